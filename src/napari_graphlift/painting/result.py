"""What a segmentation from strokes gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..cells.confidence import Count, Outline
from ..cells.counting import counted_labels
from ..cells.finders.forest.finder import Finder
from ..cells.finding import objects_of, warned_objects
from ..images.image import Image
from ..labelling.result import Result
from ..runtime.monitor import Monitor
from .model import ClassModel
from .outlined.model import CellModel
from .strokes import Strokes


@dataclass(frozen=True, kw_only=True, eq=False)
class SegmentResult(Result):
    """A `Result` whose labels are the strokes' own numbers.

    Attributes
    ----------
    classes : int32 array
        Those numbers, rising.
    model : ClassModel or None
        In mode "classes", the classifier, to save or to apply to other images.
    stroke_colours : dict
        Where the strokes were a picture in colours, the hex code of each number.
    background : int
        The lowest label or, beside a lone stroke, the one that was added for it.
    """

    classes: np.ndarray
    model: ClassModel | None = field(default=None, repr=False)
    stroke_colours: dict[int, str] = field(default_factory=dict)
    added_background: int | None = None
    draw_probabilities: Callable[[], np.ndarray] = field(repr=False)
    seen: Image | None = field(default=None, repr=False)  # the channels of `image` that gave the labels
    strokes: Strokes | None = field(default=None, repr=False)  # of one frame
    find_objects: Callable[[np.ndarray, float, Monitor], Count] | None = field(default=None, repr=False)
    outline: Outline | None = field(default=None, repr=False)
    finders: dict[int, Finder | None] = field(default_factory=dict, repr=False)  # by label, what counting has learnt

    @property
    def background(self) -> int:
        return self.added_background or int(self.classes[0])

    @cached_property
    def probabilities(self) -> np.ndarray:
        """``(*spatial, len(classes))``, before smoothing."""
        return self.draw_probabilities().reshape(*self.labels.shape, -1)

    @property
    def uncertainty(self) -> np.ndarray:
        """0 where the label's probability is 1, and 1 where another's is as high: paint there next."""
        others = self.probabilities.copy()
        ranks = np.searchsorted(self.classes, self.labels)[..., None]
        own = np.take_along_axis(others, ranks, -1)[..., 0]
        np.put_along_axis(others, ranks, 0, -1)
        return np.clip(1 - own + others.max(-1), 0, 1) * (self.labels > 0)

    def objects(
        self, label: int | Sequence[int], *, seeds: Any = None, split: float = 0.0, diameter: float | None = None
    ) -> np.ndarray:
        """int32: each object of `label` numbered from 1, touching ones apart; 0 elsewhere. See `count_objects`."""
        counted = counted_labels(self, label, True)
        return warned_objects(self, counted, Monitor(), seeds=seeds, split=split, diameter=diameter)

    def counting_model(self, label: int) -> ClassModel | None:
        """The model to count `label` with in other images.

        That is `model` or, where the strokes called for cells to be learnt one by one, a `CellModel`.
        """
        if label not in self.finders:
            objects_of(self, counted_labels(self, label, True), Monitor())
        if (finder := self.finders[label]) is None or self.model is None:
            return self.model
        learnt = CellModel.of(
            finder,
            self.model.ndim,
            channel_names=self.model.channel_names,
            sam=self.model.weights[:1],
            subset=self.model.subset,
        )
        return learnt.named({2: self.model.names[label]} if label in self.model.names else {})
