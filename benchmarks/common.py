"""Timing, peak memory and printing."""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any, NamedTuple

import numpy as np
import psutil

from napari_graphlift.io.tables import format_cell


class Target(NamedTuple):
    name: str
    value: float
    sense: str
    goal: float

    @property
    def met(self) -> bool:
        return self.value >= self.goal if self.sense == ">=" else self.value <= self.goal


def timed(call: Callable[..., Any], *arguments: Any, repeats: int = 1, **keywords: Any) -> tuple[Any, float]:
    """The result and the best wall time."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call(*arguments, **keywords)
        seconds.append(time.perf_counter() - began)
    return result, min(seconds)


def measured(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float, float]:
    """The result, the seconds, and the most megabytes added to this process and its workers."""

    def resident() -> int:
        total = 0
        for each in (process, *process.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += each.memory_info().rss
        return total

    def watch() -> None:
        while not done.wait(0.02):
            peaks.append(resident())

    process, done = psutil.Process(), Event()
    peaks = [resident()]
    Thread(target=watch).start()
    try:
        result, seconds = timed(call, *arguments, **keywords)
    finally:
        done.set()
    return result, seconds, (max(*peaks, resident()) - peaks[0]) / 2**20


def in_new_process(call: Callable[..., Any], *arguments: Any) -> Any:
    """Memory that an earlier run freed, but kept, would hide this one's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_then_stop_workers, call, *arguments).result()


def _then_stop_workers(call: Callable[..., Any], *arguments: Any) -> Any:
    from napari_graphlift.runtime.processes import _idle_pools

    try:
        return call(*arguments)
    finally:
        for pool in _idle_pools:
            pool.shutdown()


def python(*arguments: str | Path, cache: str | Path) -> str:
    """What a new Python prints, with Numba's kernels in `cache`."""
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    variables["NUMBA_CACHE_DIR"] = str(cache)
    return subprocess.check_output([sys.executable, *arguments], env=variables, text=True)


def geomean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_table(rows: list[dict[str, Any]]) -> None:
    for cells in (rows[0], ["---"] * len(rows[0]), *(map(format_cell, row.values()) for row in rows)):
        print("|", " | ".join(cells), "|", flush=True)


def conclude(targets: list[Target]) -> None:
    for target in targets:
        print(f"{target.name}: {target.value:.3g} ({target.sense} {target.goal:.3g}){'' if target.met else ' MISSED'}")
    sys.exit(0 if all(target.met for target in targets) else 1)


def iou(labels: np.ndarray, truth: np.ndarray, label: int = 2) -> float:
    """Pixels whose truth is 0 do not count."""
    found, wanted = labels == label, truth == label
    return float(np.sum(found & wanted) / np.sum((found | wanted) & (truth > 0)))
