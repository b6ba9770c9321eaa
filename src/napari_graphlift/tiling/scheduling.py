"""Running tiles on threads, or on a dask.distributed cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import dask

from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..runtime.threads import n_threads

MOST_THREADS = 4  # tiles in memory at once; each one's kernels use every core anyway
CONNECT_SECONDS, POLL_SECONDS = 10, 0.05

Call = tuple[Callable[..., Any], tuple[Any, ...]]
Runner = Callable[[Sequence[Call], Monitor], list[Any]]


@contextmanager
def runner(scheduler: str | None) -> Iterator[Runner]:
    """Yield what runs calls, whose arguments may be Dask arrays, and returns their values in order."""
    if scheduler is None:
        yield _on_threads
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "dask.distributed is not installed. Install napari-graphlift with its 'large' extra."
        ) from error
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}. Start one, or leave the address out.") from error
    with client:
        yield partial(_on_cluster, client)


def _delayed(call: Call) -> Any:
    return dask.delayed(call[0], pure=False)(*call[1])


def _on_threads(calls: Sequence[Call], monitor: Monitor) -> list[Any]:
    # Each tile is a graph of its own, so no chunk is held for a neighbour that runs much later.
    pool = ThreadPoolExecutor(min(n_threads(), MOST_THREADS))
    try:
        values = []
        for value in pool.map(lambda call: _delayed(call).compute(scheduler="synchronous"), calls):
            values.append(value)
            monitor.report(len(values) / len(calls))
        return values
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(client: Any, calls: Sequence[Call], monitor: Monitor) -> list[Any]:
    futures = [client.compute(_delayed(call)) for call in calls]
    try:
        pending = futures
        while pending := [future for future in pending if not (future.done() and _succeeded(future))]:
            monitor.report(1 - len(pending) / len(futures))
            time.sleep(POLL_SECONDS)
        return list(client.gather(futures))
    finally:
        client.cancel(futures)


def _succeeded(future: Any) -> bool:
    """A result that was lost with its worker is being computed again; a tile's own error is raised."""
    if future.status in ("error", "cancelled"):
        future.result()
    return bool(future.status == "finished")
