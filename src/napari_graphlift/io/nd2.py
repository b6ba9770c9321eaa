"""Nikon ND2. Each stage point is a position."""

import math
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..images.image import Image
from ..runtime.extras import optional
from .contents import Positions, by_position, described, distinct, time_step
from .lazy import by_plane
from .open_files import kept_open

MOST_TIMES = 200  # frames whose time is looked up


def open_nd2(path: Path, lazy: bool) -> Positions:
    with kept_open(_open, path) as file:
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
    with kept_open(_open, path) as file:
        loops = {name: size for name, size in file.sizes.items() if name not in "CYXS"}
        inner = {name: size for name, size in file.sizes.items() if name in "CYXS"}
        channels = file.metadata.channels or []
        dtype = file.dtype
        known = channels[0].volume.axesCalibrated if channels else ()
        scale = {name: step for name, step, sure in zip("XYZ", file.voxel_size(), known, strict=False) if sure}
        if "T" in loops:
            scale["T"] = _time_step(file, path, loops, place)
    outer = {name: size for name, size in loops.items() if name not in place}
    data = by_plane(
        partial(_frame, path.resolve(), loops, place), path, [*outer.values()], [*inner.values()], dtype, lazy
    )
    units = {**dict.fromkeys("ZYX", "µm"), "T": "s"}
    names = [each.channel.name for each in channels]
    return described(data, [*outer, *inner], scale=scale, units=units, channel_names=names, rgb="S" in inner)


def _time_step(file: Any, path: Path, loops: dict[str, int], place: dict[str, int]) -> float:
    """From the frames' own times. The loop's period is what was asked for, and a microscope often takes longer."""
    frames = np.unique(np.linspace(0, loops["T"] - 1, MOST_TIMES).astype(int)).tolist()
    times = []
    with suppress(LookupError, TypeError, AttributeError), warnings.catch_warnings(action="ignore"):
        for frame in frames:  # a file may have no times, or only the first few
            index = _frame_number(loops, {**place, "T": frame})
            times.append(file.frame_metadata(index).channels[0].time.relativeTimeMs / 1000)
    step = time_step(times, path, frames)
    if step > 0:
        return step
    planned = []
    for loop in file.experiment:
        if loop.type in ("TimeLoop", "NETimeLoop"):
            for phase in getattr(loop.parameters, "periods", [loop.parameters]):
                seconds = (phase.periodDiff.avg or phase.periodMs or 0) / 1000
                planned += [seconds] * getattr(phase, "count", 1)
    return time_step(np.cumsum([0, *planned]), path) if planned else math.nan


def _frame_number(loops: dict[str, int], at: dict[str, int]) -> int:
    return int(np.ravel_multi_index([at.get(name, 0) for name in loops], [*loops.values()])) if loops else 0


def _frame(path: Path, loops: dict[str, int], place: dict[str, int], index: tuple[int, ...]) -> np.ndarray:
    free = (name for name in loops if name not in place)
    with kept_open(_open, path) as file:
        pixels = file.read_frame(_frame_number(loops, place | dict(zip(free, index, strict=True))))
        # Colour is stored blue first, and the nd2 package leaves it so. The oldest files hold JPEG 2000, which is RGB.
        return np.array(pixels[..., ::-1] if "S" in file.sizes and not file.is_legacy else pixels)
