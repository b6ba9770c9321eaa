"""What people come to the Segment widget to do."""

from typing import NamedTuple

from ...io.settings import LabelSettings, SegmentSettings


class Job(NamedTuple):
    title: str
    about: str
    task: str
    mode: str = ""  # what strokes mark, where there are any
    classes: tuple[str, ...] = ()


JOBS = {
    "count": Job(
        "Count cells", "Paint a few; get each one's size and brightness.", "segment", "classes", ("background", "cells")
    ),
    "classify": Job(
        "Classify regions",
        "Paint each kind of matter; get it everywhere.",
        "segment",
        "classes",
        ("background", "class 2"),
    ),
    "select": Job(
        "Select an object",
        "Mark a thing in a photo; cut it out or remove it.",
        "segment",
        "objects",
        ("background", "object"),
    ),
    "flatten": Job("Flatten colours", "Redraw an image in a few flat colours.", "cartoon"),
    "clean": Job("Clean up probabilities", "Turn another tool's scores into tidy labels.", "refine"),
}


def job_for(settings: LabelSettings) -> str:
    if not isinstance(settings, SegmentSettings):
        return "flatten" if settings.task == "cartoon" else "clean"
    if settings.mode != "classes" and settings.model is None:
        return "select"
    return "count" if settings.measure else "classify"
