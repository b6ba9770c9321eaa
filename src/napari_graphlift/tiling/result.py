"""What a tiled run gives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import Analysis, ClassModel
from ..images.axes import UNUSED
from ..images.image import Image
from ..images.intensities import Range
from ..io.formats import read
from ..pipeline.figures import ClassFigures


@dataclass(frozen=True, eq=False)
class TiledResult:
    """What `tiled` gives.

    Attributes
    ----------
    path : Path
        The finished OME-Zarr.
    n_tiles, resumed : int
        How many tiles it has, and how many of them came from an interrupted run.
    palette : array or None
        Of a cartoon.
    model : ClassModel or None
        Of task "segment".
    areas : dict
        With a `table`: each label's pixels.
    warnings : tuple of str
        What looked wrong; each was also raised as a `GraphliftWarning`.
    """

    path: Path
    n_tiles: int
    resumed: int
    seconds: float
    devices: tuple[str, ...]
    value_range: Range
    palette: np.ndarray | None = field(default=None, repr=False)
    model: ClassModel | None = field(default=None, repr=False)
    image: Image | None = field(default=None, repr=False)
    stroke_colours: dict[int, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    analysis: Analysis | None = field(default=None, repr=False)  # without the labels, which are in the store
    areas: dict[int, int] = field(default_factory=dict)
    objects_path: Path | None = None
    classes: tuple[ClassFigures, ...] = ()

    @property
    def table(self) -> dict[str, np.ndarray] | None:
        """A row for each object, if they were measured."""
        return None if self.analysis is None else self.analysis.table

    @property
    def labels(self) -> Any:
        """As a Dask array, with the input's axes."""
        return self._stored(self.path)

    @property
    def objects(self) -> Any:
        """Likewise, if they were written."""
        return None if self.objects_path is None else self._stored(self.objects_path)

    def _stored(self, path: Path) -> Any:
        stored = read(path, lazy=True)
        return (stored if self.image is None else stored.arranged(self.image.label_axes.replace(UNUSED, ""))).data

    def summary(self) -> str:
        """One line: tiles, time and devices."""
        tiles = f"{self.n_tiles} tiles" + (f", {self.resumed} resumed" if self.resumed else "")
        return " | ".join([tiles, f"{self.seconds:.1f} s", *self.devices])
