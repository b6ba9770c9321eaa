"""ImageJ's calibration of 8- and 16-bit values. It is also how ImageJ stores signed ones: plus 32768."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..runtime.errors import GraphliftWarning

NONE = 20
OPTICAL_DENSITY = 21
# By their numbers in ij.measure.Calibration, with ImageJ's values where a formula has none.
_FUNCTIONS: dict[int, Callable[..., np.ndarray]] = {
    **dict.fromkeys(range(4), lambda x, *coefficients: polyval(x, coefficients)),
    4: lambda x, a, b, *_: a * np.exp(b * x),
    5: lambda x, a, b, *_: a * x**b,
    6: lambda x, a, b, *_: np.where(x > 0, a * np.log(b * x), -1000 * a),
    7: lambda x, a, b, c, d, *_: d + (a - d) / (1 + (x / c) ** b),
    8: lambda x, a, b, c, d, *_: np.where(x > a, b * (x - a) ** c * np.exp((a - x) / d), 0),
    9: lambda x, a, b, c, *_: a + b * np.log(x - c),
    10: lambda x, a, b, c, d, *_: np.where((a <= x) & (x < d), c * ((x - a) / (d - x)) ** (1 / b), 0),
    11: lambda x, a, b, c, *_: a * np.exp(-b * x) + c,
    12: lambda x, a, b, c, d, *_: a + (b - a) * np.exp(-((x - c) ** 2) / (2 * d**2)),
    13: lambda x, a, b, c, *_: a * (1 - np.exp(-b * x)) + c,
}


def value_table(metadata: dict[str, Any], dtype: np.dtype, inverted: bool, name: str) -> np.ndarray | None:
    """The value that ImageJ measures for each stored one; None if they are the same.

    `inverted` is whether the image is shown with 0 as white.
    """
    function = metadata.get("cf", NONE)
    if function == NONE or dtype.name not in ("uint8", "uint16"):
        return None
    stored = np.arange(2 ** (8 * dtype.itemsize), dtype=float)
    coefficients = [metadata[key] for key in takewhile(metadata.__contains__, (f"c{n}" for n in range(5)))]
    try:
        with np.errstate(all="ignore"):
            if function == OPTICAL_DENSITY and dtype.itemsize == 1:
                table = np.log10(255 / np.maximum(255 - stored if inverted else stored, 0.5))
            else:
                table = _FUNCTIONS[function](stored, *map(float, coefficients))
            table = (np.maximum(table, 0) if metadata.get("zeroclip") else table).astype(np.float32)
    except (LookupError, TypeError, ValueError):
        text = f"{name} has an ImageJ calibration that is not known here, so its intensities are the stored ones."
        warnings.warn(f"{text} To apply it, convert the image to 32-bit in Fiji.", GraphliftWarning, stacklevel=2)
        return None
    if np.array_equal(table, stored):
        return None
    return table.astype(np.int16) if np.array_equal(table, stored - 2**15) else table


def calibrated(data: Any, table: np.ndarray) -> Any:
    """What is lazy stays lazy."""
    return table[data] if isinstance(data, np.ndarray) else data.map_blocks(partial(np.take, table), dtype=table.dtype)
