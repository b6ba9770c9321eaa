"""Boundaries that are cheaper along the image's edges."""

from collections.abc import Sequence

import numpy as np

from ..images.picture import Space
from ..solvers.topology import Lattice, along
from .graph import lattice_of

FLOOR = 0.03  # no boundary is free, so the strongest edge still has to be short


def contrast_lattice(
    guide: np.ndarray, space: Space, floor: float = FLOOR, typical_steps: Sequence[float] | None = None
) -> Lattice:
    """Scale each weight by ``floor + (1 - floor) exp(-d / (2 mean d))``, ``d`` the squared colour step.

    Tiles of one image pass the same `typical_steps`, the mean ``d`` along each axis.
    """
    lattice = lattice_of(space)
    for axis, weights in enumerate(lattice.weights):
        inner, steps = weights[along(axis, slice(-1))], _squared_steps(guide, axis)
        typical = _mean(steps, inner > 0) if typical_steps is None else typical_steps[axis]
        steps *= -0.5 / max(typical, 1e-12)
        inner *= floor + (1 - floor) * np.exp(steps, out=steps)
    return lattice


def mean_steps(guide: np.ndarray) -> list[float]:
    return [_mean(_squared_steps(guide, axis), np.True_) for axis in range(guide.ndim - 1)]


def _squared_steps(guide: np.ndarray, axis: int) -> np.ndarray:
    steps = np.diff(guide, axis=axis)
    return np.asarray(np.einsum("...c,...c->...", steps, steps))


def _mean(steps: np.ndarray, where: np.ndarray | np.bool_) -> float:
    return float(steps.mean(where=where, dtype=np.float64)) if steps.size and where.any() else 0.0
