"""What a segmentation from strokes gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..cells.class_map import ClassMap, FrameEvidence
from ..cells.confidence import doubts_of_count
from ..cells.finders.learnt.finder import MapFinder
from ..cells.finders.protocol import Finder
from ..cells.finders.sam import SamRefiner
from ..cells.finding import find_objects
from ..cells.objects import Objects
from ..cells.options import CountOptions
from ..images.arguments import Source
from ..images.image import Image
from ..images.numbering import ranked
from ..labelling.result import Result
from ..runtime.monitor import Monitor
from .cell_model.model import cell_model
from .model import CELL, Model
from .strokes import Strokes


@dataclass(frozen=True, kw_only=True, eq=False)
class SegmentResult(Result):
    """A `Result` whose labels are the strokes' own numbers, as `segment` gives it.

    Attributes
    ----------
    classes : array of int32
        Those numbers, rising.
    background : int
        The lowest label or, beside a lone stroke, the one that was added for it.
    probabilities : array of shape (*spatial, len(classes))
        Each pixel's probability of each class, before smoothing.
    uncertainty : array of float
        0 where the label's probability is 1, and 1 where another's is as high. Paint there next.
    model : Model or None
        In mode "classes", the model that gave the labels, to save or to apply to other images.
    stroke_colours : dict of int to str
        Where the strokes were a picture in colours, the hex code of each number.

    See Also
    --------
    Result : Its other attributes.
    count_objects : Number and measure its objects.
    """

    classes: np.ndarray
    model: Model | None = field(default=None, repr=False)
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
        self,
        label: int | Sequence[int],
        *,
        seeds: Source | None = None,
        split: float = 0.0,
        diameter: float | None = None,
    ) -> np.ndarray:
        """Number the objects of a class, with touching ones apart.

        Parameters
        ----------
        label : int or list of int
            The class, or several.
        seeds : int, array, Points layer or label image, optional
            As for `separate`. Or a class's label: its objects are then nuclei, which each grow into their cell.
        split : float, optional
            From -1 to 1. Above 0 leans towards splitting, and below towards merging.
        diameter : float, optional
            That of a typical object, in the image's units. By default it is estimated.

        Returns
        -------
        array of int32
            Each object numbered from 1, and 0 elsewhere.

        See Also
        --------
        count_objects : With a table, and with all the options.
        """
        asked = {"count": np.atleast_1d(label).tolist(), "split": split, "diameter": diameter}
        if isinstance(seeds, int | np.integer):
            asked["seeds"] = int(seeds)
            seeds = None
        return self.numbered(CountOptions.checked(asked), Monitor(), seeds)

    def numbered(self, options: CountOptions, monitor: Monitor, seeds: Source | None = None) -> np.ndarray:
        """Number the objects without measuring them, and warn if their count is doubtful.

        Parameters
        ----------
        options : CountOptions
            Which classes to count, and how.
        monitor : Monitor
            It takes the progress, and may cancel.
        seeds : array, Points layer or label image, optional
            As for `separate`.

        Returns
        -------
        array of int32
            Each object numbered from 1, and 0 elsewhere.
        """
        class_map = self.class_map()
        found = find_objects(class_map, options, monitor, seeds)
        confidence = None if found.confidence is None else found.confidence[ranked(found.labels)[1][1:]]
        doubts = doubts_of_count(confidence, class_map.from_examples)
        replace(found, doubts=doubts).warn(3)
        return found.labels

    def class_map(self) -> ClassMap:
        """Gather what counting needs of it.

        Returns
        -------
        ClassMap
            The labels and their image, and each frame's probabilities, strokes and finder.
        """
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
            from_examples=self.model is not None and self.model.finder is not None,
        )

    def counting_model(self, label: int) -> Model | None:
        """Give the model that counts a class in other images as it is counted here.

        Parameters
        ----------
        label : int
            The class.

        Returns
        -------
        Model or None
            `model` or, where the strokes called for cells to be learnt one by one, a `CellModel`.
        """
        found = find_objects(self.class_map(), CountOptions.checked({"count": [label]}), Monitor())
        return self.model_that_finds(found, [label])

    def model_that_finds(self, found: Objects, counted: Sequence[int]) -> Model | None:
        """Give what `counting_model` does, for objects that are already found.

        Parameters
        ----------
        found : Objects
            The objects of this result.
        counted : sequence of int
            The classes that they belong to.

        Returns
        -------
        Model or None
            `model`, or a `CellModel` if a finder was learnt for these objects.
        """
        model = self.model
        if model is None or not isinstance(found.finder, MapFinder):
            return model
        learnt = cell_model(found.finder.learnt, model.ndim, model.channel_names, model.weights[:1], model.subset)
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
