"""The contrast-sensitive Potts model (Boykov and Jolly, 2001): boundaries are cheaper along the image's edges."""

from collections.abc import Sequence

import numpy as np

from ..images.edges import mean_step, squared_steps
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
        inner = weights[along(axis, slice(-1))]
        steps = squared_steps(guide, axis)
        typical = mean_step(steps, inner > 0) if typical_steps is None else typical_steps[axis]
        steps *= -0.5 / max(typical, 1e-12)
        inner *= floor + (1 - floor) * np.exp(steps, out=steps)
    return lattice
