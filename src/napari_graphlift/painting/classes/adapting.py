"""Fitting a trained classifier to the image at hand: its exposure, its vignetting, and what else has drifted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...images.image import Image
from ...runtime.monitor import Monitor
from ...runtime.threads import plain_algebra
from .exposure import Exposure
from .field import Field, Lighting
from .knowledge import Adaptation, Knowledge
from .machine import Scaling

SHADING_HANDICAP = 1.05  # how much more familiar an image must look once evened out
CLIPPED = 4.0  # deviations; debris then weighs little in a mean
LEAST_SHADING = 0.25  # of the gain; a fainter unevenness is not worth filtering the image again
STRANGE_SHIFT, STRANGE_DISTANCE = 1.25, 1.8  # from which an image is unlike the training images
LEAST_STRANGENESS = 0.22  # a very regular training image fits its own centres better than any other can
DRIFT_WEIGHT = 0.1
UNCHANGED_FAVOUR = 1.5  # how much less familiar an image may look under the exposure that it seems to have
FLAT = 0.2  # of the variance that features had in training
UNLIKE = (
    "The image is unlike those that the model was trained on, so its labels may be wrong. "
    "Check them, or paint strokes on it and train on."
)


class _Fit(NamedTuple):
    lighting: Lighting
    shift: np.ndarray
    shares: np.ndarray  # each sample's classes
    likest: int
    distance: float
    flat: bool  # an empty field has rightly drifted: its wide filters see no neighbours
    correction: np.ndarray

    @property
    def misfit(self) -> float:
        return self.distance + DRIFT_WEIGHT * float(np.mean(self.shift**2))

    @property
    def is_far(self) -> bool:
        return bool(np.sqrt(np.mean(self.shift**2)) > STRANGE_SHIFT)


def plain_lighting(
    fields: Sequence[Field], whole: Image, trained: Exposure | None, photo: bool
) -> tuple[Lighting, Exposure]:
    """From the exposure alone. `fields` are `whole`, or parts of it."""
    exposure = fields[0].exposure if len(fields) == 1 else Exposure.of([field.surveys for field in fields])
    geometry = whole.geometry
    half = np.array([geometry["scale"].get(a, 1) * whole.sizes.get(a, 1) / 2 for a in "YX"])
    extent = np.stack([[geometry["origin"].get(a, 0) for a in "YX"] + half, half])
    gain = exposure.gains(trained or exposure, photo)
    return Lighting(exposure.level, gain, np.zeros((3, len(gain))), extent), exposure


@plain_algebra()
def adaptation_to(fields: Sequence[Field], whole: Image, knowledge: Knowledge, monitor: Monitor) -> Adaptation:
    """Each class should look as it did in training, however much of it there is."""
    lighting, exposure = plain_lighting(fields, whole, knowledge.exposure, knowledge.measures.photo)
    fits = [_fit_under(lighting, fields, knowledge, monitor.part(0.0, 0.7))]
    for _ in range(3):
        change = shading_of(fields, lighting, fits[-1].shares) - knowledge.experience.shading[fits[-1].likest]
        unevenness = (
            np.ptp(np.stack(lighting.terms(*_places(fields)), 1) @ change, axis=0) * lighting.level / lighting.gain
        )
        # A steep vignette passes for an edge, and so inflates the gain that it is judged by.
        if not (unevenness[knowledge.optics.channels] > LEAST_SHADING / (4 if fits[-1].is_far else 1)).any():
            break
        lighting = _evened(fields, lighting._replace(shading=lighting.shading + change), knowledge)
        fits.append(_fit_under(lighting, fields, knowledge, monitor.silent()))
    # A large thing in the middle can pass for a vignette, but dividing it out makes the image no more familiar.
    best = min(fits, key=lambda fit: fit.misfit * (1 if fit is fits[0] else SHADING_HANDICAP))
    if (unchanged := _as_trained(exposure, lighting, knowledge)) is not None:
        rival = _fit_under(unchanged, fields, knowledge, monitor.silent())
        best = rival if rival.misfit < UNCHANGED_FAVOUR * best.misfit else best
    usual = max(*knowledge.experience.strangeness, LEAST_STRANGENESS)
    strange = (best.is_far and not best.flat) or best.distance > STRANGE_DISTANCE * usual
    return Adaptation(best.lighting, best.correction, UNLIKE * bool(strange))


def class_means(features: np.ndarray, scaling: Scaling, shares: np.ndarray) -> np.ndarray:
    return np.asarray(shares.T @ scaling.standard(features).clip(-CLIPPED, CLIPPED) / (shares.sum(0)[:, None] + 1e-6))


def strangeness(distances: np.ndarray) -> float:
    return float(distances.min(0).mean())


def shading_of(fields: Sequence[Field], lighting: Lighting, shares: np.ndarray) -> np.ndarray:
    """The smooth factor, beyond that of `lighting`, by which pixels differ from the others of their class."""
    terms = np.stack(lighting.terms(*_places(fields)), 1)
    values = np.concatenate([field.values(field.sample) for field in fields]) / np.exp(terms @ lighting.shading)
    design = np.asfortranarray(np.c_[terms, shares])
    ridge, shading = np.diag([0.002 * len(design)] * 3 + [1e-6] * shares.shape[1]), np.zeros((3, values.shape[1]))
    for channel in np.flatnonzero(lighting.level > 0):
        # The floor keeps noise in a dark ground from counting as a large factor.
        logs, weights = np.log(np.maximum(values[:, channel], 0) + 0.2 * lighting.gain[channel]), np.ones(len(design))
        for _ in range(5):
            weighted = design.T * weights
            fit = np.linalg.solve(weighted @ design + ridge * weights.mean(), weighted @ logs)
            misses = np.abs(logs - design @ fit)
            weights = 1 / (1 + (misses / (2 * np.median(misses) + 1e-9)) ** 2)
        shading[:, channel] = fit[:3]
    return shading


def _as_trained(own: Exposure, lighting: Lighting, knowledge: Knowledge) -> Lighting | None:
    """Where ground and noise are as in training, other edges may mean another mix of dim and bright classes."""
    trained, used = knowledge.exposure, knowledge.optics.channels
    gain = trained.gains(trained, knowledge.measures.photo)
    alike = np.isclose(own.quiet, trained.quiet, 0.15, 0) & (np.abs(own.level - trained.level) < 0.05 * gain)
    if knowledge.machine.votes.shape[1] < 3 or not alike[used].all() or np.allclose(gain, lighting.gain, 0.05, 0):
        return None
    return lighting._replace(gain=gain, shading=0 * lighting.shading)


def _places(fields: Sequence[Field]) -> list[np.ndarray]:
    return [np.concatenate(each) for each in zip(*(field.world(field.sample) for field in fields), strict=True)]


def _evened(fields: Sequence[Field], lighting: Lighting, knowledge: Knowledge) -> Lighting:
    """With the level and the gain of the image once its shading is divided out."""
    exposure = Exposure.of([field.surveys_under(lighting) for field in fields])
    return lighting._replace(level=exposure.level, gain=exposure.gains(knowledge.exposure, knowledge.measures.photo))


def _fit_under(lighting: Lighting, fields: Sequence[Field], knowledge: Knowledge, monitor: Monitor) -> _Fit:
    """Shift the features until the class means match those of the likest training image."""
    for field in fields:
        field.see(knowledge.optics, lighting, monitor)
    features = np.concatenate([field.features_at(field.sample) for field in fields])
    shift = np.zeros(features.shape[1], np.float32)
    for _ in range(5):
        scaling = knowledge.shifted(shift)
        shares = knowledge.machine.probabilities(scaling.squashed(features))
        seen = scaling.standard(features).clip(-CLIPPED, CLIPPED).mean(0)
        shifts = shift + seen - shares.mean(0) @ knowledge.experience.class_means
        shift = shifts[likest := int((shifts**2).sum(1).argmin())]
    squashed = knowledge.shifted(shift).squashed(features)
    flat = bool(shares.mean(0).max() > 0.97 and squashed.var(0).mean() < FLAT)
    correction = shift
    if flat:  # what an empty ground has drifted by says nothing of the few things on it
        unshifted = knowledge.machine.probabilities(knowledge.scaling.squashed(features)).argmax(1)
        correction = shift * (np.mean(unshifted == shares.argmax(1)) < 0.995)
    return _Fit(lighting, shift, shares, likest, strangeness(knowledge.machine.distances(squashed)), flat, correction)
