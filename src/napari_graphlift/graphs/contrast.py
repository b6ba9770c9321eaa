"""Boundaries that are cheaper along the image's edges."""

import numpy as np

from ..image import Space
from ..solvers.topology import Lattice, along
from .graph import lattice_of

FLOOR = 0.03  # no boundary is free, so the strongest edge still has to be short


def contrast_lattice(guide: np.ndarray, space: Space, floor: float = FLOOR, sharpness: float = 0.5) -> Lattice:
    """Scale each weight by ``floor + (1 - floor) exp(-sharpness d / mean d)``, ``d`` the squared colour step."""
    lattice = lattice_of(space)
    for axis, weights in enumerate(lattice.weights):
        inner = weights[along(axis, slice(-1))]
        steps = np.diff(guide, axis=axis)
        steps = np.einsum("...c,...c->...", steps, steps)
        joined = inner > 0
        typical = float(steps.mean(where=joined, dtype=np.float64)) if joined.any() else 0.0
        steps *= -sharpness / max(typical, 1e-12)
        inner *= floor + (1 - floor) * np.exp(steps, out=steps)
    return lattice
