"""Where PyTorch runs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from ..runtime.errors import InputError

DEVICE_VARIABLE = "GRAPHLIFT_NETWORK_DEVICE"


def choose_device() -> torch.device:
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    usable = [name for name in available if available[name]]
    wanted = os.environ.get(DEVICE_VARIABLE) or usable[0]
    if wanted not in usable:
        raise InputError(f"{DEVICE_VARIABLE} is {wanted!r}, but this PyTorch can use only: {', '.join(usable)}.")
    return torch.device(wanted)


@contextmanager
def within_memory(device: torch.device) -> Iterator[None]:
    try:
        yield
    except torch.OutOfMemoryError as error:
        raise InputError(f"Out of memory on {device}. Close other programs, or set {DEVICE_VARIABLE}=cpu.") from error
