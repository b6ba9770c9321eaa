"""What a tiled run gives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import ClassModel
from ..images.axes import UNUSED
from ..images.image import Image
from ..images.intensities import Range
from ..io.formats import read


@dataclass(frozen=True, eq=False)
class TiledResult:
    """A finished OME-Zarr at `path`. `resumed` of its `n_tiles` came from an interrupted run."""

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
    table: dict[str, np.ndarray] | None = field(default=None, repr=False)
    areas: dict[int, int] = field(default_factory=dict)  # with a table: each label's pixels
    objects_path: Path | None = None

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
        tiles = f"{self.n_tiles} tiles" + (f", {self.resumed} resumed" if self.resumed else "")
        return " | ".join([tiles, f"{self.seconds:.1f} s", *self.devices])
