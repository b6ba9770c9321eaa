"""Checks on options and job sizes, made before anything is allocated."""

import math
import numbers
from collections.abc import Collection
from pathlib import Path

import psutil

from .errors import InputError, TooLargeError

MAX_LABELS = 4096
MAX_DISPARITIES = 2048
MAX_PIXELS = 2**31 - 1  # nodes are numbered in 32 bits
USE_TILES = "Crop or downsample the image, or run it in tiles by writing to a .zarr output."


def free_memory() -> int:
    """Bytes that can be allocated, within a container's limit where there is one."""
    free = int(psutil.virtual_memory().available)
    try:
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, limit - int(psutil.Process().memory_info().rss))


def require_memory(needed: float, job: str, remedy: str = USE_TILES) -> None:
    if needed <= 2**26:  # not worth the time that asking takes
        return
    free = free_memory()
    if needed > free:
        raise TooLargeError(
            f"{job} needs about {needed / 1e9:.1f} GB of memory and {free / 1e9:.1f} GB is free. {remedy}"
        )


def require_pixels(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_PIXELS:
        raise TooLargeError(f"Shape {shape} is past the limit of {MAX_PIXELS:,} pixels per solve. {USE_TILES}")


def require_count(name: str, value: int, limit: int | None = None) -> None:
    if not isinstance(value, numbers.Integral) or value < 1:
        raise InputError(f"{name} must be a whole number, 1 or more; got {value!r}.")
    if limit is not None and value > limit:
        raise TooLargeError(f"{name} is {value}, past the limit of {limit}. Use fewer.")


def require_non_negative(name: str, value: float) -> None:
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or value < 0:
        raise InputError(f"{name} must be a finite number, 0 or more (not negative); got {value!r}.")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
