"""One shared pool for ``nogil`` kernels.

Numba's ``parallel=True`` aborts the process under its fallback threading layer
when two Python threads enter it, and napari and Dask both run threads.
"""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import TypeVar

from numba import config

from .monitor import Monitor

Item = TypeVar("Item")
Value = TypeVar("Value")

_local = threading.local()


def n_threads() -> int:
    """Threads open to the caller: one inside the pool, where waiting on it would deadlock."""
    return 1 if getattr(_local, "pooled", False) else int(config.NUMBA_NUM_THREADS)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(n_threads(), "graphlift", lambda: setattr(_local, "pooled", True))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_map(function: Callable[[Item], Value], items: Iterable[Item], monitor: Monitor | None = None) -> list[Value]:
    """``map`` on all cores, in order. Progress is reported from the calling thread."""
    items = list(items)
    pooled = len(items) > 1 and n_threads() > 1
    futures = [_pool().submit(function, item) for item in items] if pooled else []
    values = []
    try:
        for index, item in enumerate(items):
            values.append(futures[index].result() if pooled else function(item))
            if monitor is not None:
                monitor.report((index + 1) / len(items))
    except BaseException:
        wait([future for future in futures if not future.cancel()])
        raise
    return values


def split_range(count: int, grain: int) -> list[tuple[int, int]]:
    """At most one range per thread, none much shorter than `grain`."""
    parts = max(1, min(n_threads(), count // max(grain, 1)))
    return list(pairwise(count * part // parts for part in range(parts + 1)))
