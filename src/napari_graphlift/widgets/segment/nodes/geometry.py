"""The nodes of a Points or a Surface layer, read once so that neither a worker nor the brush needs the layer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from napari.layers import Surface
from scipy.spatial import KDTree

from ....runtime.errors import InputError, TooLargeError
from ...common.geometry import Placement
from ...common.view import checksum

MOST_NODES = 500_000  # napari redraws them all after each stroke
SAMPLED = 1000  # nodes whose neighbours give the spacing
SPACING_NEIGHBOURS = 12


@dataclass(frozen=True, eq=False)
class Geometry:
    points: np.ndarray  # in the layer's data coordinates
    faces: np.ndarray | None
    colours: np.ndarray  # RGB, as they are drawn
    sizes: np.ndarray | None  # of a cloud's points
    shown: np.ndarray
    placement: Placement

    @classmethod
    def of(cls, layer: Any) -> "Geometry":
        is_mesh = isinstance(layer, Surface)
        points = layer.vertices if is_mesh else layer.data
        _require_fit(layer, points)
        points = np.array(points, np.float64)
        placement = Placement.of(layer, ())
        if not is_mesh:
            colours = np.array(layer.face_color[:, :3])
            return cls(points, None, colours, np.array(layer.size), np.array(layer.shown), placement)
        faces = np.array(layer.faces, np.int64)
        return cls(points, faces, _vertex_colours(layer), None, np.ones(len(points), bool), placement)

    @cached_property
    def key(self) -> tuple[int, ...]:
        arrays = self.points, self.faces, self.colours, self.sizes, self.shown, self.placement.matrix
        return tuple(checksum(each, 2**30) for each in arrays)

    @cached_property
    def world(self) -> np.ndarray:
        matrix = self.placement.matrix
        return self.points @ matrix[:-1, :-1].T + matrix[:-1, -1]

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False)

    @cached_property
    def spacing(self) -> float:
        """The usual distance between neighbours in the world, were they spread evenly over a surface."""
        places = np.unique(self.world, axis=0) if self.faces is not None else self.world
        rank = min(SPACING_NEIGHBOURS, len(places) - 1)
        reach = KDTree(places, balanced_tree=False).query(places[:: len(places) // SAMPLED + 1], [rank + 1])[0]
        return float(np.median(reach) * np.sqrt(np.pi / max(rank, 1))) or 1.0

    @property
    def size_unit(self) -> float:
        """napari multiplies a point's size by this."""
        return abs(float(self.placement.keywords["scale"][-1]))


def _require_fit(layer: Any, points: np.ndarray) -> None:
    if len(points) > MOST_NODES:
        raise TooLargeError(
            f"{layer.name!r} has {len(points):,} nodes, and the limit here is {MOST_NODES:,}. "
            "Subsample or decimate it, or call segment_points from Python."
        )
    if layer.ndim > 3 or layer.ndim != points.shape[1]:
        raise InputError(f"{layer.name!r} has an axis besides those of space. Put one frame in a layer of its own.")
    if len(points) < 2:
        raise InputError(f"{layer.name!r} has fewer than two points. Choose another layer.")
    if not np.isfinite(points).all():
        raise InputError(f"Some points of {layer.name!r} have a coordinate that is NaN or infinite. Remove them.")


def _vertex_colours(layer: Any) -> np.ndarray:
    if layer.texture is not None and layer.texcoords is not None:
        texture = np.atleast_3d(layer.texture)[::-1]
        rows, columns = (np.clip(layer.texcoords[:, ::-1], 0, 1) * np.subtract(texture.shape[:2], 1)).astype(int).T
        texels = texture[rows, columns] / (np.iinfo(texture.dtype).max if texture.dtype.kind == "u" else 1)
        return texels[:, :3] if texels.shape[1] > 2 else texels[:, :1].repeat(3, 1)
    if layer.vertex_colors is not None:
        return np.array(layer.vertex_colors[:, :3], float)
    values = np.asarray(layer.vertex_values, float)
    if (values == values[0]).all():
        return np.full((len(values), 3), 0.8)
    low, high = layer.contrast_limits
    return layer.colormap.map(np.clip(np.nan_to_num((values - low) / ((high - low) or 1)), 0, 1) ** layer.gamma)[:, :3]
