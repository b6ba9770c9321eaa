"""The fit of `merging.WEIGHTS`: ``fit_merging.py DATA``."""

import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from classes import cases_in
from common import print_table
from counting import f1, overlaps
from sklearn.linear_model import LogisticRegression

import napari_graphlift as gl
from napari_graphlift.cells.evidence import Clumps, distance_map, projected_intensity
from napari_graphlift.cells.finders.watershed import merging
from napari_graphlift.cells.finders.watershed.basins import oversegment
from napari_graphlift.images.picture import prepare

FITTED_TO = {"fluorescence", "histology", "membranes", "volume"}
Case = tuple[Any, np.ndarray]  # a result and its true objects


def decisions(case: Case, weights: np.ndarray, without: tuple[str, ...]) -> list[np.ndarray]:
    """Each cut met while merging by `weights`: its cues, whether it is inside one object, and what it matters."""
    result, truth = case
    picture, mask = prepare(result.image), result.labels == 2
    steps = picture.space.spacing
    clumps = Clumps(mask, result.probabilities[..., 1], projected_intensity(picture, mask, steps), steps)
    clumps = clumps._replace(**dict.fromkeys(without))
    labels = oversegment(clumps, depth := distance_map(mask, steps))
    fragments, both, rows = merging.Fragments(labels, depth, clumps), overlaps(labels, truth)[:, 1:], []
    typical = merging.typical_of(fragments)

    def odds(now: merging.Fragments) -> np.ndarray:
        own = np.zeros_like(both)
        np.add.at(own, now.owner, both)
        first, second = own.argmax(1)[now.ends.T]
        matters = np.minimum(own.max(1)[now.ends].min(1) / typical.size + 0.1, 0.5) * own.any(1)[now.ends].all(1)
        rows.append(np.c_[np.stack([now.cues(typical)[name] for name in merging.WEIGHTS], 1), first == second, matters])
        return np.asarray(rows[-1][:, :-2] @ weights)

    merging.merge(fragments, odds)
    return [np.unique(np.concatenate(rows), axis=0)] if rows else []


def fit(sets: list[np.ndarray]) -> np.ndarray:
    """Every set weighs the same."""
    rows, sample_weights = np.concatenate(sets), np.concatenate([each[:, -1] / each[:, -1].sum() for each in sets])
    fitted = LogisticRegression(C=3000 / len(sets), fit_intercept=False, max_iter=500)
    return np.asarray(fitted.fit(rows[:, :-2], rows[:, -2], sample_weights).coef_[0])


def score(cases: list[Case], weights: np.ndarray) -> float:
    """With `weights`, in the order of `merging.WEIGHTS`, for probability maps."""
    with patch.dict(merging.WEIGHTS, {name: (each, 0.0) for name, each in zip(merging.WEIGHTS, weights, strict=True)}):
        return float(np.mean([f1(result.objects(2), truth) for result, truth in cases]))


def learn(sets: list[list[Case]], variants: tuple[tuple[str, ...], ...] = ((),)) -> np.ndarray:
    """From shape alone, then twice more from the cuts that the last fit leads to."""
    weights = np.array([{"bias": -6.0, "neck": 8.0}.get(name, 0.0) for name in merging.WEIGHTS])
    for _ in range(3):
        found = ([decisions(case, weights, without) for case in cases for without in variants] for cases in sets)
        weights = fit([np.concatenate([rows for each in own for rows in each]) for own in found])
    return weights


def main(data: Path) -> None:
    seen = {
        name: [(gl.segment(image, marks, "classes"), truth) for image, marks, truth in cases_in(data / "cells" / name)]
        for name in sorted(FITTED_TO)
    }
    shipped = np.array([pair[0] for pair in merging.WEIGHTS.values()])
    rows = []
    for name, cases in seen.items():
        others = learn([each for each in seen.values() if each is not cases])
        rows.append({"Set": name, "F1": score(cases, shipped), "Cross-validated": score(cases, others)})
    print_table(rows)
    for_maps = learn(list(seen.values()))
    for_masks = learn(list(seen.values()), (("probability",), ("probability", "intensity")))
    print("Fitted to all of these:")
    for name, one, other in zip(merging.WEIGHTS, for_maps, for_masks, strict=True):
        print(f'    "{name}": ({one:.2f}, {other:.2f}),')


if __name__ == "__main__":
    main(Path(sys.argv[1]))
