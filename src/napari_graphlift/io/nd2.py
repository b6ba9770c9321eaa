"""Nikon ND2. Each stage point is a position."""

import math
import warnings
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..images.image import Image
from ..images.times import Timing
from ..runtime.extras import optional
from .contents import Positions, by_position, described, distinct
from .frame_times import from_zero, timing_of
from .lazy import by_plane
from .open_files import kept_open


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
        timing = _timing(file, path, loops, place) if "T" in loops else None
    outer = {name: size for name, size in loops.items() if name not in place}
    data = by_plane(
        partial(_frame, path.resolve(), loops, place), path, [*outer.values()], [*inner.values()], dtype, lazy
    )
    units = dict.fromkeys("ZYX", "µm")
    names = [each.channel.name for each in channels]
    return described(
        data, [*outer, *inner], scale=scale, units=units, channel_names=names, rgb="S" in inner, timing=timing
    )


def _timing(file: Any, path: Path, loops: dict[str, int], place: dict[str, int]) -> Timing:
    """From the frames' own times. The loop's period is what was asked for, and a microscope often takes longer."""
    seconds = _acquisition_times(path.resolve(), path.stat().st_mtime_ns)
    numbers = (_frame_number(loops, {**place, "T": frame}) for frame in range(loops["T"]))
    measured = timing_of((seconds.get(number, math.nan) for number in numbers), loops["T"], path)
    if measured.times:
        return from_zero(measured)
    planned = []
    for loop in file.experiment:
        if loop.type in ("TimeLoop", "NETimeLoop"):
            for phase in getattr(loop.parameters, "periods", [loop.parameters]):
                period = (phase.periodDiff.avg or phase.periodMs or 0) / 1000
                planned += [period] * getattr(phase, "count", 1)
    return timing_of(np.cumsum([0, *planned]), loops["T"], path)


@lru_cache(2)
def _acquisition_times(path: Path, _modified: int) -> dict[int, float]:
    """In seconds, by the frames' numbers in the file. It may have none, or only the first few."""
    with kept_open(_open, path) as file, warnings.catch_warnings(action="ignore"):
        with suppress(LookupError, TypeError, ValueError):
            events = file.events(orient="list")
            seconds = events["Time [s]"]
            return dict(zip(events.get("Index", range(len(seconds))), seconds, strict=False))
        return {}


def _frame_number(loops: dict[str, int], at: dict[str, int]) -> int:
    return int(np.ravel_multi_index([at.get(name, 0) for name in loops], [*loops.values()])) if loops else 0


def _frame(path: Path, loops: dict[str, int], place: dict[str, int], index: tuple[int, ...]) -> np.ndarray:
    free = (name for name in loops if name not in place)
    with kept_open(_open, path) as file:
        pixels = file.read_frame(_frame_number(loops, place | dict(zip(free, index, strict=True))))
        # Colour is stored blue first, and the nd2 package leaves it so. The oldest files hold JPEG 2000, which is RGB.
        return np.array(pixels[..., ::-1] if "S" in file.sizes and not file.is_legacy else pixels)
