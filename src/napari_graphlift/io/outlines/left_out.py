"""Why an outline of a file is not painted, and how that is told."""

from collections import Counter
from enum import StrEnum


class Reason(StrEnum):
    """Each follows "3 outlines"."""

    UNREADABLE = "with a damaged or unknown shape"
    NO_AREA = "with no area"
    OVERLAY = "holding only text or a picture"
    REGION = "of QuPath's class Region*"
    AROUND_DETECTIONS = "drawn around detections"
    MARK = "drawn as a point or a line among detections"
    NO_CLASS = "with no class"
    OUTSIDE = "outside the image, or in a slice or frame that it lacks"
    THIN = "too thin to hold a pixel's centre"
    HIDDEN = "wholly covered by others"


LeftOut = Counter[Reason]


def listed(left_out: LeftOut) -> str:
    counts = [(left_out[reason], reason) for reason in Reason if left_out[reason]]
    return "; ".join(f"{count:,} {'outline' if count == 1 else 'outlines'} {reason}" for count, reason in counts)
