"""Times that are written out, in the names of files or in ImageJ's slice labels: 30min, 01d04h30m, or a date."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from ..images.times import Timing
from ..images.units import TIMES, factor, unit_name

_PART = re.compile(r"(-?\d+(?:\.\d+)?) ?([^\W\d_]+)[ _]?")
_DATE = re.compile(r"(\d{4})[-_y]?(\d\d)[-_m]?(\d\d)d?[-_T ](\d\d)[-_:h]?(\d\d)(?:m|[-_:m]?(\d\d(?:\.\d+)?)s?)?")


def seconds_in(text: str) -> float:
    """Of a time or a date; NaN for any other text."""
    value, unit = _elapsed(text) or _date(text) or (math.nan, "s")
    return value * factor(unit, "s")


def written_timing(texts: Sequence[str]) -> Timing | None:
    """In the finest unit that they use. None unless all are times, or all dates, and each is later than the last."""
    for parse in (_elapsed, _date):
        found = [each for each in map(parse, texts) if each is not None]
        if len(found) == len(texts) > 1:
            unit = min((own for _, own in found), key=lambda name: TIMES[name].size)
            times = np.array([value * factor(own, unit) for value, own in found])
            if parse is _date:
                times = (times - times[0]).round(3)
            return Timing(unit, None, tuple(times.tolist())) if (np.diff(times) > 0).all() else None
    return None


def timing_in_names(files: Sequence[Path], steps: dict[str, tuple[str, ...]]) -> Timing | None:
    """Of files that fill the `steps` along each axis. A pattern such as {time}min leaves the unit out of the step."""
    if "T" not in steps:
        return None
    indices = np.arange(len(files)).reshape([len(places) for places in steps.values()])
    firsts = np.moveaxis(indices, list(steps).index("T"), 0).reshape(len(steps["T"]), -1)[:, 0]
    texts = []
    for place, index in zip(steps["T"], firsts, strict=True):
        text = "/".join(files[index].with_suffix("").parts[-3:])
        endings = re.findall(rf"(?<![\d.]){re.escape(place)}([a-z]+)(?![^\W_])", text)
        units = [ending for ending in endings if unit_name(ending) in TIMES]
        texts.append(place + units[-1] if units else place)
    return written_timing(texts)


def _elapsed(text: str) -> tuple[float, str] | None:
    """In the last unit that it names."""
    if not re.fullmatch(f"(?:{_PART.pattern})+", text):
        return None
    parts = [(float(number), "min" if name == "m" else unit_name(name)) for number, name in _PART.findall(text.lower())]
    last = parts[-1][1]
    if last is None or any(unit not in TIMES for _, unit in parts):
        return None
    return sum(value * factor(unit, last) for value, unit in parts), last


def _date(text: str) -> tuple[float, str] | None:
    """Since 1970: in minutes, or in seconds if it has those."""
    match = _DATE.fullmatch(text)
    if match is None:
        return None
    year, month, day, hour, minute = map(int, match.groups()[:5])
    try:
        seconds = (datetime(year, month, day, hour, minute) - datetime(1970, 1, 1)).total_seconds()
    except ValueError:
        return None
    return (seconds / 60, "min") if match[6] is None else (seconds + float(match[6]), "s")
