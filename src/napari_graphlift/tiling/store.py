"""A tiled result while it is being written.

It grows in ``NAME.partial``, with a mark for each finished tile, and takes its own name only when whole.
"""

import json
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..images.image import UNUSED
from ..io import ome_zarr
from ..io.files import require_free, writing
from ..runtime.errors import InputError
from .tiles import Tile, Tiling

VERSION = 1
MANIFEST = "graphlift-progress.json"


@dataclass(frozen=True)
class Store:
    output: Path
    axes: str

    @property
    def partial(self) -> Path:
        return self.output.with_name(self.output.name + ome_zarr.PARTIAL)

    def check(self, overwrite: bool) -> None:
        require_free(self.output, overwrite)
        if self.output.exists() and not any(
            (self.output / name).exists() for name in ("zarr.json", ".zgroup", ".zarray")
        ):
            raise InputError(f"{self.output} exists and is no Zarr store, so it is not replaced. Choose another name.")
        if self.partial.exists() and any(self.partial.iterdir()) and not (self.partial / MANIFEST).exists():
            raise InputError(
                f"{self.partial} is in the way and is no interrupted run. Move it, or choose another name."
            )
        ome_zarr.zarr_module()

    def open(self, tiling: Tiling, fingerprint: str, dtype: Any) -> list[Tile]:
        """The tiles still to do. An interrupted run of other data or settings is started over."""
        manifest, path = {"version": VERSION, "fingerprint": fingerprint}, self.partial / MANIFEST
        if not (path.exists() and json.loads(path.read_bytes()) == manifest and (self.partial / "done").is_dir()):
            shutil.rmtree(self.partial, ignore_errors=True)
            with writing(path, overwrite=False) as temporary:
                temporary.write_text(json.dumps(manifest))
            ome_zarr.create_labels(self.partial / "labels", tiling.stack, tiling.chunks, dtype)
            (self.partial / "done").mkdir()
        return [tile for tile in tiling.tiles if not self._mark(tile).exists()]

    def write(self, tile: Tile, labels: np.ndarray) -> None:
        """A tile is exactly one chunk, so writing it again after a crash is harmless."""
        kept = [axis for axis, name in enumerate(self.axes) if name != UNUSED]
        array = ome_zarr.zarr_module().open_array(self.partial / "labels" / "0", mode="r+")
        core = labels[tile.inner]
        array[tuple(tile.core[axis] for axis in kept)] = core.reshape([core.shape[axis] for axis in kept])
        self._mark(tile).touch()

    def finish(self, tiling: Tiling, settings: dict[str, Any], overwrite: bool) -> None:
        if not all(self._mark(tile).exists() for tile in tiling.tiles):
            raise InputError(f"Tiles are missing from {self.partial}. Every worker must see that folder at that path.")
        ome_zarr.describe(self.partial / "labels", tiling.stack, settings)
        require_free(self.output, overwrite)
        if self.output.exists():
            self.output.rename(self.partial / f"replaced-{uuid.uuid4().hex}")
        (self.partial / "labels").rename(self.output)
        shutil.rmtree(self.partial)

    def _mark(self, tile: Tile) -> Path:
        return self.partial / "done" / str(tile.index)
