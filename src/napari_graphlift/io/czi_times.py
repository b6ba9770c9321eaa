"""The times of a CZI file's frames."""

import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..images.times import Timing
from .contents import as_number
from .frame_times import from_zero, timing_of


def czi_timing(path: Path, root: Any, n_frames: int) -> Timing | None:
    """`root` is that of its XML."""
    if n_frames == 1:
        return None
    times = [as_number(each) for each in root.findtext(".//Dimensions/T/Positions/List/Offsets", "").split()]
    if len(times) < 2:
        stamps = _time_stamps(path)
        if len(stamps) == n_frames:
            times = stamps
    interval = as_number(root.findtext(".//Dimensions/T/Positions/Interval/Increment"))
    return from_zero(timing_of(times, n_frames, path, interval))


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
