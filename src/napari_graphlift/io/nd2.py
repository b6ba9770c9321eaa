"""Nikon ND2. Each stage point is a position."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..images.image import Image
from ..runtime.extras import optional
from .contents import Positions, by_position, described, distinct
from .lazy import by_plane


def open_nd2(path: Path, lazy: bool) -> Positions:
    with _open(path) as file:
        sizes = dict(file.sizes)
        points = [
            point.name or "" for loop in file.experiment if loop.type == "XYPosLoop" for point in loop.parameters.points
        ]
    entries = by_position("", sizes, "PU", partial(_read, path, lazy))
    named = len(points) == len(entries) and all(points)
    return distinct(zip(points, (make for _, make in entries), strict=True) if named else entries)


def _open(path: Path) -> Any:
    return optional("nd2", "formats", f"Reading {path.name}").ND2File(path)


def _read(path: Path, lazy: bool, place: dict[str, int]) -> Image:
    with _open(path) as file:
        loops = {name: size for name, size in file.sizes.items() if name not in "CYXS"}
        inner = {name: size for name, size in file.sizes.items() if name in "CYXS"}
        channels, dtype = file.metadata.channels or [], file.dtype
        known = channels[0].volume.axesCalibrated if channels else ()
        scale = {name: step for name, step, sure in zip("XYZ", file.voxel_size(), known, strict=False) if sure}
        for loop in file.experiment:
            if loop.type == "TimeLoop":
                scale["T"] = (loop.parameters.periodMs or loop.parameters.periodDiff.avg) / 1000
    outer = {name: size for name, size in loops.items() if name not in place}
    data = by_plane(
        partial(_frame, path.resolve(), loops, place), path, [*outer.values()], [*inner.values()], dtype, lazy
    )
    units, names = {**dict.fromkeys("ZYX", "µm"), "T": "s"}, [each.channel.name for each in channels]
    return described(data, [*outer, *inner], scale=scale, units=units, channel_names=names, rgb="S" in inner)


def _frame(path: Path, loops: dict[str, int], place: dict[str, int], index: tuple[int, ...]) -> np.ndarray:
    free = iter(index)
    at = [place[name] if name in place else next(free) for name in loops]
    with _open(path) as file:
        return np.array(file.read_frame(np.ravel_multi_index(at, [*loops.values()]) if loops else 0))
