"""Fitting a trained classifier to the image at hand, as far as that makes the image more like those it was trained on.

A darker image may be a shorter exposure or a darker scene, and correcting the scene does harm. So several accounts of
the image compete: it is as it was recorded, or has another level, another gain too, a vignette, or features that have
drifted. Each is scored by the Chamfer distance between the image's pixels and the classifier's centres. Accounts that
fit about equally are averaged, so that two similar frames never get very different corrections.

No account may turn one class into another. Where classes differ in brightness, the background gives level and gain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...filters.brightness import Relief
from ...filters.exposure import Exposure
from ...filters.features import rescaled
from ...images.image import Image
from ...runtime.monitor import Monitor
from ...runtime.threads import single_threaded_blas
from .classifier import Scaler
from .feature_stack import FeatureStack, Normalisation
from .holding import Reference
from .parameters import Adaptation, Parameters
from .shading import flat_fielded, shading_change

COVERAGE_WEIGHT = 0.5  # of the distance from centres to pixels, without which the faintest image would fit best
# How much better these must fit, since they are free to fit anything.
SHADING_HANDICAP = 1.05
SHIFT_HANDICAP = 1.1
PHOTO_HANDICAP = 1.15  # and any correction of a colour image, whose camera has set its exposure
SHIFT_PENALTY = 0.15  # of the mean squared shift, in a misfit
LARGE_SHIFT = 2.5  # deviations; more costs no more, since strong noise moves a few fine filters very far
TEMPERATURE = 0.05  # an account that fits 5 % worse weighs 1/e as much
LEAST_WEIGHT = 0.05  # a lighter account weighs nothing
AS_NEAR = 1.2  # within this, the image as it was recorded keeps its commonest class
SHIFT_STEPS = 8
LEAST_SHADING = 0.25  # of the gain; a fainter unevenness is not worth filtering the image again
SAME_EXPOSURE = 0.05  # of the gain; so is a smaller change of level or gain
CLIPPED = 4.0  # deviations; debris then weighs little in a mean
# From which an image is unlike the training images.
STRANGE_SHIFT = 1.25
STRANGE_DISTANCE = 1.8
LEAST_NOVELTY = 0.22  # a very regular training image fits its own centres better than any other can
FLAT = 0.2  # of the variance that features had in training
UNLIKE = (
    "The image is unlike those that the model was trained on, so its labels may be wrong. "
    "Check them, or paint strokes on it and train on."
)


class _Candidate(NamedTuple):
    norm: Normalisation
    features: np.ndarray  # of a sample of pixels, under `norm`
    shift: np.ndarray
    posteriors: np.ndarray
    novelty: float
    misfit: float

    @property
    def is_far(self) -> bool:
        return bool(np.sqrt(np.mean(self.shift**2)) > STRANGE_SHIFT)


def normalisation_of(
    stacks: Sequence[FeatureStack], whole: Image, trained: Exposure | None, photo: bool
) -> tuple[Normalisation, Exposure]:
    """From the exposure alone. `stacks` are `whole`, or parts of it."""
    exposure = stacks[0].exposure if len(stacks) == 1 else Exposure.of([stack.samples for stack in stacks])
    geometry = whole.geometry
    half = np.array([geometry["scale"].get(a, 1) * whole.sizes.get(a, 1) / 2 for a in "YX"])
    extent = np.stack([[geometry["origin"].get(a, 0) for a in "YX"] + half, half])
    gain = exposure.gains(trained or exposure, photo)
    return Normalisation(exposure.level, gain, np.zeros((3, len(gain))), extent), exposure


@single_threaded_blas()
def adaptation_to(stacks: Sequence[FeatureStack], whole: Image, parameters: Parameters, monitor: Monitor) -> Adaptation:
    norm, exposure = normalisation_of(stacks, whole, parameters.exposure, parameters.hyper.photo)
    exposed = _scored(norm, sampled_features(stacks, norm, parameters, monitor.part(0.0, 0.7)), parameters)
    evened = _evened(exposed, stacks, parameters, monitor.silent())
    ndim = len(stacks[0].steps)
    trained = parameters.exposure
    as_recorded = norm._replace(level=trained.level, gain=trained.gains(trained, parameters.hyper.photo))
    recorded = _renormalised(exposed, as_recorded, ndim, parameters)
    is_empty = exposure.is_empty(trained)[parameters.choice.channels].all()
    is_free = np.ones(len(parameters.choice.channels), bool)
    if not is_empty:
        evened, is_free = _with_brightness_held(evened, ndim, parameters)
    is_filled_otherwise = _is_filled_otherwise(recorded, evened)
    if is_empty and not is_filled_otherwise:
        return Adaptation(evened.norm, _as_plainest_class(evened, ndim, parameters))

    drifted = _registered(evened, parameters, is_free)
    candidates = [
        evened,
        *_less_corrected(exposed if is_free.all() else evened, as_recorded, is_free, ndim, parameters),
    ]
    best = min(candidates, key=lambda candidate: candidate.misfit)
    # What a nearly empty field has drifted by, as its wide filters see no neighbours, says nothing of the things on it.
    flat = _is_flat(drifted, parameters)
    if not (flat and _is_flat(best, parameters)):
        candidates.append(drifted)
    usual = max(*parameters.statistics.novelty, LEAST_NOVELTY)
    has_drifted_far = drifted.is_far and not flat and drifted.misfit < best.misfit
    is_novel = min(best.novelty, drifted.novelty) > STRANGE_DISTANCE * usual
    doubt = UNLIKE if has_drifted_far or is_novel else ""
    return Adaptation(*_averaged([recorded] if is_filled_otherwise else candidates), doubt)


def sampled_features(
    stacks: Sequence[FeatureStack], norm: Normalisation, parameters: Parameters, monitor: Monitor
) -> np.ndarray:
    for stack in stacks:
        stack.compute(parameters.choice, norm, monitor)
    return np.concatenate([stack.features_at(stack.sample) for stack in stacks])


def class_means(features: np.ndarray, scaler: Scaler, posteriors: np.ndarray) -> np.ndarray:
    return np.asarray(
        posteriors.T @ scaler.standardised(features).clip(-CLIPPED, CLIPPED) / (posteriors.sum(0)[:, None] + 1e-6)
    )


def novelty(distances: np.ndarray) -> float:
    """The mean over pixels of the squared distance to the nearest centre."""
    return float(distances.min(0).mean())


def _scored(
    norm: Normalisation, features: np.ndarray, parameters: Parameters, shift: np.ndarray | None = None
) -> _Candidate:
    shift = np.zeros(features.shape[1], np.float32) if shift is None else shift
    distances = parameters.nystrom.distances(parameters.shifted(shift).squashed(features))
    misfit = novelty(distances) + COVERAGE_WEIGHT * novelty(distances.T)
    return _Candidate(norm, features, shift, parameters.nystrom.proba_at(distances), novelty(distances), misfit)


def _averaged(candidates: Sequence[_Candidate]) -> tuple[Normalisation, np.ndarray]:
    weights = softmax([-np.log(max(each.misfit, 1e-9)) / TEMPERATURE for each in candidates])
    weights = np.maximum(weights - LEAST_WEIGHT, 0)
    if np.count_nonzero(weights) == 1:  # exactly, so that its features need not be worked out again
        return candidates[weights.argmax()].norm, candidates[weights.argmax()].shift
    parts = [(each.norm.level, np.log(each.norm.gain), each.norm.shading, each.shift) for each in candidates]
    level, log_gain, shading, shift = (np.average(each, 0, weights) for each in zip(*parts, strict=True))
    return Normalisation(level, np.exp(log_gain), shading, candidates[0].norm.extent), shift.astype(np.float32)


def _renormalised(start: _Candidate, norm: Normalisation, ndim: int, parameters: Parameters) -> _Candidate:
    """With another level and gain, without filtering again."""
    return _scored(norm, rescaled(start.features, ndim, *_change(start.norm, norm, parameters)), parameters)


def _change(old: Normalisation, new: Normalisation, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """The factors and offsets of the normalised channels."""
    used = parameters.choice.channels
    return (old.gain / new.gain)[used], ((old.level - new.level) / new.gain)[used]


def _less_corrected(
    exposed: _Candidate, as_recorded: Normalisation, is_free: np.ndarray, ndim: int, parameters: Parameters
) -> list[_Candidate]:
    """With the gain of the training image, and with its level as well."""
    own = exposed.norm
    is_held = np.isin(range(len(own.gain)), parameters.choice.channels[~is_free])
    gain = np.where(is_held, own.gain, as_recorded.gain)
    candidates = []
    for source in (own, as_recorded):
        norm = own._replace(level=np.where(is_held, own.level, source.level), gain=gain)
        factors, offsets = _change(own, norm, parameters)
        if np.abs([factors - 1, offsets]).max() > SAME_EXPOSURE:
            found = _renormalised(exposed, norm, ndim, parameters)
            if source is as_recorded and parameters.hyper.photo:
                found = found._replace(misfit=found.misfit / PHOTO_HANDICAP)
            candidates.append(found)
    return candidates


def _with_brightness_held(start: _Candidate, ndim: int, parameters: Parameters) -> tuple[_Candidate, np.ndarray]:
    """And for each channel, whether it is still free to be corrected."""
    used = parameters.choice.channels
    reference = Reference.of(used, parameters.exposure, parameters.hyper.photo)
    held = reference.taught_by([reference.painted(parameters.examples, ndim)])
    if held.polarity.any():
        view = Relief.of_features(start.features, ndim, start.norm.level[used], start.norm.gain[used])
        start = _renormalised(start, reference.normalisation(held, view, start.norm), ndim, parameters)
    return start, held.polarity == 0


def _is_filled_otherwise(recorded: _Candidate, corrected: _Candidate) -> bool:
    """Whether another class fills the field, which the correction has taken for the usual one at another level."""
    commonest = [each.posteriors.mean(0).argmax() for each in (recorded, corrected)]
    return bool(commonest[0] != commonest[1] and recorded.novelty < AS_NEAR * corrected.novelty)


def _evened(
    exposed: _Candidate, stacks: Sequence[FeatureStack], parameters: Parameters, monitor: Monitor
) -> _Candidate:
    """With its shading divided out, if that helps: a large thing in the middle can pass for a vignette."""
    fits = [exposed]
    usual = parameters.statistics.shading.mean(0)
    for _ in range(3):
        norm = fits[-1].norm
        registered = _registered(fits[-1], parameters)
        change, unevenness = shading_change(stacks, norm, registered.posteriors, usual)
        # A steep vignette passes for an edge, and so inflates the gain that it is judged by.
        if not (unevenness[parameters.choice.channels] > LEAST_SHADING / (4 if registered.is_far else 1)).any():
            break
        norm = flat_fielded(stacks, norm._replace(shading=norm.shading + change), parameters)
        fits.append(_scored(norm, sampled_features(stacks, norm, parameters, monitor), parameters))
    return min(fits, key=lambda fit: fit.misfit * (1 if fit is exposed else SHADING_HANDICAP))


def _registered(start: _Candidate, parameters: Parameters, is_free: np.ndarray | bool = True) -> _Candidate:
    """Iterative closest point, ``shift += mean(x - nearest centre)``, which assumes nothing of the classes' shares."""
    classifier = parameters.nystrom
    shift = start.shift
    features = start.features[::2]
    may_drift = np.repeat(is_free, len(shift) // np.size(is_free))
    for _ in range(SHIFT_STEPS):
        squashed = parameters.shifted(shift).squashed(features)
        nearest = classifier.centres[classifier.distances(squashed).argmin(0)]
        shift = shift + may_drift * (squashed.mean(0) - nearest.mean(0) / classifier.weights)
    found = _scored(start.norm, start.features, parameters, shift)
    penalty = SHIFT_PENALTY * float(np.mean(np.minimum(shift**2, LARGE_SHIFT**2)))
    return found._replace(misfit=SHIFT_HANDICAP * (found.misfit + penalty))


def _is_flat(candidate: _Candidate, parameters: Parameters) -> bool:
    spread = parameters.shifted(candidate.shift).squashed(candidate.features).var(0).mean()
    return bool(candidate.posteriors.mean(0).max() > 0.97 and spread < FLAT)


def _as_plainest_class(empty: _Candidate, ndim: int, parameters: Parameters) -> np.ndarray:
    """The shift that makes a field of bare noise look like the class with the gentlest slopes."""
    means = parameters.statistics.class_means
    seen = means.any(-1).sum(0)
    means = means.sum(0)[seen > 0] / seen[seen > 0, None]
    slopes = [kind == "slope" for kind, _ in parameters.choice.layout(ndim)]
    plainest = means[means[:, slopes].mean(1).argmin()]
    return np.asarray(parameters.scaler.standardised(empty.features).mean(0) - plainest, np.float32)
