"""Nucleus, cytoplasm and whole cell, measured in one row."""

import numpy as np
from scipy import ndimage

from ..matching import majority
from .intensities import Pixels, statistics
from .properties import touches_border


def own_cells(nuclei: np.ndarray, count: int, cells: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each cell under the number of its nucleus, with that nucleus's pixels. Several share theirs by nearness."""
    cell_of = np.r_[0, majority(nuclei, count, cells)]
    numbers = np.zeros(int(cells.max()) + 1, np.int32)
    numbers[cell_of] = np.arange(count + 1)
    numbers[0] = 0
    found = numbers[cells]
    shared = np.flatnonzero(np.bincount(cell_of)[1:] > 1) + 1
    boxes = ndimage.find_objects(cells) if len(shared) else []
    for cell in shared:
        box = boxes[cell - 1]
        nearest = ndimage.distance_transform_edt(cell_of[nuclei[box]] != cell, steps, False, True)
        np.copyto(found[box], nuclei[box][tuple(nearest)], where=cells[box] == cell)
    return np.where(nuclei > 0, nuclei, found)


def own_nuclei(cells: np.ndarray, nuclei: np.ndarray) -> np.ndarray:
    """Each nucleus under the number of the cell that holds most of it, as far as it lies in that cell."""
    cell_of = np.r_[0, majority(nuclei, int(nuclei.max()), cells)]
    return np.where(cell_of[nuclei] == cells, cells, 0)


def compartment_columns(
    pixels: Pixels | None,
    nuclei: np.ndarray,
    cells: np.ndarray,
    count: int,
    pixel_size: float,
    background: np.ndarray | None,
    measured: str,
) -> dict[str, np.ndarray]:
    """For nuclei and cells ``1..count``. The compartment that is `measured` has its columns already."""
    parts = {"nucleus": nuclei, "cytoplasm": np.where(nuclei > 0, 0, cells), "cell": cells}
    others = [name for name in parts if name != measured]
    table = {f"{name} size": np.bincount(parts[name].ravel(), minlength=count + 1)[1:] * pixel_size for name in others}
    if pixels is not None:
        found = {name: statistics(pixels, labels, count, background) for name, labels in parts.items()}
        for c, channel in enumerate(pixels.names):
            for name in others:
                for kind in ("mean", "median", "SD", "sum"):
                    table[f"{name} {kind} {channel}"] = found[name][kind][:, c]
            inner = found["nucleus"]["mean"][:, c]
            outer = found["cytoplasm"]["mean"][:, c]
            table[f"nucleus/cytoplasm {channel}"] = inner / np.where(outer > 0, outer, np.nan)
    if measured == "nucleus":
        table["cell touches border"] = touches_border(cells, count)
    return table
