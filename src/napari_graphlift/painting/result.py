"""What a segmentation from strokes gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..cells.class_map import ClassMap, FrameEvidence
from ..cells.confidence import doubts_of_count
from ..cells.finders.forest.finder import ForestFinder
from ..cells.finders.protocol import Finder
from ..cells.finders.sam import SamRefiner
from ..cells.finding import find_objects
from ..cells.objects import Objects
from ..cells.options import CountOptions
from ..images.image import Image
from ..labelling.result import Result
from ..runtime.monitor import Monitor
from .model import ClassModel
from .outlined.model import CELL, CellModel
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
    finder: Finder | None = field(default=None, repr=False)  # the model's own, for that frame
    refiner: SamRefiner | None = field(default=None, repr=False)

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
        asked = {"count": np.atleast_1d(label).tolist(), "split": split, "diameter": diameter}
        if isinstance(seeds, int | np.integer):
            asked["seeds"] = int(seeds)
            seeds = None
        return self.numbered(CountOptions.checked(asked), Monitor(), seeds)

    def numbered(self, options: CountOptions, monitor: Monitor, seeds: Any = None) -> np.ndarray:
        """The objects without their table. It warns if their count is doubtful."""
        class_map = self.class_map()
        found = find_objects(class_map, options, monitor, seeds)
        present = np.flatnonzero(np.bincount(found.labels.ravel())[1:]) + 1
        doubts = doubts_of_count(found.confidence_by_number()[present], class_map.from_examples)
        replace(found, doubts=doubts).warn(3)
        return found.labels

    def class_map(self) -> ClassMap:
        """What counting needs of it."""
        assert self.image is not None
        frames = self.frames or [self]
        solved_as_volume = len(frames) != self.image.n_frames
        return ClassMap(
            self.image,
            self.labels,
            tuple(self.classes.tolist()),
            self.background,
            self.seen,
            {} if self.model is None else self.model.names,
            () if solved_as_volume else [frame._evidence() for frame in frames],
            from_examples=isinstance(self.model, CellModel),
        )

    def counting_model(self, label: int) -> ClassModel | None:
        """The model to count `label` with in other images.

        That is `model` or, where the strokes called for cells to be learnt one by one, a `CellModel`.
        """
        found = find_objects(self.class_map(), CountOptions.checked({"count": [label]}), Monitor())
        return self.model_that_finds(found, [label])

    def model_that_finds(self, found: Objects, counted: Sequence[int]) -> ClassModel | None:
        """The model that counts other images as these objects, of the `counted` labels, were counted here."""
        model = self.model
        if model is None or not isinstance(found.finder, ForestFinder):
            return model
        learnt = CellModel.of(
            found.finder.forest,
            model.ndim,
            channel_names=model.channel_names,
            sam=model.weights[:1],
            subset=model.subset,
        )
        name = model.names.get(counted[0])  # objects have a finder only where one label is counted
        return learnt if name is None else learnt.named({CELL: name})

    def _evidence(self) -> FrameEvidence:
        return FrameEvidence(lambda: self.probabilities, self._stroke_image, self.finder, self.refiner)

    def _stroke_image(self) -> np.ndarray | None:
        if self.strokes is None or not len(self.strokes.pixels):
            return None
        marks = np.zeros(self.labels.shape, self.classes.dtype)
        marks.flat[self.strokes.pixels] = self.strokes.values[self.strokes.targets]
        return marks
