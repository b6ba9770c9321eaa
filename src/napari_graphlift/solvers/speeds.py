"""How long each kind of task takes on this machine's CPU and GPU: measured once, and cached."""

import json
import os
import platform
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from threading import RLock
from typing import Any, NamedTuple

import numpy as np
from numba import config

from .. import __version__
from ..runtime import device
from ..runtime.files import writing
from ..runtime.monitor import Monitor

FORMAT = "graphlift-speeds"
VERSION = 1
TIMING = "timing the GPU and the CPU (first use only)"
SIDES = 256, 1024  # of the trials' images
WORTH_TRIALS = 8  # times a large trial's work, in one job or many: until then, trials would outlast the jobs

_lock = RLock()
_untimed_work: defaultdict[str, float] = defaultdict(float)  # that this process has left to the CPU, by task


class Task(NamedTuple):
    name: str
    trial: Callable[[int, str], tuple[Any, float]]  # from an image's side and a backend to a result and its work


class Times(NamedTuple):
    """Of the small trial and the large one."""

    work: list[float]
    cpu: list[float]
    cuda: list[float]


def gpu_is_faster(task: Task, work: float, monitor: Monitor) -> bool:
    """By a line through each backend's two times. Raises `BackendError` where a GPU would be tried and cannot."""
    with _lock:
        times = _known().get(task.name)
        if times is None:
            _untimed_work[task.name] += work
            if work < SIDES[0] ** 2 * 16 or _untimed_work[task.name] < WORTH_TRIALS * SIDES[1] ** 2 * 16:
                return False
            times = measure(task, monitor)[0]
    share = (work - times.work[0]) / (times.work[1] - times.work[0])
    gains = np.subtract(times.cpu, times.cuda)
    return bool(gains[0] + share * (gains[1] - gains[0]) > 0)


def measure(task: Task, monitor: Monitor) -> tuple[Times, list[Any]]:
    """Time a task, and remember. Also returns the large trial's result from the CPU and from the GPU."""
    device.require()
    seconds = {}
    works = {}
    results = {}
    with _lock, warnings.catch_warnings(action="ignore"):
        for backend in ("cuda", "cpu"):
            for side in (SIDES[0], *SIDES):  # the first compiles
                replace(monitor, name=TIMING).report(0.0)
                began = time.perf_counter()
                results[backend], works[side] = task.trial(side, backend)
                seconds[backend, side] = time.perf_counter() - began
        times = Times([*works.values()], *([seconds[each, side] for side in SIDES] for each in ("cpu", "cuda")))
        _known()[task.name] = times
        _store()
    return times, [results["cpu"], results["cuda"]]


def mottled(side: int) -> np.ndarray:
    """A noisy colour image for a trial."""
    from scipy import ndimage

    random = np.random.default_rng(0)
    patches = ndimage.gaussian_filter(random.standard_normal((side // 4 + 1, side // 4 + 1, 3), np.float32), (2, 2, 0))
    smooth = patches.repeat(4, 0).repeat(4, 1)[:side, :side]
    return np.asarray(smooth + np.float32(0.02) * random.standard_normal(smooth.shape, np.float32))


def cache_file() -> Path:
    """One for each machine, since a cluster's share a home."""
    from platformdirs import user_cache_path

    return user_cache_path("napari-graphlift") / f"speeds-{platform.node()}.json"


def _header() -> dict[str, Any]:
    setup = [__version__, config.NUMBA_NUM_THREADS, os.environ.get("CUDA_VISIBLE_DEVICES")]
    return {"format": FORMAT, "version": VERSION, "setup": setup}


@cache
def _known() -> dict[str, Times]:
    """A file that is damaged, or from another setup, is measured anew."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        stored = json.loads(cache_file().read_bytes())
        tasks = {name: np.array(rows, float).reshape(3, 2) for name, rows in stored.pop("tasks").items()}
        if stored == _header() and all(np.isfinite(rows).all() and rows[0, 0] < rows[0, 1] for rows in tasks.values()):
            return {name: Times(*rows.tolist()) for name, rows in tasks.items()}
    return {}


def _store() -> None:
    with suppress(OSError), writing(cache_file(), overwrite=True) as temporary:  # else the next process measures again
        temporary.write_text(json.dumps({**_header(), "tasks": _known()}))
