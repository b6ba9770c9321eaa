"""What this machine has, and whether its GPU agrees with its CPU."""

import platform
from collections.abc import Iterator
from importlib import metadata
from typing import NamedTuple

import numpy as np

from .. import Graph, NodeResult, Result, SegmentResult, StereoResult
from ..depth.stereo import TASKS as STEREO
from ..graphs.build import CUTS
from ..labelling.nodes import ON_NODES
from ..labelling.solve import ON_GRAPH, ON_ORDERED, ON_PIXELS
from ..painting.sources import COST_SOURCES
from ..runtime import device
from ..runtime.limits import free_memory
from ..runtime.monitor import Monitor
from ..runtime.threads import n_threads
from ..solvers import speeds

PACKAGES = (
    *("napari-graphlift", "napari", "numpy", "numba", "PyMaxflow", "PyQt6", "PySide6-Essentials"),
    *("zarr", "distributed", "opencv-python-headless", "torch", "transformers"),
)
AGREEMENT = 0.03  # near ties fall either way


class Check(NamedTuple):
    name: str
    difference: float  # between the backends' answers, as a share
    times: speeds.Times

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


def check_gpu() -> Iterator[Check]:
    """Each whole task on both backends. "auto" keeps their times."""
    if device.probe()[0] is None:
        return
    costs = dict.fromkeys(
        filter(None, (source.load().gpu_task for source in COST_SOURCES.values()))
    )  # modes share some
    for task in (ON_PIXELS, ON_GRAPH, ON_ORDERED, ON_NODES, *costs, *STEREO.values(), CUTS):
        times, results = speeds.measure(task, Monitor())
        yield Check(task.name, difference(*results), times)


def difference(cpu: object, gpu: object) -> float:
    if isinstance(cpu, StereoResult) and isinstance(gpu, StereoResult):
        return float(np.mean(~(np.abs(cpu.disparity - gpu.disparity) < 0.5)))
    if isinstance(cpu, SegmentResult) and isinstance(gpu, SegmentResult):
        return float(np.mean(cpu.labels != gpu.labels))
    if isinstance(cpu, Graph) and isinstance(gpu, Graph):
        return abs(gpu.n_nodes / cpu.n_nodes - 1)
    assert isinstance(cpu, Result | NodeResult) and isinstance(gpu, Result | NodeResult)
    return float(abs(gpu.energy / cpu.energy - 1))
