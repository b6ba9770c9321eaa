"""Classes mode on the kinds of image that it was designed on, and on others: ``classes.py DATA [--pretrained]``."""

import sys
import warnings
from pathlib import Path
from unittest.mock import patch

import imageio.v3 as iio
import numpy as np
from common import iou, print_table

import napari_graphlift as gl
from napari_graphlift.painting.classes import self_training, snapping, training

DESIGNED_ON = {"blood", "coating", "histology", "membranes", "nuclei", "superalloy", "vessels"}

# The constants in use, then one step in each of those that matter most.
CANDIDATES = [
    (snapping, "ROUNDS", snapping.ROUNDS),
    (snapping, "ROUNDS", 0),
    (self_training, "BOUNDARY_WEIGHT", 2.0),
    (training, "PSEUDO_SHARE", 0.4),
    (training, "FINAL", training.FINAL._replace(closeness=0.4)),
    (training, "WEIGHT_PER_THICKNESS", 0.3),
]


def cases_in(folder: Path) -> list[list[np.ndarray]]:
    cases = sorted(folder.iterdir(), key=lambda case: int(case.name))
    return [[iio.imread(next(case.glob(f"{name}.*"))) for name in ("image", "strokes", "truth")] for case in cases]


def mean_iou(labels: np.ndarray, truth: np.ndarray) -> float:
    return float(np.mean([iou(labels, truth, label) for label in np.unique(truth[truth > 0])]))


def scores(cases: list[list[np.ndarray]], pretrained: bool = False) -> tuple[float, float]:
    """From each image's own strokes, and with the first image's model on the others."""
    results = [gl.segment(image, strokes, "classes", pretrained=pretrained) for image, strokes, _ in cases]
    own = [mean_iou(result.labels, truth) for result, (_, _, truth) in zip(results, cases, strict=True)]
    saved = [mean_iou(gl.segment(image, model=results[0].model).labels, truth) for image, _, truth in cases[1:]]
    return float(np.mean(own)), float(np.mean(saved))


def report(names: list[str], columns: list[str], rows: np.ndarray) -> None:
    named = zip([*names, "Mean"], [*rows, rows.mean(0)], strict=True)
    print_table([{"Set": name, **dict(zip(columns, row.round(3).tolist(), strict=True))} for name, row in named])


def main(data: Path, pretrained: bool) -> None:
    warnings.simplefilter("ignore", gl.GraphliftWarning)
    sets = {folder.name: cases_in(folder) for folder in sorted((data / "classes").iterdir())}
    seen, unseen = sorted(sets.keys() & DESIGNED_ON), sorted(sets.keys() - DESIGNED_ON)
    columns = ["Own strokes", "Saved model"]
    if pretrained:
        report(list(sets), columns, np.array([scores(cases, pretrained) for cases in sets.values()]))
        return
    if unseen:
        print("Sets that only a saved model's adapting was designed on:")
        report(unseen, columns, np.array([scores(sets[name]) for name in unseen]))

    print("Sets that the method was designed on:")
    table = []
    for candidate in CANDIDATES:
        with patch.object(*candidate):
            table.append([scores(sets[name]) for name in seen])
    figures = np.array(table)
    others = figures.sum((1, 2))[:, None] - figures.sum(2)
    rows = np.c_[figures[0], figures[others.argmax(0), np.arange(len(seen))]]
    report(seen, [*columns, "Own, cross-validated", "Saved, cross-validated"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--pretrained" in sys.argv[2:])
