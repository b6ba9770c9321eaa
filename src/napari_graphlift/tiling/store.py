"""A tiled result while it is being written.

It grows in ``NAME.partial``, with a mark for each finished tile, and takes its own name only when whole.
"""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..images.arrays import Window
from ..images.axes import rearranged
from ..images.image import Image
from ..io import ome_zarr
from ..runtime.errors import InputError
from ..runtime.files import writing
from .tiles import Tile

VERSION = 3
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

    def open(self, like: Image, tiles: list[Tile], fingerprints: list[str], dtype: Any, measures: bool) -> list[Tile]:
        """The tiles still to do. An interrupted run is started over unless it has one of the `fingerprints`."""
        manifests = [{"version": VERSION, "fingerprint": fingerprint} for fingerprint in fingerprints]
        path = self.partial / MANIFEST
        if not (path.exists() and json.loads(path.read_bytes()) in manifests and (self.partial / "done").is_dir()):
            shutil.rmtree(self.partial, ignore_errors=True)
            with writing(path, overwrite=False) as temporary:
                temporary.write_text(json.dumps(manifests[0]))
            chunks = {name: span.stop for name, span in zip(like.axes, tiles[0].core, strict=True)}
            ome_zarr.create(self.partial / "labels", like, chunks, dtype)
            if measures:
                ome_zarr.create(self.partial / "pieces", like, chunks, np.uint32)
                ome_zarr.create(self.partial / "objects", like, chunks, np.uint32)
            (self.partial / "done").mkdir()
        return [tile for tile in tiles if not self._mark(tile).exists()]

    def write(self, tile: Tile, axes: str, labels: np.ndarray) -> None:
        """A tile is exactly one chunk, so writing it again after a crash is harmless."""
        self._put(
            "labels", axes, tile.core, labels.reshape([span.stop - span.start for span in tile.padded])[tile.inner]
        )
        self._mark(tile).touch()

    def write_objects(self, tile: Tile, axes: str, core: np.ndarray, found: list[np.ndarray]) -> None:
        """Before `write`, which marks the tile as done."""
        self._put("pieces", axes, tile.core, core)
        np.savez(self._mark(tile).with_suffix(".npz"), *found)

    def found(self, tile: Tile) -> list[np.ndarray]:
        with np.load(self._mark(tile).with_suffix(".npz")) as stored:
            return list(stored.values())

    def read(self, name: str, axes: str, window: Window) -> np.ndarray:
        array, stored, index = self._part(name, axes, window)
        return np.asarray(rearranged(array[index], stored, axes))

    def renumber(self, tile: Tile, axes: str, source: str, target: str, numbers: np.ndarray) -> None:
        self._put(target, axes, tile.core, numbers[self.read(source, axes, tile.core)])

    def require_whole(self, tiles: list[Tile]) -> None:
        if not all(self._mark(tile).exists() for tile in tiles):
            raise InputError(f"Tiles are missing from {self.partial}. Every worker must see that folder at that path.")

    def finish(self, like: Image, notes: dict[str, Any], targets: dict[str, Path], overwrite: bool) -> None:
        """`targets` say where the "labels" and the "objects" go, of those that are wanted."""
        for name in targets:
            ome_zarr.finish(self.partial / name, like, True, notes)
        (self.partial / "done").rename(self.partial / "moving")  # from here on, a rerun starts over
        for name, target in targets.items():
            ome_zarr.move_into_place(self.partial / name, target, overwrite)
        shutil.rmtree(self.partial)

    def _part(self, name: str, axes: str, window: Window) -> tuple[Any, str, Window]:
        array = ome_zarr.zarr_module().open_array(self.partial / name / "0", mode="r+")
        stored = "".join(array.metadata.dimension_names).upper()
        spans = dict(zip(axes, window, strict=True))
        return array, stored, tuple(spans.get(name, slice(None)) for name in stored)

    def _put(self, name: str, axes: str, window: Window, values: np.ndarray) -> None:
        array, stored, index = self._part(name, axes, window)
        array[index] = rearranged(values, axes, stored)

    def _mark(self, tile: Tile) -> Path:
        return self.partial / "done" / str(tile.index)
