"""From strokes to a classifier, in two steps.

Strokes run down the middle of things, and wide filters make their rims look like something else. So a teacher that
trusts fine scales labels the surroundings of the strokes first, the solver settles those labels on the image's edges,
and the classifier proper learns from both.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ...images.image import Image
from ...runtime.monitor import Monitor
from ...runtime.threads import plain_algebra
from ..strokes import Strokes
from .adapting import class_means, plain_lighting, shading_of, strangeness
from .channels import choose_channels
from .exposure import Exposure
from .field import Field, Lighting, Optics, pixel_size_of
from .knowledge import Examples, Experience, Knowledge, Measures
from .machine import Machine, Scaling
from .practice import practise

PER_CLASS = 1200  # stroke pixels that training sees
PRACTICE_SHARE = 0.6
LEAST_DEVIATION = 0.4  # of that of the same filter at finer scales
PRICE_PER_THICKNESS, PRICES = 0.6, (4.0, 20.0)


class Emphasis(NamedTuple):
    per_octave: float  # how much a feature counts beside the same one at half the scale
    blur: float  # how much more plain brightness counts
    closeness: float  # of the kernel, beside the spread of the image's own features
    penalty: float


TEACHER, STUDENT = Emphasis(0.8, 3.0, 0.8, 0.03), Emphasis(1.0, 1.5, 0.8, 0.01)


class Lesson(NamedTuple):
    """One image: its painted parts, which may be all of it, and the parts that stand for the whole."""

    painted: Sequence[tuple[Field, Strokes]]
    fields: Sequence[Field]
    whole: Image


@plain_algebra()
def learn(
    lessons: Sequence[Lesson], n_classes: int, monitor: Monitor, earlier: Knowledge | None = None
) -> tuple[Knowledge, list[Lighting]]:
    """Also returns each lesson's lighting. `earlier` must already be ranked by the same classes."""
    painted = [pair for lesson in lessons for pair in lesson.painted]
    first = lessons[0].fields[0]
    channels = earlier.optics.channels if earlier else choose_channels(painted)
    photo = earlier.measures.photo if earlier else len(channels) == 3 and bool(first.picture.image.rgb)
    trained = earlier.exposure if earlier else None
    lightings: list[Lighting] = []
    for lesson in lessons:
        lighting, exposure = plain_lighting(lesson.fields, lesson.whole, trained, photo)
        trained, lightings = trained or exposure, [*lightings, lighting]
    seen = [(field, lighting) for lesson, lighting in zip(lessons, lightings, strict=True) for field in _fields(lesson)]
    ends = np.array(
        [field.own_limits(lighting) for field, lighting in seen] + ([earlier.optics.limits] if earlier else [])
    )
    optics = Optics(channels, np.stack([ends[:, 0].min(0), ends[:, 1].max(0)]))
    for index, (field, lighting) in enumerate(seen):
        field.see(optics, lighting, monitor.part(0.6 * index / len(seen), 0.6 * (index + 1) / len(seen)))
    views = [np.concatenate([field.features_at(field.sample) for field in lesson.fields]) for lesson in lessons]
    pooled = np.concatenate(views)
    scaling = earlier.scaling if earlier else _scaling(pooled, optics.layout(len(first.steps)))
    squashed = scaling.squashed(pooled)
    fit = partial(_fit, scaling, _variances(squashed), optics.layout(len(first.steps)), n_classes)
    usual = (
        earlier.measures.usual_step if earlier else float(np.mean([field.lattice()[1] for field in lessons[0].fields]))
    )
    old = [earlier.examples] if earlier else []
    strokes = _joined([_of_strokes(painted, len(lessons)), *(_only(each, each.painted) for each in old)])
    teacher = fit(strokes, TEACHER)
    practice, thickness = practise(painted, teacher, scaling, usual, len(lessons), monitor.part(0.65, 0.9))
    examples = _joined([strokes, practice, *(_only(each, ~each.painted) for each in old)])
    machine = fit(examples, STUDENT)
    rows, parts = [], np.split(squashed, np.cumsum([*map(len, views)])[:-1])
    for lesson, lighting, view, part in zip(lessons, lightings, views, parts, strict=True):
        shares = machine.verdicts(distances := machine.distances(part))
        rows.append(
            (
                class_means(view, scaling, shares),
                strangeness(distances),
                shading_of(lesson.fields, lighting, shares),
            )
        )
    experience = Experience(*map(np.array, zip(*rows, strict=True)))
    price = float(np.clip(PRICE_PER_THICKNESS * thickness, *PRICES))
    if earlier:
        experience = Experience(*map(np.concatenate, zip(earlier.experience, experience, strict=True)))
        price = min(price, earlier.measures.price)
    size = earlier.measures.pixel_size if earlier else pixel_size_of(first.picture.image)
    measures = Measures(size, price, usual, photo)
    return Knowledge(cast(Exposure, trained), optics, scaling, machine, examples, experience, measures), lightings


def _scaling(view: np.ndarray, kinds: list[tuple[str, int]]) -> Scaling:
    """A wide filter hardly varies over a small or regular image, and must not be magnified for that."""
    deviation, widest = np.maximum(np.sqrt(_variances(view), dtype=float), 2), dict[str, float]()
    for index, (kind, scale) in enumerate(kinds):
        widest = {} if (kind, scale) == kinds[0] else widest
        widest[kind] = max(widest.get(kind, 0.0), deviation[index])
        deviation[index] = max(deviation[index], LEAST_DEVIATION * widest[kind])
    return Scaling(view.mean(0), deviation)


def _variances(samples: np.ndarray) -> np.ndarray:
    apart = samples - samples.mean(0, np.float32)
    return np.asarray(np.einsum("ij,ij->j", apart, apart) / len(apart))


def _fields(lesson: Lesson) -> list[Field]:
    return list(dict.fromkeys([*lesson.fields, *(field for field, _ in lesson.painted)]))


def _joined(parts: Sequence[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _only(examples: Examples, chosen: np.ndarray) -> Examples:
    return Examples(*(column[chosen] for column in examples))


def _of_strokes(painted: Sequence[tuple[Field, Strokes]], n_images: int) -> Examples:
    """A broad stroke says little more than a thin one, so its pixels count for less."""
    parts = []
    for field, strokes in painted:
        chosen = strokes.balanced_sample(max(PER_CLASS // len(painted), 200))
        places = np.stack(np.unravel_index(strokes.pixels, field.space.shape), 1) * field.steps // 10
        _, cells, crowds = np.unique(
            places.astype(np.int64) @ (2 ** (21 * np.arange(places.shape[1]))), return_inverse=True, return_counts=True
        )
        features = field.features_at(strokes.pixels[chosen])
        parts.append(
            Examples(features, strokes.ranks[chosen], crowds[cells[chosen]] ** -0.5, np.ones(len(chosen), bool))
        )
    examples = _joined(parts)
    return examples._replace(
        shares=n_images * examples.shares / np.bincount(examples.ranks, examples.shares)[examples.ranks]
    )


def _fit(
    scaling: Scaling,
    spread: np.ndarray,
    kinds: list[tuple[str, int]],
    n_classes: int,
    examples: Examples,
    emphasis: Emphasis,
) -> Machine:
    """Among the strokes every class weighs the same; around them, as much as there is of it."""
    weights = np.array([emphasis.per_octave**scale * (emphasis.blur if kind == "blur" else 1) for kind, scale in kinds])
    ranks, painted, shares = examples.ranks, examples.painted, examples.shares.copy()
    shares[painted] /= np.bincount(ranks[painted], shares[painted])[ranks[painted]]
    for part, share in ((painted, 1 - PRACTICE_SHARE), (~painted, PRACTICE_SHARE)):
        shares[part] *= share / max(shares[part].sum(), 1e-30)
    weights *= np.sqrt(emphasis.closeness / max(weights**2 @ spread, 1e-3))
    samples = scaling.squashed(examples.features)
    return Machine.fit(samples, ranks, shares / shares.sum(), n_classes, weights.astype(np.float32), emphasis.penalty)
