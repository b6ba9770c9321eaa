"""Unary costs that are whole in memory."""

from typing import Any

import numpy as np

from ..images.arrays import Window, slabs
from ..images.picture import Space
from ..runtime.errors import InputError
from ..runtime.threads import thread_map


class ArrayCosts:
    """A whole array of costs. Pixels outside the space's mask cost nothing."""

    def __init__(self, costs: Any, space: Space) -> None:
        self.n_labels = int(costs.shape[-1])
        self.array = costs.reshape(*space.shape, self.n_labels)
        self.valid = space.valid
        # float32 would round away small differences between large costs of a wider type.
        self.shifted = not np.can_cast(self.array.dtype, np.float32)
        self.offset = sum(thread_map(self._checked_offset, slabs(space.shape, 2**18 // self.n_labels)))

    def block(self, window: Window) -> np.ndarray:
        part = masked_block(self.array, self.valid, window)
        if self.shifted:
            part = np.subtract(part, part.min(-1, keepdims=True), dtype=np.float64)
        return np.array(part, np.float32, order="C")

    def _checked_offset(self, slab: Window) -> float:
        part = masked_block(self.array, self.valid, slab)
        require_finite_costs(part, "Use a large finite cost to forbid a label, or leave pixels out with a mask.")
        return float(part.min(-1).sum(dtype=np.float64)) if self.shifted else 0.0


class ReadyCosts:
    """Finite float32 costs of our own making, which need no check."""

    offset = 0.0

    def __init__(self, costs: np.ndarray, space: Space) -> None:
        self.array = costs.reshape(*space.shape, -1)
        self.valid = space.valid
        self.n_labels = costs.shape[-1]

    def block(self, window: Window) -> np.ndarray:
        return self.array[window].copy() if self.valid is None else self.array[window] * self.valid[window][..., None]


def require_finite_costs(costs: Any, remedy: str) -> None:
    if not (float(costs.min()) > -1e30 and float(costs.max()) < 1e30):
        raise InputError(f"The costs hold non-finite values (NaN or infinity), or values of 1e30 or more. {remedy}")


def masked_block(values: Any, valid: np.ndarray | None, window: Window) -> Any:
    """A window of `values`, channels last, with 0 for the pixels that are left out."""
    return values[window] if valid is None else np.where(valid[window][..., None], values[window], 0)


def whole(shape: tuple[int, ...]) -> Window:
    return tuple(slice(0, size) for size in shape)
