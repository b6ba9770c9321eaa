"""The times of the frames in OME's, ImageJ's, Micro-Manager's and LSM's TIFFs."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..images.times import Timing, still_hold
from ..images.units import factor, unit_name
from .contents import as_number
from .frame_times import from_zero, timing_of
from .written_times import timing_within, written_timing

FRAME_TIMES = "FrameTimes"  # our key for times that the format itself cannot hold


def ome_timing(pixels: dict[str, Any], planes: list[dict[str, Any]], path: Path) -> Timing:
    """A frame's time is that of its first plane. With one frame, the slices may be a film that was saved as a stack."""
    interval = as_number(pixels.get("TimeIncrement"))
    unit = unit_name(pixels.get("TimeIncrementUnit", "s"))
    axis = "T" if pixels["SizeT"] > 1 else "Z"
    readings = np.full(pixels[f"Size{axis}"], np.nan)
    for plane in planes:
        index = plane.get(f"The{axis}", 0)
        if 0 <= index < len(readings):
            time = as_number(plane.get("DeltaT")) * factor(unit_name(plane.get("DeltaTUnit", "s")), unit)
            readings[index] = np.fmin(readings[index], time or (np.nan if index else 0))  # 0 stands for unknown
    if axis == "Z" and not (np.diff(readings) > 0).all():  # slices may be taken in any order
        readings = readings[:0]
    return timing_of(readings, pixels[f"Size{axis}"], path, interval, unit)


def imagej_timing(metadata: dict[str, Any], unit: str | None, labels: list[str]) -> Timing:
    """ImageJ calls the frames of most films slices, and keeps their interval all the same."""
    interval = as_number(metadata.get("finterval"))
    planned = interval if 0 < interval < math.inf else None
    n_frames = metadata.get("frames") or metadata.get("slices") or metadata.get("images", 1)
    times = [as_number(each) for each in metadata.get("Properties", {}).get(FRAME_TIMES, "").split()]
    if still_hold(times, n_frames, interval):
        return Timing(unit, planned, tuple(times))
    if labels and len(labels) % n_frames == 0:
        texts = [re.sub(r"(?i)^(t|time) ?[:=] ?", "", str(each)).strip() for each in labels[:: len(labels) // n_frames]]
        if written := written_timing(texts) or timing_within(texts):
            return written
    return Timing(unit, planned)


def lsm_timing(file: tifffile.TiffFile, n_frames: int) -> Timing:
    stamps = file.lsm_metadata.get("TimeStamps", ())
    interval = as_number(file.lsm_metadata.get("TimeIntervall"))
    return from_zero(timing_of(stamps if len(stamps) == n_frames else (), n_frames, Path(file.filename), interval))


def micromanager_timing(file: tifffile.TiffFile, series: Any, place: dict[str, int]) -> Timing:
    """Each plane has its own time. `place` is the stage position, along the axis R."""
    outer = {name: size for name, size in zip(series.axes, series.shape, strict=True) if name not in "YXS"}
    readings = []
    for frame in range(outer["T"]):
        index = np.ravel_multi_index([(place | {"T": frame}).get(name, 0) for name in outer], [*outer.values()])
        readings.append(_elapsed_seconds(series.pages[index]))
    interval = as_number(file.micromanager_metadata["Summary"].get("Interval_ms")) / 1000
    return from_zero(timing_of(readings, outer["T"], Path(file.filename), interval))


def _elapsed_seconds(page: Any) -> float:
    """NaN for a plane that was never taken."""
    if page is None or not page.offset:
        return math.nan
    handle = page.parent.filehandle
    was_closed = handle.closed  # as the other files of a set are
    handle.open()
    try:
        with suppress(LookupError, TypeError, ValueError):
            return float(page.aspage().tags["MicroManagerMetadata"].value["ElapsedTime-ms"]) / 1000
        return math.nan
    finally:
        if was_closed:
            handle.close()
