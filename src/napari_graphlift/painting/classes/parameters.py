"""A trained classifier's parameters, as plain arrays."""

from typing import NamedTuple

import numpy as np

from ...filters.exposure import Exposure
from .classifier import NystromClassifier, Scaler
from .feature_stack import ChannelChoice, Normalisation


class TrainingSet(NamedTuple):
    """What it was trained on, so that training can carry on."""

    features: np.ndarray  # (samples, features), int16
    targets: np.ndarray
    sample_weight: np.ndarray  # they sum to the number of images
    painted: np.ndarray  # whether each is from a stroke, or a pseudo-label

    def only(self, chosen: np.ndarray | slice) -> "TrainingSet":
        return TrainingSet(*(column[chosen] for column in self))


class TrainingStatistics(NamedTuple):
    """How the training images looked, each in its own row, to compare a new one with."""

    class_means: np.ndarray  # (images, classes, features), standardised
    novelty: np.ndarray  # (images,): how far their pixels lay from the nearest centre, on average
    shading: np.ndarray  # (images, terms, channels)


class Hyperparameters(NamedTuple):
    pixel_size: float  # in metres; 0 where it was not known
    boundary_weight: float  # of a pixel of boundary, at smoothness 1
    mean_step: float  # between neighbouring pixels
    photo: bool
    border_class: int  # the index of the class that a border of zeros gets; negative where zeros are data


class Adaptation(NamedTuple):
    """What fits a classifier to one image."""

    norm: Normalisation
    shift: np.ndarray  # of each feature, in its deviations
    doubt: str = ""


class Parameters(NamedTuple):
    exposure: Exposure  # of the first training image
    choice: ChannelChoice
    scaler: Scaler
    nystrom: NystromClassifier
    examples: TrainingSet
    statistics: TrainingStatistics
    hyper: Hyperparameters

    def contradicted(self) -> np.ndarray:
        """For each class: are many of its strokes missed, or has it changed places with another between images?"""
        features, targets, sample_weight = (column[self.examples.painted] for column in self.examples[:3])
        right = self.nystrom.predict_proba(self.scaler.squashed(features)).argmax(1) == targets
        missed = np.bincount(targets, sample_weight * ~right) > 0.3 * np.bincount(targets, sample_weight)
        means = self.statistics.class_means
        known = means.any(-1) & means[0].any(-1)
        contrasts = (means - means[:, :1]) * (known & known[:, :1])[..., None]
        contrasts /= np.linalg.norm(contrasts, axis=-1, keepdims=True) + 1e-9
        return np.asarray(missed | ((contrasts * contrasts[0]).sum(-1) < -0.5).any(0))

    def with_classes(self, places: np.ndarray, count: int) -> "Parameters":
        """With room for `count` classes, among which the present ones take `places`."""
        old = self.statistics.class_means
        means = np.zeros((len(old), count, old.shape[-1]), old.dtype)
        means[:, places] = old
        examples = self.examples._replace(targets=places[self.examples.targets])
        border = self.hyper.border_class
        hyper = self.hyper._replace(border_class=int(places[border])) if border > 0 else self.hyper
        return self._replace(examples=examples, statistics=self.statistics._replace(class_means=means), hyper=hyper)

    def shifted(self, shift: np.ndarray) -> Scaler:
        return Scaler(self.scaler.mean + shift * self.scaler.deviation, self.scaler.deviation)
