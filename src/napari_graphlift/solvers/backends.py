"""Where a solve runs, and what happens when the GPU cannot."""

import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from ..runtime.errors import BackendError, GraphliftWarning
from ..runtime.limits import require_choice
from .cuda import device

Value = TypeVar("Value")

BACKENDS = ("auto", "cpu", "cuda")
DEVICES = {"cpu": "CPU", "cuda": "GPU"}
TOO_SMALL = "The problem is too small to gain from a GPU."
GPU_WORTHWHILE = 2**22  # pixels times labels; below it, launches and copies outweigh the work


class Placement(NamedTuple):
    backend: str
    note: str = ""  # why "auto" stayed on the CPU


def run_on(backend: str, work: float, task: Callable[[str], Value]) -> tuple[Value, Placement]:
    """Call ``task("cpu")`` or ``task("cuda")``. Only "auto" falls back, and it says why."""
    require_choice("backend", backend, BACKENDS)
    if backend == "cpu":
        return task("cpu"), Placement("cpu")
    if backend == "auto" and work < GPU_WORTHWHILE:
        return task("cpu"), Placement("cpu", TOO_SMALL)
    started = False
    try:
        device.require()
        started = True
        with device.explained():
            return task("cuda"), Placement("cuda")
    except BackendError as error:
        if backend == "cuda":
            raise
        note = str(error)
    if started:  # having no GPU is ordinary; one that fails is news
        warnings.warn(f"Falling back to the CPU. {note}", GraphliftWarning, stacklevel=2)
    return task("cpu"), Placement("cpu", note)
