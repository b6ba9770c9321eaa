"""All that a trained classifier knows, as plain arrays."""

from typing import NamedTuple

import numpy as np

from .exposure import Exposure
from .field import Lighting, Optics
from .machine import Machine, Scaling


class Examples(NamedTuple):
    """What it was trained on, so that training can carry on."""

    features: np.ndarray  # (samples, features), int16
    ranks: np.ndarray
    shares: np.ndarray  # they sum to the number of images
    painted: np.ndarray  # whether each is from a stroke, or from the smoothed answer around one


class Experience(NamedTuple):
    """How the training images looked, each in its own row, to compare a new one with."""

    class_means: np.ndarray  # (images, classes, features), standardised
    strangeness: np.ndarray  # (images,): how far their pixels lay from the nearest centre, on average
    shading: np.ndarray  # (images, terms, channels)


class Measures(NamedTuple):
    pixel_size: float  # in metres; 0 where it was not known
    price: float  # of a pixel of boundary, at smoothness 1
    usual_step: float  # between neighbouring pixels
    photo: bool


class Adaptation(NamedTuple):
    """What fits a classifier to one image."""

    lighting: Lighting
    shift: np.ndarray  # of each feature, in its deviations
    doubt: str = ""


class Knowledge(NamedTuple):
    exposure: Exposure  # of the first training image
    optics: Optics
    scaling: Scaling
    machine: Machine
    examples: Examples
    experience: Experience
    measures: Measures

    def muddled(self) -> np.ndarray:
        """For each class: are many of its strokes missed, or has it changed places with another between images?"""
        features, ranks, shares = (column[self.examples.painted] for column in self.examples[:3])
        right = self.machine.probabilities(self.scaling.squashed(features)).argmax(1) == ranks
        missed = np.bincount(ranks, shares * ~right) > 0.3 * np.bincount(ranks, shares)
        means = self.experience.class_means
        known = means.any(-1) & means[0].any(-1)
        contrasts = (means - means[:, :1]) * (known & known[:, :1])[..., None]
        contrasts /= np.linalg.norm(contrasts, axis=-1, keepdims=True) + 1e-9
        return np.asarray(missed | ((contrasts * contrasts[0]).sum(-1) < -0.5).any(0))

    def shifted(self, shift: np.ndarray) -> Scaling:
        return Scaling(self.scaling.mean + shift * self.scaling.deviation, self.scaling.deviation)
