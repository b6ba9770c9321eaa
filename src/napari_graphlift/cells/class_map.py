"""What counting needs to know of a labelling."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..images.image import Image
from ..runtime.errors import GraphliftWarning, InputError
from .finders.protocol import Finder
from .finders.sam import SamRefiner
from .measuring.measure import background_label


class FrameEvidence(NamedTuple):
    """What a classifier knows of one frame, beyond its labels."""

    probabilities: Callable[[], np.ndarray]  # with a last axis for the classes
    strokes: Callable[[], np.ndarray | None]  # as a label image
    finder: Finder | None = None  # the model's own
    refiner: SamRefiner | None = None


@dataclass(frozen=True, eq=False)
class ClassMap:
    image: Image  # which is measured
    labels: np.ndarray
    classes: tuple[int, ...]  # rising
    background: int | None  # which is not counted unless it is asked for
    seen: Image | None = None  # the channels of `image` that gave the labels, if not all
    names: Mapping[int, str] = field(default_factory=dict)
    evidence: Sequence[FrameEvidence] = ()  # for each frame, or for none
    from_examples: bool = False  # whether the model was learnt from single cells
    is_open: bool = False  # whether there may be higher classes, which no pixel has here

    @classmethod
    def of_labels(cls, image: Image, labels: np.ndarray) -> "ClassMap":
        """Of labels from 1 that no classifier gave."""
        classes = tuple(range(1, max(int(labels.max()), 1) + 1))
        return cls(image, labels, classes, 1, is_open=True)

    @classmethod
    def unlabelled(cls, image: Image) -> "ClassMap":
        """All pixels in one class, for a finder that needs no labelling."""
        return cls(image, np.broadcast_to(np.int32(1), image.label_shape), (1,), None)

    def counted(self, asked: Sequence[int] | None) -> list[int]:
        """The labels whose objects are counted."""
        if asked is None:
            return [label for label in self.classes if label != self.background]
        for label in asked:
            if label not in self.classes and not (self.is_open and label > 0):
                raise InputError(f"There is no label {label}. Pick one of {list(self.classes)}.")
        return list(dict.fromkeys(asked))

    def name(self, label: int) -> str:
        return self.names.get(int(label), f"class {label}")

    def areas(self) -> dict[int, int]:
        """Each class's pixels."""
        labels, counts = np.unique(self.labels, return_counts=True)
        found = dict(zip(labels.tolist(), counts.tolist(), strict=True))
        return {label: found.get(label, 0) for label in self.classes}

    def doubts_of_background(self) -> tuple[GraphliftWarning, ...]:
        """A background, or a net of membranes, reaches across the image in one piece. Objects do not."""
        if self.background is None:
            return ()
        other = background_label(np.atleast_2d(np.squeeze(self.labels)))
        if other in (0, self.background) or not 0 < 4 * self._reach(self.background) < self._reach(other):
            return ()
        text = f"Label {self.background} was taken as the background, but label {other} looks more like it."
        return (GraphliftWarning(f"{text} Name the label to count."),)

    def _reach(self, label: int) -> int:
        """The size of the box around its widest piece."""
        pieces = ndimage.label(self.labels == label, np.ones((3,) * self.labels.ndim))[0]
        sizes = [math.prod(span.stop - span.start for span in box) for box in ndimage.find_objects(pieces)]
        return max(sizes, default=0)
