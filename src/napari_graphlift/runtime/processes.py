"""Worker processes, for library calls that hold the GIL and would freeze a viewer."""

import multiprocessing
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from typing import Any, TypeVar

from loky import ProcessPoolExecutor

from .monitor import Monitor

Value = TypeVar("Value")

# A call has a pool to itself, so cancelling it can kill the workers without harming another.
_idle_pools: list[ProcessPoolExecutor] = []


def process_map(
    function: Callable[..., Value], calls: Sequence[tuple[Any, ...]], workers: int, monitor: Monitor
) -> list[Value]:
    if multiprocessing.current_process().daemon:  # a Dask worker, say, which may have no children
        return [function(*arguments) for arguments in calls]
    try:
        pool = _idle_pools.pop()
    except IndexError:
        pool = ProcessPoolExecutor(
            workers, timeout=120, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
        )
    try:
        futures = [pool.submit(function, *arguments) for arguments in calls]
        while wait(futures, timeout=0.05).not_done:
            monitor.check()
        values = [future.result() for future in futures]
    except BaseException:
        pool.shutdown(wait=False, kill_workers=True)
        raise
    _idle_pools.append(pool)
    return values
