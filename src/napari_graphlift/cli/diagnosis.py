"""What this machine has, and whether its GPU agrees with its CPU."""

import platform
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from .. import Graph, partition, stereo
from ..runtime.limits import free_memory
from ..runtime.threads import n_threads
from ..solvers.cuda import device

PACKAGES = ("napari-graphlift", "napari", "numpy", "numba", "PyMaxflow", "PyQt6", "PySide6", "zarr", "distributed")
AGREEMENT = 5e-3  # the solvers' stopping gap


class Check(NamedTuple):
    name: str
    difference: float  # the larger of the energies' and the bounds', relative
    speed_up: float

    @property
    def passed(self) -> bool:
        return self.difference <= AGREEMENT


def findings() -> dict[str, str]:
    found = {"Python": platform.python_version(), "System": platform.platform()}
    for package in PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    module, reason = device.probe()
    gpu = f"none. {reason}" if module is None else device.device_name()
    return {**found, "CPU threads": str(n_threads()), "Free memory": f"{free_memory() / 1e9:.1f} GB", "GPU": gpu}


def check_gpu(side: int = 501) -> Iterator[Check]:
    """Whole solves that between them launch every kernel, each on both backends."""
    if device.probe()[0] is None:
        return
    random = np.random.default_rng(0)
    costs = ndimage.gaussian_filter(random.random((side, side, 12), np.float32), (1, 1, 0))
    pieces = np.arange(side * side).reshape(side, side) // 2
    pieces[::4] = -1  # one node with very many neighbours
    scene = ndimage.gaussian_filter(random.random((side // 2, side + 3)), 1)
    solves: dict[str, Callable[..., Any]] = {
        "Potts on pixels": partial(partition, costs, 0.03, "pixels"),
        "Potts on a graph, with node sums": partial(partition, costs, 0.03, Graph.from_labels(pieces)),
        "sublabel stereo, with matching costs": partial(stereo, scene[:, :-3], scene[:, 3:], (0, 31), n_labels=9),
    }
    for name, solve in solves.items():
        (cpu, cpu_seconds), (gpu, gpu_seconds) = (_second_run(solve, backend) for backend in ("cpu", "cuda"))
        difference = np.max(np.abs([gpu.energy / cpu.energy - 1, gpu.lower_bound / cpu.lower_bound - 1]))
        yield Check(name, float(difference), cpu_seconds / gpu_seconds)


def _second_run(solve: Callable[..., Any], backend: str) -> tuple[Any, float]:
    solve(backend=backend)
    began = time.perf_counter()
    return solve(backend=backend), time.perf_counter() - began
