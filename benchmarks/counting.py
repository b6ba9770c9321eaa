"""Counting cells from strokes and from examples: ``counting.py DATA [--pretrained]``."""

import sys
import warnings
from pathlib import Path

import numpy as np
from classes import cases_in
from common import print_table

import napari_graphlift as gl

LEFT_OUT = {"particles", "phase"}


def overlaps(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    counts = np.zeros((found.max() + 1, int(truth.max()) + 1))
    np.add.at(counts, (found, truth), 1)
    return counts


def f1(found: np.ndarray, truth: np.ndarray) -> float:
    """An object is found if it overlaps a true one with an IoU above one half."""
    both = overlaps(found, truth)
    hits = (both > (both.sum(1, keepdims=True) + both.sum(0) - both) / 2)[1:, 1:].sum()
    return float(2 * hits / (both[1:].any(1).sum() + both[:, 1:].any(0).sum()))


def some_cells(truth: np.ndarray) -> np.ndarray:
    """Up to ten that are whole, and at most a third of those."""
    whole = np.setdiff1d(truth, np.r_[0, truth[0], truth[-1], truth[:, 0], truth[:, -1]])
    chosen = np.random.default_rng(0).permutation(whole)[: np.clip(len(whole) // 3, 2, 10)]
    return np.where(np.isin(truth, chosen), truth, 0).astype(np.int32)


def from_strokes(cases: list[list[np.ndarray]], pretrained: bool) -> float:
    found = (gl.segment(image, strokes, "classes", pretrained=pretrained).objects(2) for image, strokes, _ in cases)
    return float(np.mean([f1(objects, case[2]) for objects, case in zip(found, cases, strict=True)]))


def from_examples(cases: list[list[np.ndarray]], pretrained: bool) -> list[float]:
    """On the image that has the examples, and on the other of the first two."""
    scores = []
    for pair in (cases[:2], cases[1::-1]):
        image, strokes, truth = pair[0]
        model = gl.train_cells(image, some_cells(truth), strokes, pretrained=pretrained)
        scores.append([f1(gl.find_cells(image, model), truth) for image, _, truth in pair])
    return list(np.mean(scores, 0))


def main(data: Path, pretrained: bool) -> None:
    warnings.simplefilter("ignore", gl.GraphliftWarning)
    rows = []
    for folder in sorted((data / "cells").iterdir()):
        cases = cases_in(folder)
        own, other = from_examples(cases, pretrained) if cases[0][2].ndim == 2 else ("", "")
        strokes = from_strokes(cases[:2] if pretrained else cases, pretrained)
        name = folder.name + ", left out" * (folder.name in LEFT_OUT)
        rows.append({"Set": name, "Strokes": strokes, "Examples": own, "Next image": other})
    print_table(rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--pretrained" in sys.argv[2:])
