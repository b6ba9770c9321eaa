"""Which measure of a boundary each task should default to: ``boundaries.py DATA``."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from classes import cases_in, mean_iou
from common import geomean, print_table, timed

import napari_graphlift as gl

# Faces overstate a length by 4 / pi in the mean, so true lengths are also tried at that much more smoothness.
CHOICES = {"faces": ("faces", 1.0), "euclidean": ("euclidean", 1.0), "euclidean x 1.27": ("euclidean", 4 / np.pi)}


def row(task: str, cases: list[tuple]) -> dict[str, object]:
    """A case is a function from smoothness and boundary to labels, and the truth."""
    found: dict[str, object] = {"task": task, "images": len(cases)}
    seconds = {}
    for name, (boundary, smoothness) in CHOICES.items():
        runs = [timed(solve, smoothness, boundary, repeats=2) for solve, _ in cases]
        found[name] = np.mean([mean_iou(labels, truth) for (labels, _), (_, truth) in zip(runs, cases, strict=True)])
        seconds[name] = geomean(time for _, time in runs)
    return found | {"euclidean's time / faces'": seconds["euclidean"] / seconds["faces"]}


def segmenting(image: np.ndarray, strokes: np.ndarray, mode: str, **options: object) -> Callable:
    segmenter = gl.Segmenter(image, mode, **options)
    return lambda smoothness, boundary: segmenter.update(strokes, smoothness, boundary=boundary).labels


def refining(image: np.ndarray, strokes: np.ndarray) -> Callable:
    learnt = gl.segment(image, strokes, "classes")
    scores, numbers = learnt.probabilities, np.r_[0, learnt.classes]
    return lambda smoothness, boundary: numbers[gl.refine(scores, smoothness, class_axis=-1, boundary=boundary).labels]


def read(folder: Path, reader: Callable = iio.imread, strokes: str = "strokes") -> list[np.ndarray]:
    return [reader(next(folder.glob(f"{name}.*"))) for name in ("image", strokes, "truth")]


if __name__ == "__main__":
    warnings.simplefilter("ignore", gl.GraphliftWarning)
    data = Path(sys.argv[1])
    photos = [read(folder) for folder in sorted((data / "objects").iterdir())]
    classes = [case for folder in sorted((data / "classes").iterdir()) for case in cases_in(folder)]
    volume, marks, truth = read(data / "microscopy" / "em", tifffile.imread, "scribbles")
    print_table(
        [
            row("objects", [(segmenting(image, own, "objects"), truth) for image, own, truth in photos]),
            row("classes", [(segmenting(image, own, "classes"), truth) for image, own, truth in classes]),
            row("classes, 3D", [(segmenting(volume, marks, "classes", spacing=(50, 4.6, 4.6)), truth)]),
            row("refine", [(refining(image, own), truth) for image, own, truth in classes]),
        ]
    )
