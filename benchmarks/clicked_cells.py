"""Outlining single cells with the network, from a click, a stroke or a box: ``clicked_cells.py DATA``."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from classes import cases_in
from common import print_table
from scipy import ndimage
from skimage.graph import route_through_array

import napari_graphlift as gl
from napari_graphlift.pipeline.outlining import CellPrompt, NoCellError, Patch, outliner_for
from napari_graphlift.runtime.monitor import Monitor

LEFT_OUT = ("bacteria", "histology", "particles")
DEVELOPED_ON = ("axons", "cytoplasm", "fluorescence", "membranes", "phase")
N_IMAGES = 3  # the last of each set
N_CELLS = 10  # of each image
N_EXAMPLES = 3
N_MISSES = 3  # clicks on the background of each image
LEAST_AREA = 30


def click_in(cell: np.ndarray, random: np.random.Generator) -> CellPrompt:
    """Anywhere at half of its depth or more."""
    depth = ndimage.distance_transform_edt(cell)
    return CellPrompt(random.choice(np.argwhere(depth >= depth.max() / 2), 1))


def stroke_along(cell: np.ndarray) -> CellPrompt:
    """Down its middle, as far as it has a third of its depth."""
    patch = Patch.tight(np.zeros(2, int), cell)
    depth = ndimage.distance_transform_edt(cell)[patch.window]
    inner = np.argwhere(depth >= depth.max() / 3)
    start = inner[np.linalg.norm(inner - inner.mean(0), axis=1).argmax()]
    stop = inner[np.linalg.norm(inner - start, axis=1).argmax()]
    return CellPrompt(patch.corner + route_through_array(1 / (depth + 1e-3), start, stop)[0])


def box_around(cell: np.ndarray, random: np.random.Generator) -> CellPrompt:
    """Each side is from 5 % tight to 15 % loose."""
    box = CellPrompt(np.argwhere(cell)).bounds
    return CellPrompt(box=box + np.ptp(box, axis=0) * random.uniform(-0.05, 0.15, (2, 2)) * [[-1], [1]])


def trials(truth: np.ndarray) -> Iterator[tuple[str, CellPrompt, np.ndarray, np.ndarray]]:
    """Each has a column, a prompt, the examples that there are, and the true cell."""
    random = np.random.default_rng(0)
    whole = np.setdiff1d(truth, np.r_[0, truth[0], truth[-1], truth[:, 0], truth[:, -1]])
    whole = whole[np.bincount(truth.ravel())[whole] >= LEAST_AREA]
    for number in random.permutation(whole)[:N_CELLS]:
        cell = truth == number
        examples = truth * np.isin(truth, random.choice(whole[whole != number], N_EXAMPLES, replace=False))
        click = click_in(cell, random)
        yield "First click", click, 0 * examples, cell
        yield "Click", click, examples, cell
        yield "Stroke", stroke_along(cell), examples, cell
        yield "Box", box_around(cell, random), examples, cell
    far = np.argwhere(ndimage.distance_transform_edt(truth == 0) > 6)
    for place in random.permutation(far)[:N_MISSES]:
        yield "Click on the background", CellPrompt(place[None]), examples, np.zeros(truth.shape, bool)


def outcomes(image: np.ndarray, truth: np.ndarray) -> Iterator[tuple[str, str]]:
    """An outline is right if its IoU is above one half."""
    outliner = outliner_for(gl.Image(image), True, Monitor())
    for column, prompt, examples, cell in trials(truth):
        try:
            found = outliner.outline(prompt, examples, Monitor())
        except NoCellError:
            yield column, "refused"
        else:
            is_right = cell.any() and found.iou(Patch.tight(np.zeros(2, int), cell)) > 0.5
            yield column, "right" if is_right else "wrong"


def row_of(folder: Path) -> dict[str, str]:
    columns = defaultdict(list)
    for image, _, truth in cases_in(folder)[-N_IMAGES:]:
        for column, outcome in outcomes(image, truth.astype(np.int32)):
            columns[column].append(outcome)
    counts = {name: [own.count(each) for each in ("right", "wrong", "refused")] for name, own in columns.items()}
    return {"Right / wrong / refused": folder.name} | {name: " / ".join(map(str, own)) for name, own in counts.items()}


if __name__ == "__main__":
    print_table([row_of(Path(sys.argv[1], "cells", name)) for name in (*LEFT_OUT, *DEVELOPED_ON)])
