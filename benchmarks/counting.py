"""Counting cells from strokes and from examples: ``counting.py DATA [--pretrained | --taught]``."""

import sys
import warnings
from pathlib import Path

import numpy as np
from classes import cases_in
from common import print_table
from rim_forest import RimForest

import napari_graphlift as gl

LEFT_OUT = {"axons", "particles", "phase"}
EXAMPLE_COLUMNS = ("Examples, forest", "Examples", "Next image, forest", "Next image")


def overlaps(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    counts = np.zeros((found.max() + 1, int(truth.max()) + 1))
    np.add.at(counts, (found, truth), 1)
    return counts


def f1(found: np.ndarray, truth: np.ndarray) -> float:
    """An object is found if it overlaps a true one with an IoU above one half."""
    both = overlaps(found, truth)
    hits = (both > (both.sum(1, keepdims=True) + both.sum(0) - both) / 2)[1:, 1:].sum()
    return float(2 * hits / (both[1:].any(1).sum() + both[:, 1:].any(0).sum()))


def f1_of_others(found: np.ndarray, truth: np.ndarray, examples: np.ndarray) -> float:
    """Of the cells that were not outlined, since we return the examples as drawn and the forest does not.

    An object that lies mostly on examples counts neither as right nor as wrong.
    """
    found = found.astype(np.int64)
    areas = np.bincount(found.ravel())
    on_examples = np.bincount(found[examples > 0], minlength=len(areas)) > areas / 2
    return f1(np.where(on_examples[found], 0, found), np.where(examples > 0, 0, truth))


def some_cells(truth: np.ndarray) -> np.ndarray:
    """Up to ten that are whole, and at most a third of those."""
    whole = np.setdiff1d(truth, np.r_[0, truth[0], truth[-1], truth[:, 0], truth[:, -1]])
    chosen = np.random.default_rng(0).permutation(whole)[: np.clip(len(whole) // 3, 2, 10)]
    return np.where(np.isin(truth, chosen), truth, 0).astype(np.int32)


def from_strokes(cases: list[list[np.ndarray]], pretrained: bool) -> float:
    found = (gl.segment(image, strokes, "classes", pretrained=pretrained).objects(2) for image, strokes, _ in cases)
    return float(np.mean([f1(objects, case[2]) for objects, case in zip(found, cases, strict=True)]))


def from_examples(cases: list[list[np.ndarray]], pretrained: bool) -> dict[str, float]:
    """On the image that has the examples, and on the other of the first two."""
    scores = []
    for (image, strokes, truth), (next_image, _, next_truth) in (cases[:2], cases[1::-1]):
        examples = some_cells(truth)
        forest = RimForest(image, examples, strokes)
        model = gl.train_cells(image, examples, strokes, pretrained=pretrained)
        scores.append(
            [
                f1_of_others(forest.find_cells(image), truth, examples),
                f1_of_others(gl.find_cells(image, model), truth, examples),
                f1(forest.find_cells(next_image), next_truth),
                f1(gl.find_cells(next_image, model), next_truth),
            ]
        )
    return dict(zip(EXAMPLE_COLUMNS, np.mean(scores, 0).tolist(), strict=True))


def taught(data: Path) -> None:
    """On the third and fourth image of each set whose images are of one kind."""
    warnings.simplefilter("ignore", gl.GraphliftWarning)
    rows = []
    for folder in sorted((data / "cells").iterdir()):
        cases = cases_in(folder)
        if len(cases) < 4 or folder.name == "particles":
            continue
        images, strokes, truths = zip(*cases[:4], strict=True)
        models = {
            "Ten cells": gl.train_cells(images[0], some_cells(truths[0]), strokes[0]),
            "Two images": gl.train_cells(images[:2], truths[:2], done=True),
            "Two images, U-Net": gl.train_cells(images[:2], truths[:2], done=True, learner="unet"),
        }
        row = {"Set": folder.name}
        for name, model in models.items():
            row[name] = float(np.mean([f1(gl.find_cells(images[index], model), truths[index]) for index in (2, 3)]))
        rows.append(row)
    print_table(rows)


def main(data: Path, pretrained: bool) -> None:
    warnings.simplefilter("ignore", gl.GraphliftWarning)
    rows = []
    for folder in sorted((data / "cells").iterdir()):
        cases = cases_in(folder)
        name = f"{folder.name}, left out" if folder.name in LEFT_OUT else folder.name
        row = {"Set": name, "Strokes": from_strokes(cases[:2] if pretrained else cases, pretrained)}
        if cases[0][2].ndim == 2:
            row |= from_examples(cases, pretrained)
        else:
            row |= dict.fromkeys(EXAMPLE_COLUMNS, "")
        rows.append(row)
    print_table(rows)
    unaided = [f1(gl.find_cells(image), truth) for image, _, truth in cases_in(data / "cells" / "fluorescence")]
    print(f"Fluorescence with no strokes: {np.mean(unaided):.2f}")


if __name__ == "__main__":
    if "--taught" in sys.argv[2:]:
        taught(Path(sys.argv[1]))
    else:
        main(Path(sys.argv[1]), "--pretrained" in sys.argv[2:])
