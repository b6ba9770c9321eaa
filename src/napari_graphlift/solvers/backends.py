"""Where a task runs, and what happens when the GPU cannot."""

import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from ..runtime import device
from ..runtime.errors import BackendError, GraphliftWarning
from ..runtime.limits import require_choice
from ..runtime.monitor import Monitor
from . import speeds
from .speeds import Task

Value = TypeVar("Value")

BACKENDS = ("auto", "cpu", "cuda")
DEVICES = {"cpu": "CPU", "cuda": "GPU"}
TOO_SMALL = "A problem of this size would gain nothing from a GPU. 'graphlift doctor' says whether one works."


class Placement(NamedTuple):
    backend: str
    note: str = ""  # why "auto" stayed on the CPU


def run_on(
    backend: str, task: Task, work: float, call: Callable[[str], Value], monitor: Monitor
) -> tuple[Value, Placement]:
    """Call ``call("cpu")`` or ``call("cuda")``. Only "auto" falls back, and it says why."""
    require_choice("backend", backend, BACKENDS)
    if backend == "cpu":
        return call("cpu"), Placement("cpu")
    started = False
    try:
        if backend == "cuda" or speeds.gpu_is_faster(task, work, monitor):
            device.require()
            started = True
            return device.guarded(lambda: call("cuda")), Placement("cuda")
        note = TOO_SMALL
    except BackendError as error:
        if backend == "cuda":
            raise
        note = str(error)
    if started:  # having no GPU is ordinary; one that fails is news
        warnings.warn(f"Falling back to the CPU. {note}", GraphliftWarning, stacklevel=2)
    return call("cpu"), Placement("cpu", note)
