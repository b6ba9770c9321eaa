"""One shared pool for ``nogil`` kernels.

Numba's ``parallel=True`` aborts the process under its fallback threading layer
when two Python threads enter it, and napari and Dask both run threads.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from numba import config

from .monitor import Monitor

Item = TypeVar("Item")
Value = TypeVar("Value")


class _ThreadState(threading.local):
    pooled = False  # whether work must stay on this thread


_local = _ThreadState()
_blas_lock = threading.Lock()
_blas_users: list[Any] = []


def n_threads() -> int:
    """Threads open to the caller: one inside the pool, where waiting on it would deadlock."""
    return 1 if _local.pooled else int(config.NUMBA_NUM_THREADS)


@cache
def _pool() -> ThreadPoolExecutor:
    def mark_thread() -> None:
        _local.pooled = True

    return ThreadPoolExecutor(n_threads(), "graphlift", initializer=mark_thread)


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


def both(first: Callable[[], Item], second: Callable[[], Value]) -> tuple[Item, Value]:
    """Two calls side by side."""
    results: list[Any] = thread_map(lambda call: call(), (first, second))
    return results[0], results[1]


@contextmanager
def ahead_of_the_pool() -> Iterator[None]:
    """Keep work on the calling thread, where it does not queue behind what the pool has been given."""
    before = _local.pooled
    _local.pooled = True
    try:
        yield
    finally:
        _local.pooled = before


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """One BLAS thread: on small matrices more are slower, take cores from the pool, and change the rounding."""
    with _blas_lock:
        _blas_users.append(None if _blas_users else _blas_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_users.pop()
            if limit is not None:  # the last to leave
                limit.restore_original_limits()


@cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own, and Numba imports it anyway
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def split_range(count: int, grain: int) -> list[tuple[int, int]]:
    """At most one range per thread, none much shorter than `grain`."""
    parts = max(1, min(n_threads(), count // max(grain, 1)))
    return list(pairwise(count * part // parts for part in range(parts + 1)))
