"""Units of length and time, under the many names that files give them."""

import math
import re
from typing import Any, NamedTuple

from ..runtime.errors import InputError


class Unit(NamedTuple):
    size: float  # in metres or seconds
    long_name: str  # as OME-Zarr spells it
    aliases: str = ""


LENGTHS = {
    "pm": Unit(1e-12, "picometer"),
    "Å": Unit(1e-10, "angstrom", "Å A ångström"),
    "nm": Unit(1e-9, "nanometer"),
    "µm": Unit(1e-6, "micrometer", "um μm micron"),
    "mm": Unit(1e-3, "millimeter"),
    "cm": Unit(1e-2, "centimeter"),
    "in": Unit(0.0254, "inch", "inches"),
    "m": Unit(1.0, "meter"),
    "km": Unit(1e3, "kilometer"),
}
TIMES = {
    "ns": Unit(1e-9, "nanosecond"),
    "µs": Unit(1e-6, "microsecond", "us μs usec"),
    "ms": Unit(1e-3, "millisecond", "msec"),
    "s": Unit(1.0, "second", "sec"),
    "min": Unit(60.0, "minute"),
    "h": Unit(3600.0, "hour", "hr"),
    "d": Unit(86400.0, "day"),
}
UNITS = LENGTHS | TIMES
_NAMES = {name: short for short, unit in UNITS.items() for name in (short, unit.long_name, *unit.aliases.split())}
_NONE = ("", "none", "px", "pixel", "pixels", "frame", "frames", "dimensionless", "unknown", "reference frame")


def unit_name(given: Any) -> str | None:
    """The short name of a known unit, the text of any other, or None for pixels and frames."""
    text = str(given).strip()
    word = text.lower().replace("metre", "meter")
    if word in _NONE:
        return None
    if text in _NAMES:
        return _NAMES[text]
    if len(word) <= 2:  # in a symbol, case matters and an s is no plural
        return text
    return _NAMES.get(word) or _NAMES.get(word.removesuffix("s")) or text


def suits(unit: str | None, axis: str) -> bool:
    """Seconds measure no distance, nor metres a time."""
    if axis == "T":
        return unit not in LENGTHS
    if axis in "ZYX":
        return unit not in TIMES
    return unit not in UNITS


def factor(unit: str | None, target: str | None) -> float:
    """How many of `target` make one `unit`; 1 where there is no telling."""
    for table in (LENGTHS, TIMES):
        if unit in table and target in table:
            return float(f"{table[unit].size / table[target].size:.12g}")
    return 1.0


def interval_of(given: str) -> tuple[float, str]:
    """A time such as "5 min" or "0,5h", as a number and its unit."""
    match = re.fullmatch(r"\s*(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?\s*([^\W\d]*)\s*", str(given))
    step = 0.0
    unit = None
    if match:
        digits, exponent, name = match.groups("")
        step = float(digits.replace(",", ".") + exponent)
        unit = unit_name(name)
    if not 0 < step < math.inf or unit is None or unit not in TIMES:
        raise InputError(
            f"The interval must be a time and its unit, such as '5 min', in {', '.join(TIMES)}; got {given!r}."
        )
    return step, unit
