"""Fit the weights of selecting, print them, and score them on photos that the fit has not seen.

python benchmarks/fit_selecting.py DATA

Each fit maximises a soft IoU. Corrections are learnt from dabs at random places well inside the largest errors.
"""

import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import imageio.v3 as iio
import numpy as np
from common import iou, print_table
from scipy import ndimage
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import napari_graphlift as gl
from napari_graphlift.painting.objects import corrections, costs, predictor, weights
from napari_graphlift.painting.objects.appearance import systematic_sample
from napari_graphlift.runtime.monitor import Monitor

N_FOLDS, N_DABS = 3, 5
TABLES = {"BOUNDARY": weights.BOUNDARY, **weights.OBJECT, "CONTEXT": weights.CONTEXT, "CORRECTION": weights.CORRECTION}
Weights = dict[str, np.ndarray]


class Photo(NamedTuple):
    kind: str
    fold: int
    image: np.ndarray
    strokes: np.ndarray
    truth: np.ndarray


class Choice(NamedTuple):
    """A sample of nodes that may turn, with all areas as shares of the true object's."""

    cues: np.ndarray
    changes: np.ndarray  # to the union and to the intersection, if each turns
    before: np.ndarray  # the union and the intersection


@cache
def photos() -> list[Photo]:
    found = []
    for index, folder in enumerate([*sorted(DATA.glob("objects/*")), *sorted(DATA.glob("scribbles/*"))]):
        files = {path.stem: iio.imread(path) for path in folder.iterdir()}
        kinds = [kind for kind in ("strokes", "sparse", "dense") if kind in files]
        found += [Photo(kind, index % N_FOLDS, files["image"], files[kind], files["truth"]) for kind in kinds]
    return found


@cache
def segmenter(index: int) -> Any:
    kept = gl.Segmenter(photos()[index].image)
    kept.update(photos()[index].strokes)
    return kept


def learnt(index: int, strokes: np.ndarray | None, box: Any = None) -> Any:
    segmenter(index)._session.learn(strokes, box, 1.0, Monitor())
    return segmenter(index)._frames[0]


def starts(photo: Photo) -> Iterator[tuple[str, np.ndarray | None, Any]]:
    """The person's strokes, and what others might have begun with."""
    yield "strokes", photo.strokes, None
    if photo.kind != "dense":
        places, random = np.argwhere(photo.truth == 2), np.random.default_rng(int(photo.image.sum()))
        dots = np.zeros_like(photo.strokes)
        for label in (1, 1, 1, 2, 2):
            dab(dots, ndimage.distance_transform_edt(photo.truth == label).clip(0, 20), photo.truth, random)
        yield "dots", dots, None
        yield "one stroke", photo.strokes * (photo.strokes == 2), None
        slack = (random.random((2, 2)) ** 2 * 0.2 * np.ptp(places, axis=0)).astype(int) + 2
        ends = np.maximum(places.min(0) - slack[0], 1), np.minimum(places.max(0) + slack[1], photo.truth.shape)
        yield "box", None, tuple(np.concatenate(ends).tolist())


def dab(strokes: np.ndarray, depths: np.ndarray, truth: np.ndarray, random: np.random.Generator | None) -> None:
    """At the deepest place, or anywhere that is nearly as deep."""
    at = depths.argmax() if random is None else random.choice(np.flatnonzero(depths >= 0.7 * depths.max()))
    y, x = np.unravel_index(at, truth.shape)
    rows, columns = np.indices(truth.shape, sparse=True)
    strokes[((rows - y) ** 2 + (columns - x) ** 2 <= 25) & (truth == truth[y, x])] = truth[y, x]


def corrected(photo: Photo, solve: Callable[[np.ndarray], np.ndarray], seed: int | None) -> list[float]:
    strokes, scores, random = photo.strokes.copy(), [], None if seed is None else np.random.default_rng(seed)
    for _ in range(N_DABS + 1):
        scores.append(iou(labels := solve(strokes), photo.truth))
        depths = np.zeros(labels.shape)
        for label in (1, 2):
            wrong = (labels != label) & (photo.truth == label) & (strokes == 0)
            for box in ndimage.find_objects(wrong.view(np.uint8)):
                depths[box] += ndimage.distance_transform_edt(np.pad(wrong[box], 1))[1:-1, 1:-1]
        if depths.any():
            dab(strokes, depths, photo.truth, random)
    return scores


def areas(objects: Any, truth: np.ndarray) -> np.ndarray:
    """Each node's true background and object."""
    counts = [np.bincount(objects.superpixels[truth == label] - 1, minlength=len(objects.seeds)) for label in (1, 2)]
    return np.stack(counts, 1) / np.sum(truth == 2)


def choice(cues: np.ndarray, changes: np.ndarray, before: np.ndarray, interest: np.ndarray, count: int) -> Choice:
    chances = (interest := interest * np.abs(changes).sum(1) + 1e-15) / interest.sum()
    picked = np.repeat(*systematic_sample(chances, count))
    return Choice(cues[picked], changes[picked] / (count * chances[picked, None]), before)


def fit(choices: Sequence[Choice], caution: float = 0.0) -> np.ndarray:
    """`caution` is how much more a loss of IoU counts than a gain. The last cue is the bias."""
    cues, changes, before = map(np.array, zip(*choices, strict=True))
    means, spreads = np.r_[cues.mean((0, 1))[:-1], 0], np.r_[cues.std((0, 1))[:-1] + 1e-9, 1]
    cues, sizes = (cues - means) / spreads, np.abs(changes).sum(2)
    right = changes[..., 1].clip(0) - changes[..., 0].clip(None, 0)
    plain, penalty = (0.05, 5e-5) if caution else (0.15, 1e-3)  # of the log loss, and of large weights

    def loss(own: np.ndarray) -> tuple[float, np.ndarray]:
        shares = expit(odds := cues @ own)
        union, common = (before + np.einsum("cn,cnk->ck", shares, changes)).T
        gain = common / (union := union.clip(0.5)) - before[:, 1] / before[:, 0]
        pull = changes[..., 1] / union[:, None] - changes[..., 0] * (common / union**2)[:, None]
        slope = (
            plain * (shares * sizes - right)
            - pull * shares * (1 - shares) * (1 + caution * expit(-100 * gain))[:, None]
        )
        value = (
            caution * np.logaddexp(0, -100 * gain) / 100
            - gain
            + plain * (np.logaddexp(0, odds) * sizes - odds * right).sum(1)
        )
        return value.mean() + penalty * own[:-1] @ own[:-1], np.tensordot(slope, cues) / len(
            cues
        ) + 2 * penalty * np.r_[own[:-1], 0]

    found = minimize(loss, np.zeros(len(means)), jac=True, method="L-BFGS-B", options={"maxiter": 60}).x / spreads
    return np.r_[found[:-1], found[-1] - found @ means]


def use(fitted: Weights, index: int) -> None:
    for name, values in fitted.items():
        TABLES[name].update(zip(list(TABLES[name]), values.round(2).tolist(), strict=True))
    segmenter(index)._frames[0]._basis = None


def outlines(index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges near the object: their cues, whether each is on its outline, and their lengths."""
    objects, truth = learnt(index, photos()[index].strokes), photos()[index].truth
    truth = truth[tuple(ndimage.distance_transform_edt(truth == 0, return_distances=False, return_indices=True))]
    nodes, thing = objects.nodes, areas(objects, truth).argmax(1)
    near = nodes.euclidean_from(thing)[nodes.edges[:, 0]] < 0.15
    cut = np.not_equal(*thing[nodes.edges[near].T])
    return (
        weights.design_matrix(nodes.boundary_cues(), weights.BOUNDARY)[near],
        cut,
        nodes.lengths[near] / nodes.lengths[near].mean(),
    )


def first_choices(index: int, fitted: Weights, context: bool) -> list[tuple[str, Choice]]:
    use(fitted, index)
    found = []
    for start, strokes, box in list(starts(photos()[index]))[: 1 if context else None]:
        objects = learnt(index, strokes, box)
        nodes, (rest, own), shares = objects.nodes, objects.seeds.T, areas(objects, photos()[index].truth)
        cues = costs.object_cues(nodes, own, rest, nodes.geodesic_from(own), nodes.geodesic_from(rest))
        cues = weights.design_matrix(cues, TABLES[start])
        if context:
            cues = weights.design_matrix(costs.context_cues(nodes, cues @ fitted["strokes"]), weights.CONTEXT)
        free = ~objects.long.any(1) & (box is None or objects.inside >= 0.5)
        interest = 0.2 + np.exp(-nodes.euclidean_from(shares[:, 1]) / 0.1)
        before = np.array([1, 0]) + (objects.long[:, 1] > 0) @ shares
        found.append(("CONTEXT" if context else start, choice(cues, shares * free[:, None], before, interest, 700)))
    return found


def correction_choices(index: int, fitted: Weights, seed: int) -> list[tuple[str, Choice]]:
    use(fitted, index)
    photo, found = photos()[index], {}

    def solve(strokes: np.ndarray) -> np.ndarray:
        objects = learnt(index, strokes)
        with patch.object(predictor, "corrected", wraps=corrections.corrected) as spy:
            labels = objects.select(1.0, Monitor()).labels
        shares = areas(objects, photo.truth)
        for nodes, selection, (label, pixels), *_ in (call.args for call in spy.call_args_list):
            if (key := np.flatnonzero(pixels)[0]) not in found:
                cues, apart = (
                    corrections.correction_cues(nodes, selection, (label, pixels)),
                    nodes.euclidean_from(pixels),
                )
                cues = weights.design_matrix(cues, weights.CORRECTION)
                changes = shares * (selection.labels != label)[:, None] * (2 * label - 1)
                interest = np.exp(-apart / 0.08) + 0.02 * np.exp(-apart / 0.4)
                found[key] = choice(cues, changes, np.array([1, 0]) + selection.labels @ shares, interest, 200)
        return 1 + labels[objects.superpixels - 1]

    if photo.kind != "dense":
        corrected(photo, solve, 1000 * seed + index)
    return [("CORRECTION", each) for each in found.values()]


def scores(index: int, fitted: Weights) -> dict[str, list[float]]:
    use(fitted, index)
    photo, update = photos()[index], segmenter(index).update
    if photo.kind != "strokes":
        return {photo.kind: [iou(update(photo.strokes).labels, photo.truth)]}
    found = {name: [iou(update(strokes, box=box).labels, photo.truth)] for name, strokes, box in starts(photo)}
    for name, seed in (("strokes", None), ("strokes, with dabs at random", index)):
        found[name] = corrected(photo, lambda strokes: update(strokes).labels, seed)
    return found


def for_each(function: Callable[..., Any], models: list[Weights], *more: Any) -> list[Any]:
    """Each photo gets the weights that were fitted without its fold."""
    with multiprocessing.get_context("fork").Pool() as pool:
        return pool.starmap(function, [(index, models[photo.fold], *more) for index, photo in enumerate(photos())], 2)


def refit(models: list[Weights], found: list[list[tuple[str, Choice]]], caution: float = 0.0) -> None:
    """The last of `models` sees every fold."""
    for fold, model in enumerate(models):
        seen = [each for photo, own in zip(photos(), found, strict=True) if photo.fold != fold for each in own]
        for table in {name for name, _ in seen}:
            model[table] = fit([each for name, each in seen if name == table], caution)


def report(models: list[Weights]) -> None:
    results, rows = for_each(scores, models), []
    for name in dict.fromkeys(name for result in results for name in result):
        table = np.array([result[name] for result in results if name in result])
        later = [table[:, -1].mean(), 100 * np.mean(np.diff(table) < -0.02)] if table.shape[1] > 1 else ["", ""]
        rows.append(
            dict(
                zip(
                    ("left out", "IoU", "after five dabs", "% harmful"), (name, table[:, 0].mean(), *later), strict=True
                )
            )
        )
    print_table(rows)


def main() -> None:
    cues, cut, lengths = map(np.concatenate, zip(*map(outlines, range(len(photos()))), strict=True))
    boundary = LogisticRegression(fit_intercept=False).fit(cues, cut, lengths).coef_[0]
    use({"BOUNDARY": boundary}, 0)
    for index in range(len(photos())):
        segmenter(index)._frames[0]._split_key = (b"", b"-")  # its nodes keep what the weights gave
    models: list[Weights] = [{"BOUNDARY": boundary} for _ in range(N_FOLDS + 1)]
    for context in (False, True):
        refit(models, for_each(first_choices, models, context))
    found: list[list[tuple[str, Choice]]] = [[] for _ in photos()]
    for seed in range(4):
        found = [old + new for old, new in zip(found, for_each(correction_choices, models, seed), strict=True)]
        refit(models, found, caution=1.3)
    use(models[-1], 0)
    for name, table in TABLES.items():
        print(name, "=", table)
    report(models)


if __name__ == "__main__":
    DATA = Path(sys.argv[1])
    main()
