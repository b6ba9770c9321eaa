"""Uneven illumination: two tilts and a vignette, fitted to how pixels differ from the others of their class."""

from collections.abc import Sequence

import numpy as np

from ...filters.exposure import Exposure
from .feature_stack import FeatureStack, Normalisation
from .parameters import Parameters


def shading_of(stacks: Sequence[FeatureStack], norm: Normalisation, posteriors: np.ndarray) -> np.ndarray:
    """The smooth factor, beyond that of `norm`, by which pixels differ from the others of their class."""
    terms = np.stack(norm.terms(*_places(stacks)), 1)
    values = np.concatenate([stack.values(stack.sample) for stack in stacks]) / np.exp(terms @ norm.shading)
    design = np.asfortranarray(np.c_[terms, posteriors])
    ridge = np.diag([0.002 * len(design)] * 3 + [1e-6] * posteriors.shape[1])
    shading = np.zeros((3, values.shape[1]))
    for channel in np.flatnonzero(norm.level > 0):
        # The floor keeps noise in a dark ground from counting as a large factor.
        logs = np.log(np.maximum(values[:, channel], 0) + 0.2 * norm.gain[channel])
        weights = np.ones(len(design))
        for _ in range(5):
            weighted = design.T * weights
            fit = np.linalg.solve(weighted @ design + ridge * weights.mean(), weighted @ logs)
            misses = np.abs(logs - design @ fit)
            weights = 1 / (1 + (misses / (2 * np.median(misses) + 1e-9)) ** 2)
        shading[:, channel] = fit[:3]
    return shading


def shading_change(
    stacks: Sequence[FeatureStack], norm: Normalisation, posteriors: np.ndarray, usual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shading beyond the `usual` one, and by how many gains it changes each channel's level across the image."""
    change = shading_of(stacks, norm, posteriors) - usual
    return change, np.ptp(np.stack(norm.terms(*_places(stacks)), 1) @ change, axis=0) * norm.level / norm.gain


def flat_fielded(stacks: Sequence[FeatureStack], norm: Normalisation, parameters: Parameters) -> Normalisation:
    """With the level and the gain of the image once its shading is divided out."""
    exposure = Exposure.of([stack.samples_under(norm) for stack in stacks])
    return norm._replace(level=exposure.level, gain=exposure.gains(parameters.exposure, parameters.hyper.photo))


def _places(stacks: Sequence[FeatureStack]) -> list[np.ndarray]:
    return [np.concatenate(each) for each in zip(*(stack.world(stack.sample) for stack in stacks), strict=True)]
