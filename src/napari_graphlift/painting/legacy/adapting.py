"""How a version 2 model fits itself to an image: it always corrects the exposure, and matches the class means."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...filters.exposure import Exposure
from ...images.image import Image
from ...runtime.monitor import Monitor
from ...runtime.threads import single_threaded_blas
from ..classes.adapting import CLIPPED, UNLIKE, normalisation_of, novelty, sampled_features
from ..classes.feature_stack import FeatureStack, Normalisation
from ..classes.parameters import Adaptation, Parameters
from ..classes.shading import flat_fielded, shading_change

SHADING_HANDICAP = 1.05  # how much more familiar an image must look once evened out
LEAST_SHADING = 0.25  # of the gain; a fainter unevenness is not worth filtering the image again
STRANGE_SHIFT, STRANGE_DISTANCE = 1.25, 1.8  # from which an image is unlike the training images
LEAST_NOVELTY = 0.22  # a very regular training image fits its own centres better than any other can
DRIFT_WEIGHT = 0.1  # of the mean squared shift, in a candidate's misfit
UNCHANGED_FAVOUR = 1.5  # how much less familiar an image may look under the exposure that it seems to have
FLAT = 0.2  # of the variance that features had in training


class _Candidate(NamedTuple):
    norm: Normalisation
    shift: np.ndarray
    posteriors: np.ndarray  # each sample's classes
    nearest: int
    distance: float
    flat: bool  # an empty field has rightly drifted: its wide filters see no neighbours
    correction: np.ndarray

    @property
    def misfit(self) -> float:
        return self.distance + DRIFT_WEIGHT * float(np.mean(self.shift**2))

    @property
    def is_far(self) -> bool:
        return bool(np.sqrt(np.mean(self.shift**2)) > STRANGE_SHIFT)


@single_threaded_blas()
def adaptation_to(stacks: Sequence[FeatureStack], whole: Image, parameters: Parameters, monitor: Monitor) -> Adaptation:
    """Each class should look as it did in training, however much of it there is."""
    norm, exposure = normalisation_of(stacks, whole, parameters.exposure, parameters.hyper.photo)
    fits = [_match_means(norm, stacks, parameters, monitor.part(0.0, 0.7))]
    for _ in range(3):
        usual_shading = parameters.statistics.shading[fits[-1].nearest]
        change, unevenness = shading_change(stacks, norm, fits[-1].posteriors, usual_shading)
        # A steep vignette passes for an edge, and so inflates the gain that it is judged by.
        if not (unevenness[parameters.choice.channels] > LEAST_SHADING / (4 if fits[-1].is_far else 1)).any():
            break
        norm = flat_fielded(stacks, norm._replace(shading=norm.shading + change), parameters)
        fits.append(_match_means(norm, stacks, parameters, monitor.silent()))
    # A large thing in the middle can pass for a vignette, but dividing it out makes the image no more familiar.
    best = min(fits, key=lambda fit: fit.misfit * (1 if fit is fits[0] else SHADING_HANDICAP))
    if (unchanged := _as_trained(exposure, norm, parameters)) is not None:
        rival = _match_means(unchanged, stacks, parameters, monitor.silent())
        best = rival if rival.misfit < UNCHANGED_FAVOUR * best.misfit else best
    usual = max(*parameters.statistics.novelty, LEAST_NOVELTY)
    strange = (best.is_far and not best.flat) or best.distance > STRANGE_DISTANCE * usual
    return Adaptation(best.norm, best.correction, UNLIKE * bool(strange))


def _as_trained(own: Exposure, norm: Normalisation, parameters: Parameters) -> Normalisation | None:
    """Where ground and noise are as in training, other edges may mean another mix of dim and bright classes."""
    trained, used = parameters.exposure, parameters.choice.channels
    gain = trained.gains(trained, parameters.hyper.photo)
    alike = np.isclose(own.noise, trained.noise, 0.15, 0) & (np.abs(own.level - trained.level) < 0.05 * gain)
    if parameters.classifier.coef.shape[1] < 3 or not alike[used].all() or np.allclose(gain, norm.gain, 0.05, 0):
        return None
    return norm._replace(gain=gain, shading=0 * norm.shading)


def _match_means(
    norm: Normalisation, stacks: Sequence[FeatureStack], parameters: Parameters, monitor: Monitor
) -> _Candidate:
    """Shift the features until the class means match those of the nearest training image."""
    features = sampled_features(stacks, norm, parameters, monitor)
    shift = np.zeros(features.shape[1], np.float32)
    for _ in range(5):
        scaler = parameters.shifted(shift)
        posteriors = parameters.classifier.predict_proba(scaler.squashed(features))
        seen = scaler.standardised(features).clip(-CLIPPED, CLIPPED).mean(0)
        shifts = shift + seen - posteriors.mean(0) @ parameters.statistics.class_means
        shift = shifts[nearest := int((shifts**2).sum(1).argmin())]
    squashed = parameters.shifted(shift).squashed(features)
    flat = bool(posteriors.mean(0).max() > 0.97 and squashed.var(0).mean() < FLAT)
    correction = shift
    if flat:  # what an empty ground has drifted by says nothing of the few things on it
        unshifted = parameters.classifier.predict_proba(parameters.scaler.squashed(features)).argmax(1)
        correction = shift * (np.mean(unshifted == posteriors.argmax(1)) < 0.995)
    return _Candidate(
        norm, shift, posteriors, nearest, novelty(parameters.classifier.distances(squashed)), flat, correction
    )
