"""Where an array lies in the viewer's world, and moving labels from one such place to another."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...images.resampling import resample
from ...images.units import factor, unit_name
from ...runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class Placement:
    shape: tuple[int, ...]
    keywords: dict[str, Any]  # what gives a new layer this place
    matrix: np.ndarray  # homogeneous, from data to the world in the layer's own units

    @classmethod
    def of(cls, layer: Any, shape: tuple[int, ...], corner: Any = 0.0, zoom: Any = 1.0) -> "Placement":
        """Of an array whose pixels are `zoom` times the layer's, the first centred at its data point `corner`."""
        corner = np.broadcast_to(corner, layer.ndim)
        zoom = np.broadcast_to(zoom, layer.ndim)
        origin = np.array(layer.data_to_world(corner))
        matrix = np.eye(layer.ndim + 1)
        matrix[:-1] = np.array([*(layer.data_to_world(corner + step) - origin for step in np.diag(zoom)), origin]).T
        keywords = {
            "scale": layer.scale * zoom,
            "translate": np.array(layer.affine.inverse(origin) if corner.any() else layer.translate),
            "rotate": np.array(layer.rotate),
            "shear": np.array(layer.shear),
            "affine": np.array(layer.affine.affine_matrix),
            "units": tuple(layer.units),
            "axis_labels": tuple(layer.axis_labels),
        }
        return cls(shape, keywords, matrix)

    def matrix_in(self, other: "Placement") -> np.ndarray:
        """`matrix` in the other's units. napari converts them, so 250 nm lies on 0.25 µm."""
        names = [[unit_name(f"{unit:~P}") for unit in each.keywords["units"]] for each in (self, other)]
        return np.diag([*map(factor, *names), 1.0]) @ self.matrix

    @property
    def steps(self) -> tuple[float, ...]:
        """The world length of a pixel along each axis."""
        return tuple(np.linalg.norm(self.matrix[:-1, :-1], axis=0).round(12).tolist())

    def without_first_axis(self) -> "Placement":
        old = self.keywords
        ndim = len(self.shape)
        keywords = {key: old[key][1:] for key in ("scale", "translate", "units", "axis_labels")}
        keywords |= {
            "rotate": old["rotate"][1:, 1:],
            "affine": old["affine"][1:, 1:],
            "shear": old["shear"][ndim - 1 :],
        }
        return Placement(self.shape[1:], keywords, self.matrix[1:, 1:])

    def holds(self, other: "Placement") -> bool:
        """Whether the other's corners lie within this one's pixels."""
        corners = np.array([[*np.zeros(len(other.shape)), 1], [*np.subtract(other.shape, 1), 1]]).T
        inside = np.linalg.solve(self.matrix, other.matrix_in(self) @ corners)[:-1].T
        return bool(((inside > -1) & (inside < self.shape)).all())

    def same_as(self, other: "Placement") -> bool:
        return self.shape == other.shape and np.allclose(
            self.matrix_in(other), other.matrix, rtol=1e-6, atol=1e-6 * min(other.steps)
        )


def moved(labels: np.ndarray, source: Placement, target: Placement, keep_thin: bool) -> np.ndarray:
    """Nearest labels at the target's pixels. With `keep_thin`, no stroke falls between them."""
    while labels.ndim > len(target.shape):  # painted across channels
        labels = labels.max(0)
        source = source.without_first_axis()
    if labels.ndim < len(target.shape):
        raise InputError(
            f"The labels layer has {labels.ndim} axes and the image needs {len(target.shape)}. "
            "Check the image's axes, or make a new layer for it."
        )
    if source.same_as(target):
        return labels
    return resample(labels, np.linalg.solve(source.matrix_in(target), target.matrix), target.shape, keep_thin)
