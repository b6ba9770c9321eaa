"""Running tiles on threads, or on a dask.distributed cluster."""

import pickle
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from operator import call
from pathlib import Path
from typing import Any

import numpy as np

from ..images.arrays import to_host
from ..images.image import Image
from ..io.lazy import mapped
from ..runtime.errors import InputError
from ..runtime.extras import optional
from ..runtime.monitor import Monitor
from ..runtime.threads import n_threads

MOST_THREADS = 4  # tiles in memory at once; each one's kernels use every core anyway
CONNECT_SECONDS = 10
POLL_SECONDS = 0.05
MOST_SENT_BYTES = 2**16  # the description of an array in a file is smaller than this


class Threads:
    def run(self, jobs: Iterable[Callable[[], Any]], count: int, monitor: Monitor) -> list[Any]:
        """The jobs' values, in order."""
        pool = ThreadPoolExecutor(min(n_threads(), MOST_THREADS))
        try:
            values = []
            for value in pool.map(call, jobs):
                values.append(value)
                monitor.report(len(values) / count)
            return values
        finally:
            pool.shutdown(cancel_futures=True)

    def shared(self, image: Image) -> Image:
        """The image as the jobs can reach it."""
        return image


class Cluster(Threads):
    """Workers open the pixels themselves. Those that are only in this process's memory are put in `folder` first."""

    def __init__(self, client: Any, folder: Path) -> None:
        self.client = client
        self.folder = folder

    def run(self, jobs: Iterable[Callable[[], Any]], count: int, monitor: Monitor) -> list[Any]:
        futures = [self.client.submit(partial(call, job), pure=False) for job in jobs]
        try:
            pending = futures
            while pending := [future for future in pending if not (future.done() and _succeeded(future))]:
                monitor.report(1 - len(pending) / count)
                time.sleep(POLL_SECONDS)
            return list(self.client.gather(futures))
        finally:
            self.client.cancel(futures)

    def shared(self, image: Image) -> Image:
        import dask.array as da

        if np.ma.isMaskedArray(getattr(image.data, "_meta", image.data)):
            hidden = da.ma.getmaskarray(image.data)
            hidden = hidden if image.channel_axis is None else hidden.any(image.channel_axis)
            image = Image(image.changed(data=da.ma.getdata(image.data)), mask=~hidden)
        return image.changed(data=self._on_disk(image.data), mask=self._on_disk(image.mask))

    def _on_disk(self, array: Any) -> Any:
        import dask.array as da

        if array is None or (not isinstance(array, np.ndarray) and _is_light(array)):
            return array
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / f"{uuid.uuid4().hex}.npy"
        copy = np.lib.format.open_memmap(path, "w+", array.dtype, array.shape)
        if isinstance(array, da.Array):
            da.store(array, copy, lock=False, scheduler="threads")
        else:
            copy[...] = to_host(array)
        copy.flush()
        return mapped(path, copy.offset, array.shape, array.dtype, lazy=True)


@contextmanager
def workers(scheduler: str | None, output: Path) -> Iterator[Threads]:
    if scheduler is None:
        yield Threads()
        return
    distributed = optional("distributed", "large", "A scheduler")
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}. Start one, or leave the address out.") from error
    folder = output.with_name(f".graphlift-{uuid.uuid4().hex[:12]}")
    try:
        with client:
            yield Cluster(client, folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _is_light(array: Any) -> bool:
    """Whether a lazy array only describes its pixels, or carries them. Pickling stops as soon as that is clear."""
    import cloudpickle

    class Scale:
        total = 0

        def write(self, part: Any) -> None:
            self.total += memoryview(part).nbytes
            if self.total > max(MOST_SENT_BYTES, min(array.nbytes / 50, 2**24)):
                raise OverflowError

    try:
        cloudpickle.dump(array, Scale())
    except (OverflowError, TypeError, pickle.PicklingError):  # heavy, or tied to this process, as an open file is
        return False
    return True


def _succeeded(future: Any) -> bool:
    """A result that was lost with its worker is being computed again; a tile's own error is raised."""
    if future.status in ("error", "cancelled"):
        future.result()
    return bool(future.status == "finished")
