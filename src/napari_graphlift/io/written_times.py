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
_UNIT = "|".join(
    name for short, unit in TIMES.items() for name in (short, f"{unit.long_name}s?", *unit.aliases.split())
)
# A capital alone is no unit of time: 2M is molar, and 3D a stack.
_SPAN = rf"\d+(?:\.\d+)? ?(?!(?-i:[DMS](?![A-Za-z])))(?:{_UNIT}|mins|hrs|hpf|hpi|dpf|m)(?![a-z])"
_DAY = r"(?<![a-z])day[ _]?(\d+)"
_MINUS = r"(?<![^_ ])-"  # any other dash is a separator
_WITHIN = re.compile(rf"(?<![\d.])(?:{_DATE.pattern}(?!\d)|(?:{_MINUS})?{_SPAN}(?:[ _]?{_SPAN})*|{_DAY})", re.I)
_OTHER_UNITS = {"m": "min", "hpf": "h", "hpi": "h", "dpf": "d"}  # after fertilisation or infection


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


def times_within(texts: Sequence[str]) -> list[re.Match[str]]:
    """In each text, the one time or date that differs between them. Empty if there is no such, or several."""
    found = [list(_WITHIN.finditer(text)) for text in texts]
    if len({len(own) for own in found}) != 1:
        return []
    varying = [column for column in zip(*found, strict=True) if len({match[0] for match in column}) > 1]
    return list(varying[0]) if len(varying) == 1 else []


def timing_within(texts: Sequence[str]) -> Timing | None:
    """Of names such as cells_30min, one for each frame."""
    return written_timing([match[0] for match in times_within(texts)])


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
    return written_timing(texts) or timing_within([files[index].stem for index in firsts])


def _elapsed(text: str) -> tuple[float, str] | None:
    """In the last unit that it names."""
    text = re.sub(f"(?i)^{_DAY}$", r"\1d", text)
    if not re.fullmatch(f"(?:{_PART.pattern})+", text):
        return None
    parts = [(float(number), unit_name(_OTHER_UNITS.get(name, name))) for number, name in _PART.findall(text.lower())]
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
