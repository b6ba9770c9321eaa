"""Where a labelling's graph should be fine: the kernels of the self-refining graph."""

import numpy as np

from ...runtime.jit import hot_kernel

# Both in units of the smoothness.
WITHIN_REACH = 1.25  # a neighbour's label that costs at most this much more could take a pixel; twice that in 3D
REGRETTED = 1.5  # a label that costs this much more than the cheapest is a compromise


@hot_kernel
def cheapest(costs: np.ndarray, out: np.ndarray) -> float:
    """Write each row's argmin and return the sum of the minima."""
    floor = 0.0
    for pixel in range(len(costs)):
        best, least = 0, costs[pixel, 0]
        for label in range(1, costs.shape[1]):
            best = label if costs[pixel, label] < least else best
            least = min(least, costs[pixel, label])
        out[pixel] = best
        floor += least
    return floor


@hot_kernel
def split_keys(
    costs: np.ndarray,
    labels: np.ndarray,
    favourites: np.ndarray,
    weights: np.ndarray,
    strides: np.ndarray,
    smoothness: float,
    depth: float,
    keys: np.ndarray,
) -> float:
    """Turn cell numbers into keys that are equal only where pixels should stay one node.

    Cells are split by label. Pixels that regret their label are grouped by the one they would
    rather have, and those that a neighbour's label could take stand alone. Returns the energy.
    """
    n_labels, energy = costs.shape[1], 0.0
    reach = WITHIN_REACH * smoothness * depth
    for pixel in range(len(labels)):
        label, favourite = labels[pixel], favourites[pixel]
        regrets = costs[pixel, label] - costs[pixel, favourite] > REGRETTED * smoothness
        keys[pixel] = (keys[pixel] * n_labels + label) * n_labels + (favourite if regrets else label)
        energy += costs[pixel, label]
    for axis in range(len(strides)):
        for pixel in range(len(labels) - strides[axis]):
            other = pixel + strides[axis]
            here, there = labels[pixel], labels[other]
            if here != there and weights[axis, pixel] > 0:
                energy += smoothness * weights[axis, pixel]
                if costs[pixel, there] - costs[pixel, here] < reach:
                    keys[pixel] = 2**62 + pixel
                if costs[other, here] - costs[other, there] < reach:
                    keys[other] = 2**62 + other
    return energy
