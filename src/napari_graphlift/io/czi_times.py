"""The times of a CZI file's frames."""

import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..images.times import Timing
from .contents import as_number
from .czi_layout import Block
from .frame_times import from_zero, timing_of


def czi_timing(path: Path, root: Any, block: Block) -> Timing | None:
    """`root` is that of its XML. The file lists the times of all its frames, of which a scene may have only some."""
    if len(block.frames) == 1:
        return None
    n_frames = len(block.all_frames)
    times = [as_number(each) for each in root.findtext(".//Dimensions/T/Positions/List/Offsets", "").split()]
    if len(times) < 2:
        stamps = _time_stamps(path)
        if len(stamps) == n_frames:
            times = stamps
    interval = as_number(root.findtext(".//Dimensions/T/Positions/Interval/Increment"))
    timing = from_zero(timing_of(times, n_frames, path, interval))
    own = np.subtract(block.frames, block.all_frames[0])
    if timing.times:
        return timing._replace(times=tuple(np.take(timing.times, own).tolist()))
    return None if timing.interval is None else timing._replace(times=tuple((timing.interval * own).tolist()))


def _time_stamps(path: Path) -> list[float]:
    """In seconds, from the attachment of type CZTIMS, which pylibCZIrw does not read.

    A segment has a header of 32 bytes. The directory and each attachment then have 256 of their own, and an entry in
    the directory has 128.
    """
    with path.open("rb") as file, suppress(struct.error, OSError, ValueError):

        def unpack(layout: str, position: int) -> tuple[Any, ...]:
            file.seek(position)
            return struct.unpack(layout, file.read(struct.calcsize(layout)))

        (directory,) = unpack("<q", 104)
        mark, n_entries = unpack("<12s20xi", directory)
        if mark != b"ZISRAWATTDIR":
            return []
        for index in range(n_entries):
            position, kind = unpack("<12xq20x6s", directory + 288 + 128 * index)
            if kind == b"CZTIMS":
                (count,) = unpack("<4xi", position + 288)
                return list(unpack(f"<{min(count, 2**24)}d", position + 296))
    return []
