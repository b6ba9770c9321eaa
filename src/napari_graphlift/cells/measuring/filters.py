"""Which objects count."""

import numpy as np

from ...runtime.errors import InputError
from ..objects import Table
from ..options import CountOptions


def kept_rows(table: Table, options: CountOptions) -> np.ndarray:
    kept = table["size"] >= options.min_size
    if options.max_size is not None:
        if options.max_size < options.min_size:
            raise InputError(f"max_size must be at least min_size; got {options.max_size} and {options.min_size}.")
        kept &= table["size"] <= options.max_size
    if options.exclude_border:
        kept &= ~table["touches border"]
    return np.asarray(kept)
