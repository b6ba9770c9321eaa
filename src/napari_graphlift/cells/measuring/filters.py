"""Which objects count."""

import numpy as np

from ...runtime.errors import InputError
from ..objects import Table
from ..options import CountOptions

ROUNDING = 1e-7  # a size that equals a limit is within it, in any unit


def kept_rows(table: Table, options: CountOptions) -> np.ndarray:
    kept = table["size"] >= options.min_size * (1 - ROUNDING)
    if options.max_size is not None:
        if options.max_size < options.min_size:
            raise InputError(f"max_size must be at least min_size; got {options.max_size} and {options.min_size}.")
        kept &= table["size"] <= options.max_size * (1 + ROUNDING)
    if options.exclude_border:
        kept &= ~table["touches border"]
    return np.asarray(kept)
