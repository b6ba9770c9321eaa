"""A tiled result while it is being written.

It grows in ``NAME.partial``, with a mark for each finished tile, and takes its own name only when whole.
"""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..images.axes import rearranged
from ..images.image import Image
from ..io import ome_zarr
from ..io.files import writing
from ..runtime.errors import InputError
from .tiles import Tile

VERSION = 2
MANIFEST = "graphlift-progress.json"


@dataclass(frozen=True)
class Store:
    output: Path

    @property
    def partial(self) -> Path:
        return self.output.with_name(self.output.name + ome_zarr.PARTIAL)

    def check(self, overwrite: bool) -> None:
        ome_zarr.require_replaceable(self.output, overwrite)
        if self.partial.exists() and any(self.partial.iterdir()) and not (self.partial / MANIFEST).exists():
            raise InputError(
                f"{self.partial} is in the way and is no interrupted run. Move it, or choose another name."
            )

    def open(self, like: Image, tiles: list[Tile], fingerprint: str, dtype: Any) -> list[Tile]:
        """The tiles still to do. An interrupted run of other data or settings is started over."""
        manifest, path = {"version": VERSION, "fingerprint": fingerprint}, self.partial / MANIFEST
        if not (path.exists() and json.loads(path.read_bytes()) == manifest and (self.partial / "done").is_dir()):
            shutil.rmtree(self.partial, ignore_errors=True)
            with writing(path, overwrite=False) as temporary:
                temporary.write_text(json.dumps(manifest))
            chunks = {name: span.stop for name, span in zip(like.axes, tiles[0].core, strict=True)}
            ome_zarr.create(self.partial / "labels", like, chunks, dtype)
            (self.partial / "done").mkdir()
        return [tile for tile in tiles if not self._mark(tile).exists()]

    def write(self, tile: Tile, axes: str, labels: np.ndarray) -> None:
        """A tile is exactly one chunk, so writing it again after a crash is harmless."""
        array = ome_zarr.zarr_module().open_array(self.partial / "labels" / "0", mode="r+")
        stored, spans = "".join(array.metadata.dimension_names).upper(), dict(zip(axes, tile.core, strict=True))
        core = labels.reshape([span.stop - span.start for span in tile.padded])[tile.inner]
        array[tuple(spans.get(name, slice(None)) for name in stored)] = rearranged(core, axes, stored)
        self._mark(tile).touch()

    def finish(self, like: Image, tiles: list[Tile], notes: dict[str, Any], overwrite: bool) -> None:
        if not all(self._mark(tile).exists() for tile in tiles):
            raise InputError(f"Tiles are missing from {self.partial}. Every worker must see that folder at that path.")
        ome_zarr.finish(self.partial / "labels", like, True, notes)
        ome_zarr.move_into_place(self.partial / "labels", self.output, overwrite)
        shutil.rmtree(self.partial)

    def _mark(self, tile: Tile) -> Path:
        return self.partial / "done" / str(tile.index)
