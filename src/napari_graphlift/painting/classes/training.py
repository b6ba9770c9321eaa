"""From strokes to a classifier, by self-training.

Strokes run down the middle of things, and wide filters make their rims look like something else. So an initial
classifier that trusts fine scales labels the surroundings of the strokes, the solver settles those pseudo-labels on the
image's edges, and the final classifier learns from both.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...filters.brightness import Relief
from ...filters.holding import Painted
from ...images.image import Image
from ...images.resolution import pixel_size_of
from ...runtime.monitor import Monitor
from ...runtime.threads import single_threaded_blas
from ..strokes import Strokes
from .adapting import class_means, normalisation_of, novelty
from .channels import choose_channels
from .classifier import NystromClassifier, Scaler
from .feature_stack import ChannelChoice, FeatureStack, Normalisation
from .holding import Reference
from .parameters import Hyperparameters, Parameters, TrainingSet, TrainingStatistics
from .self_training import pseudo_label
from .shading import shading_of

PER_CLASS = 1200  # stroke pixels that training sees
PSEUDO_SHARE = 0.6  # of all the weight, for the pseudo-labels
LEAST_DEVIATION = 0.4  # of that of the same filter at finer scales
WEIGHT_PER_THICKNESS = 0.6  # of boundaries, by the thinnest class's thickness in pixels
WEIGHT_RANGE = (4.0, 20.0)
OWN_BRIGHTNESS = 0.6  # per octave, where classes differ in brightness: wide filters would see that of the neighbours


class KernelSettings(NamedTuple):
    per_octave: float  # how much a feature counts beside the same one at half the scale
    blur: float  # how much more plain brightness counts
    closeness: float  # of the kernel, beside the spread of the image's own features
    penalty: float  # on the squared coefficients


INITIAL = KernelSettings(0.8, 3.0, 0.8, 0.03)
FINAL = KernelSettings(1.0, 1.5, 0.8, 0.01)


class TrainingImage(NamedTuple):
    """One image: its painted parts, which may be all of it, and the parts that stand for the whole."""

    painted: Sequence[tuple[FeatureStack, Strokes]]
    stacks: Sequence[FeatureStack]
    whole: Image


@single_threaded_blas()
def learn(
    images: Sequence[TrainingImage],
    n_classes: int,
    border_class: int,
    monitor: Monitor,
    earlier: Parameters | None = None,
) -> tuple[Parameters, list[Normalisation]]:
    """Also returns each image's normalisation. `earlier` must already have the same classes."""
    painted = [pair for image in images for pair in image.painted]
    first = images[0].stacks[0]
    channels = earlier.choice.channels if earlier else choose_channels(painted)
    looks_like_photo = len(channels) == 3 and bool(first.picture.image.rgb)
    photo = earlier.hyper.photo if earlier else looks_like_photo
    trained = earlier.exposure if earlier else None
    norms: list[Normalisation] = []
    for image in images:
        norm, exposure = normalisation_of(image.stacks, image.whole, trained, photo)
        trained = trained or exposure
        norms = [*norms, norm]
    assert trained is not None
    reference = Reference.of(channels, trained, photo)
    if earlier or len(images) > 1:
        norms = _with_brightness_kept(images, norms, reference, earlier)
    seen = [(stack, norm) for image, norm in zip(images, norms, strict=True) for stack in _fields(image)]
    limits = [stack.own_limits(norm) for stack, norm in seen]
    if earlier:
        limits.append(earlier.choice.limits)
    ends = np.array(limits)
    choice = ChannelChoice(channels, np.stack([ends[:, 0].min(0), ends[:, 1].max(0)]))
    for index, (stack, norm) in enumerate(seen):
        stack.compute(choice, norm, monitor.part(0.0, 0.6).nth(index, len(seen)))
    views = [np.concatenate([stack.features_at(stack.sample) for stack in image.stacks]) for image in images]
    pooled = np.concatenate(views)
    scaler = earlier.scaler if earlier else _scaling(pooled, choice.layout(len(first.steps)))
    squashed = scaler.squashed(pooled)
    usual = earlier.hyper.mean_step if earlier else float(np.mean([stack.lattice()[1] for stack in images[0].stacks]))
    old = [earlier.examples] if earlier else []
    strokes = _joined([_of_strokes(painted, len(images)), *(each.only(each.painted) for each in old)])
    differ_in_brightness = reference.taught_by([reference.painted(strokes, len(first.steps))]).polarity.any()
    per_octave = OWN_BRIGHTNESS if differ_in_brightness and not photo else 1.0
    fit = partial(_fit, scaler, _variances(squashed), choice.layout(len(first.steps)), n_classes, per_octave)
    initial = fit(strokes, INITIAL)
    pseudo, thickness = pseudo_label(painted, initial, scaler, usual, len(images), monitor.part(0.65, 0.9))
    examples = _joined([strokes, pseudo, *(each.only(~each.painted) for each in old)])
    classifier = fit(examples, FINAL)
    rows = []
    parts = np.split(squashed, np.cumsum([*map(len, views)])[:-1])
    for image, norm, view, part in zip(images, norms, views, parts, strict=True):
        distances = classifier.distances(part)
        posteriors = classifier.proba_at(distances)
        rows.append(
            (
                class_means(view, scaler, posteriors),
                novelty(distances),
                shading_of(image.stacks, norm, posteriors),
            )
        )
    statistics = TrainingStatistics(*map(np.array, zip(*rows, strict=True)))
    boundary_weight = float(np.clip(WEIGHT_PER_THICKNESS * thickness, *WEIGHT_RANGE))
    if earlier:
        statistics = TrainingStatistics(*map(np.concatenate, zip(earlier.statistics, statistics, strict=True)))
        boundary_weight = min(boundary_weight, earlier.hyper.boundary_weight)
    size = earlier.hyper.pixel_size if earlier else pixel_size_of(first.picture.image)
    hyper = Hyperparameters(size, boundary_weight, usual, photo, border_class)
    return Parameters(trained, choice, scaler, classifier, examples, statistics, hyper), norms


def _with_brightness_kept(
    images: Sequence[TrainingImage], norms: list[Normalisation], reference: Reference, earlier: Parameters | None
) -> list[Normalisation]:
    """One image of dim cells and one of bright cells would look alike, if each had the gain of its own edges."""
    used = reference.channels
    painted = []
    for image in images:
        marked = []
        targets = []
        for stack, strokes in image.painted:
            chosen = strokes.balanced_sample(PER_CLASS)
            marked.append(stack.relief_at(strokes.pixels[chosen], used))
            targets.append(strokes.targets[chosen])
        view = Relief.joined([stack.relief_at(stack.sample, used) for stack in image.stacks])
        painted.append(Painted(view, Relief.joined(marked), np.concatenate(targets)))
    old = [reference.painted(earlier.examples, len(images[0].stacks[0].steps))] if earlier else []
    held = reference.taught_by([*old, *painted])
    return [reference.normalisation(held, image.view, norm) for image, norm in zip(painted, norms, strict=True)]


def _scaling(view: np.ndarray, kinds: list[tuple[str, int]]) -> Scaler:
    """A wide filter hardly varies over a small or regular image, and must not be magnified for that."""
    deviation = np.maximum(np.sqrt(_variances(view), dtype=float), 2)
    widest = dict[str, float]()
    for index, (kind, scale) in enumerate(kinds):
        if (kind, scale) == kinds[0]:  # the next channel begins
            widest = {}
        widest[kind] = max(widest.get(kind, 0.0), deviation[index])
        deviation[index] = max(deviation[index], LEAST_DEVIATION * widest[kind])
    return Scaler(view.mean(0), deviation)


def _variances(samples: np.ndarray) -> np.ndarray:
    apart = samples - samples.mean(0, np.float32)
    return np.asarray(np.einsum("ij,ij->j", apart, apart) / len(apart))


def _fields(image: TrainingImage) -> list[FeatureStack]:
    return list(dict.fromkeys([*image.stacks, *(stack for stack, _ in image.painted)]))


def _joined(parts: Sequence[TrainingSet]) -> TrainingSet:
    return TrainingSet(*map(np.concatenate, zip(*parts, strict=True)))


def _of_strokes(painted: Sequence[tuple[FeatureStack, Strokes]], n_images: int) -> TrainingSet:
    """A broad stroke says little more than a thin one, so its pixels count for less."""
    parts = []
    for stack, strokes in painted:
        chosen = strokes.balanced_sample(max(PER_CLASS // len(painted), 200))
        places = np.stack(np.unravel_index(strokes.pixels, stack.space.shape), 1) * stack.steps // 10
        _, cells, crowds = np.unique(
            places.astype(np.int64) @ (2 ** (21 * np.arange(places.shape[1]))), return_inverse=True, return_counts=True
        )
        features = stack.features_at(strokes.pixels[chosen])
        parts.append(
            TrainingSet(features, strokes.targets[chosen], crowds[cells[chosen]] ** -0.5, np.ones(len(chosen), bool))
        )
    examples = _joined(parts)
    return examples._replace(
        sample_weight=n_images
        * examples.sample_weight
        / np.bincount(examples.targets, examples.sample_weight)[examples.targets]
    )


def _fit(
    scaler: Scaler,
    spread: np.ndarray,
    kinds: list[tuple[str, int]],
    n_classes: int,
    per_octave: float,
    examples: TrainingSet,
    settings: KernelSettings,
) -> NystromClassifier:
    """Among the strokes every class weighs the same; around them, as much as there is of it."""
    per_octave *= settings.per_octave
    weights = np.array([per_octave**scale * (settings.blur if kind == "blur" else 1) for kind, scale in kinds])
    targets = examples.targets
    painted = examples.painted
    sample_weight = examples.sample_weight.copy()
    sample_weight[painted] /= np.bincount(targets[painted], sample_weight[painted])[targets[painted]]
    for part, share in ((painted, 1 - PSEUDO_SHARE), (~painted, PSEUDO_SHARE)):
        sample_weight[part] *= share / max(sample_weight[part].sum(), 1e-30)
    weights *= np.sqrt(settings.closeness / max(weights**2 @ spread, 1e-3))
    samples = scaler.squashed(examples.features)
    return NystromClassifier.fit(
        samples, targets, sample_weight / sample_weight.sum(), n_classes, weights.astype(np.float32), settings.penalty
    )
