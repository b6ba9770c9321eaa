"""Shapes and points on a view's pixels: as strokes, as a box or as seeds."""

from collections.abc import Callable, Mapping
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Points
from napari.utils.colormaps.standardize_color import rgb_to_hex
from skimage import draw

from ...runtime.errors import InputError
from ..common.geometry import Placement
from ..common.view import View


class Mark(NamedTuple):
    kind: str
    corners: np.ndarray  # in the view's pixels
    radius: float
    label: int


def on_view(view: View, layer: Any, points: np.ndarray) -> np.ndarray:
    """Points of a layer, in the pixels of the view's placement."""
    ndim = len(view.placement.shape)
    if layer.ndim < ndim:
        raise InputError(f"{layer.name!r} has {layer.ndim} axes and the image {ndim}. Draw in a new layer.")
    source = Placement.of(layer, (1,) * layer.ndim)
    points = np.reshape(points, (-1, layer.ndim))
    while len(source.shape) > ndim:
        source = source.without_first_axis()
        points = points[:, 1:]
    onto = np.linalg.solve(view.placement.matrix, source.matrix_in(view.placement))
    return np.asarray(points @ onto[:-1, :-1].T + onto[:-1, -1])


def points_on(view: View, layer: Any) -> np.ndarray:
    """A Points layer's, in the pixels of the view's labels."""
    return np.delete(on_view(view, layer, layer.data), [] if view.repeated is None else view.repeated, 1)


def labels_of(layer: Any, names: Mapping[int, str], colours: Mapping[int, str], lone: int = 1) -> list[int]:
    """By a "label" or "class" feature, or else by colour. Colours of no class take the free numbers from `lone`."""
    column = next((name for name in ("label", "class") if name in layer.features), None)
    if not len(layer.data):
        return []
    if column is None:
        keys = [
            str(code)[:7] for code in rgb_to_hex(layer.face_color if isinstance(layer, Points) else layer.edge_color)
        ]
        known: dict[Any, int] = {code.lower(): label for label, code in colours.items()}
    else:
        keys = layer.features[column].tolist()
        known = {name: label for label, name in names.items()}
        known |= {key: int(key) for key in keys if not isinstance(key, str) and key >= 1 and key % 1 == 0}
    taken = {known[key] for key in keys if key in known}
    strange = [key for key in dict.fromkeys(keys) if key not in known and key == key]
    known |= zip(strange, (n for n in count(lone if len(strange) == 1 else 1) if n not in taken), strict=False)
    return [known.get(key, 0) for key in keys]


def marks_of(view: View, layer: Any, labels: list[int]) -> list[Mark]:
    dots = isinstance(layer, Points)
    kinds, widths = (["point"] * len(labels), layer.size) if dots else (layer.shape_type, layer.edge_width)
    zoom = float(np.linalg.norm(np.diff(on_view(view, layer, np.outer([0, 1], np.eye(layer.ndim)[-1])), axis=0)))
    parts = zip(kinds, layer.data, widths, labels, strict=True)
    return [Mark(kind, on_view(view, layer, at), zoom * width / 2, label) for kind, at, width, label in parts if label]


def box_of(view: View, marks: list[Mark]) -> tuple[int, ...] | None:
    """Of the last rectangle."""
    if not (boxes := [mark.corners for mark in marks if mark.kind == "rectangle"]):
        return None
    ends = np.rint(np.r_[boxes[-1].min(0)[-2:], boxes[-1].max(0)[-2:]] + 0.5).astype(int)
    return tuple(np.clip(ends, 0, view.placement.shape[-2:] * 2).tolist())


def painter(view: View, marks: list[Mark]) -> Callable[[], np.ndarray]:
    """What paints them in the label shape. Closed shapes are filled, and lines are as wide as they are drawn."""

    def paint() -> np.ndarray:
        out = np.zeros(view.placement.shape, np.int32)
        for mark in marks:
            _paint(out, mark)
        return out if view.repeated is None else out.max(view.repeated)

    return paint


def _paint(out: np.ndarray, mark: Mark) -> None:
    corners = mark.corners
    if mark.kind == "ellipse":
        turn = np.linspace(0, 2 * np.pi, 90)[:, None]
        centre = corners.mean(0)
        corners = centre + (np.cos(turn) * (corners[1] - corners[0]) + np.sin(turn) * (corners[3] - corners[0])) / 2
    plane = np.sort(np.argsort(np.ptp(corners, axis=0), kind="stable")[-2:])  # it was drawn in these two axes
    turned = np.moveaxis(out, plane, (-2, -1))
    corners = np.c_[np.delete(corners, plane, 1), corners[:, plane]]

    def put(at: np.ndarray, pixels: tuple[np.ndarray, np.ndarray]) -> None:
        slices = np.rint(at[:-2]).astype(int)
        if (slices >= 0).all() and (slices < turned.shape[:-2]).all():
            turned[(*slices, *pixels)] = mark.label

    if mark.kind in ("rectangle", "ellipse", "polygon"):
        put(corners[0], draw.polygon(corners[:, -2], corners[:, -1], turned.shape[-2:]))
        return
    radius = max(mark.radius, 0.75)
    runs = [np.linspace(a, b, int(2 * np.linalg.norm(b - a) / radius) + 2) for a, b in pairwise(corners)]
    for at in np.concatenate([corners, *runs]):
        put(at, draw.disk(at[-2:], radius, shape=turned.shape[-2:]))
