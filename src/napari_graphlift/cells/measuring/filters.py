"""Which objects count."""

import numpy as np

from ..objects import Table
from ..options import CountOptions


def kept_rows(table: Table, options: CountOptions) -> np.ndarray:
    kept = table["size"] >= options.min_size
    if options.max_size is not None:
        kept &= table["size"] <= options.max_size
    if options.exclude_border:
        kept &= ~table["touches border"]
    return np.asarray(kept)
