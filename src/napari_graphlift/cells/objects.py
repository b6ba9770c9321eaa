"""Numbered objects, from their finding to their table."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..images.image import Image
from ..runtime.errors import DoubtfulCountWarning, GraphliftWarning

Table = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Objects:
    """Numbered objects. A `Finder` gives their `labels` and perhaps their `confidence`; counting adds the rest.

    Attributes
    ----------
    labels : array of int
        Each object's number, and 0 elsewhere.
    confidence : array of float or None
        From 0 to 1, indexed by an object's number. None where nothing tells.
    table : dict of columns
        A row for each object. Empty until they are measured.
    doubts : tuple of GraphliftWarning
        What looked wrong.
    warnings : tuple of str
        Their texts.
    image : Image
        The labels, with their axes and geometry.
    """

    labels: np.ndarray = field(repr=False)
    confidence: np.ndarray | None = field(default=None, repr=False)
    table: Table = field(default_factory=dict, repr=False)
    doubts: tuple[GraphliftWarning, ...] = ()
    geometry: Image | None = field(default=None, repr=False)  # an image that they lie over
    nuclei: np.ndarray | None = field(default=None, repr=False)  # that they were grown from
    finder: Any = field(default=None, repr=False)  # a `Finder` that the strokes chose or taught on the way

    @property
    def image(self) -> Image:
        """The labels, with their axes and geometry."""
        return Image(self.labels) if self.geometry is None else self.geometry.like_labels(self.labels)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of the `doubts`."""
        return tuple(map(str, self.doubts))

    @property
    def doubtful_count(self) -> DoubtfulCountWarning | None:
        """The doubt that the count may be far off, if there is one."""
        return next((each for each in self.doubts if isinstance(each, DoubtfulCountWarning)), None)

    def confidence_by_number(self) -> np.ndarray:
        """An entry for each number from 0 to the highest, which is NaN where nothing tells."""
        size = int(self.labels.max()) + 1
        return np.full(size, np.nan) if self.confidence is None else self.confidence[:size]

    def warn(self, stacklevel: int = 2) -> None:
        """Raise each of the `doubts` as a warning."""
        for doubt in self.doubts:
            warnings.warn(doubt, stacklevel=stacklevel + 1)
