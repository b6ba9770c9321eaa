"""Labels and strokes as tables, with a row for each node."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ....runtime.errors import InputError
from .geometry import Geometry
from .output import class_names


def node_columns(places: np.ndarray, nodes: np.ndarray, labels: np.ndarray, names: Mapping[int, str]) -> dict[str, Any]:
    coordinates = dict(zip("zyx"[-places.shape[1] :], places.T, strict=True))
    return {"node": nodes, **coordinates, "label": labels, "class": class_names(labels, names)}


def read_strokes(path: Path, geometry: Geometry) -> tuple[np.ndarray, np.ndarray, dict[int, str]]:
    """The nodes, their labels and the classes' names. The coordinates must be those of `geometry`'s nodes."""
    axes = "zyx"[-geometry.points.shape[1] :]
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        places = np.array([[float(row[axis]) for axis in axes] for row in rows])
        nodes = np.array([int(row["node"]) for row in rows], np.int32)
        labels = np.array([int(row["label"]) for row in rows], np.int32)
        names = {int(row["label"]): row["class"].removeprefix("'") for row in rows}
        if labels.min() < 1 or not np.isfinite(places).all():
            raise ValueError
    except (KeyError, ValueError, TypeError, AttributeError, OverflowError, csv.Error) as error:
        raise InputError(
            f"{path.name} is no table of strokes with the columns node, {', '.join(axes)}, label and class. "
            "Choose a file that Save strokes wrote."
        ) from error
    distances, nearest = geometry.tree.query(places)
    if off := np.count_nonzero(distances > 1e-5 * np.ptp(geometry.points, axis=0).max()):
        raise InputError(
            f"{off:,} of the {len(rows):,} marks in {path.name} lie on no node of this layer. "
            "Choose the layer that they were painted on."
        )
    nodes = np.clip(nodes, 0, len(geometry.points) - 1)
    same = (geometry.points[nodes] == geometry.points[nearest]).all(1)  # several nodes may share a place
    return np.where(same, nodes, nearest), labels, names
