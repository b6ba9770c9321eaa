"""Strokes on a cloud or a mesh. They are a Points layer of their own, so they outlive the widget and the cloud."""

from collections import deque
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Points
from napari.utils.colormaps.standardize_color import transform_color

from ....images.colours import colour_of
from ....images.sources import METADATA, notes_of
from .geometry import Geometry

ROLE = "node strokes"
MOST_UNDONE = 50
State = tuple[np.ndarray, np.ndarray, np.ndarray]  # the marks' places, nodes and labels

_histories: WeakKeyDictionary[Any, tuple[deque[State], deque[State]]] = WeakKeyDictionary()


def holds_node_strokes(layer: Any) -> bool:
    return isinstance(layer, Points) and notes_of(layer).get("role") == ROLE


def colours_of(labels: np.ndarray, colours: Mapping[int, str]) -> np.ndarray:
    """RGBA."""
    present, index = np.unique(labels, return_inverse=True)
    return transform_color([colours.get(label) or colour_of(label) for label in present.tolist()] or ["white"])[index]


class NodeStrokes:
    """All that it knows is in the layer, whose notes hold the classes too."""

    def __init__(self, layer: Any) -> None:
        self.layer = layer
        self._notes = notes_of(layer)
        self._undone = _histories.setdefault(layer, (deque(maxlen=MOST_UNDONE), deque(maxlen=MOST_UNDONE)))

    @classmethod
    def new(cls, source: Any, geometry: Geometry) -> "NodeStrokes":
        layer = Points(
            ndim=source.ndim,
            name=f"{source.name} strokes",
            shading="spherical",  # flat dots would be cut in half by the surface
            antialiasing=0,
            canvas_size_limits=(3, 10000),
            **geometry.placement.keywords,
        )
        strokes = cls.made_of(layer, source.name, {}, {})
        strokes.follow(source, geometry)
        return strokes

    @classmethod
    def made_of(cls, layer: Any, source: str, names: dict[int, str], colours: dict[int, str]) -> "NodeStrokes":
        """An empty layer, or a project's. `source` is the name of its cloud or mesh."""
        layer.metadata[METADATA] = {"role": ROLE, "source": source, "names": names, "colours": colours}
        if not len(layer.data):
            layer.features = {"node": np.zeros(0, int), "label": np.zeros(0, int)}
        layer.feature_defaults = {"node": 0, "label": 0}
        layer.current_border_width = 0
        # napari's status bar asks from another thread, and fails when a stroke grows meanwhile.
        layer.get_value = lambda *_, **__: None
        return cls(layer)

    @property
    def classes(self) -> tuple[dict[int, str], dict[int, str]]:
        """Names and colours."""
        return dict(self._notes["names"]), dict(self._notes["colours"])

    @property
    def state(self) -> State:
        features = self.layer.features
        return np.array(self.layer.data), np.array(features["node"], int), np.array(features["label"], int)

    def keep_classes(self, names: Mapping[int, str], colours: Mapping[int, str]) -> None:
        recoloured = colours != self._notes["colours"]
        self._notes |= {"names": dict(names), "colours": dict(colours)}
        if recoloured and len(self.layer.data):
            self.layer.face_color = self.layer.border_color = colours_of(self.state[2], colours)

    def follow(self, source: Any, geometry: Geometry) -> None:
        """Keep to the nodes when their layer is renamed or moved, or when all of them are, as by a new calibration."""
        _, nodes, labels = self.state
        count = len(geometry.points)
        if self._notes.get("count") == count and np.mean(self._nodes_in(geometry) < 0 if len(nodes) else 0) > 0.5:
            self._write(geometry.points[np.clip(nodes, 0, count - 1)], nodes, labels)
            for history in self._undone:
                history.clear()
        self._notes |= {"source": source.name, "count": count}
        place_like(self.layer, geometry)
        extent = float(np.ptp(geometry.world, axis=0).max()) or 1.0
        size = min(1.6 * geometry.spacing, 0.03 * extent) / geometry.size_unit
        size = size if geometry.sizes is None else max(size, 1.3 * float(np.median(geometry.sizes)))
        if self._notes.get("size") != size:
            self._notes["size"] = size
            self.layer.size = size

    def on_nodes(self, geometry: Geometry) -> tuple[np.ndarray, int]:
        """Each node's label or 0, and the number of marks that lie on no node."""
        nodes = self._nodes_in(geometry)
        marks = np.zeros(len(geometry.points), np.int32)
        marks[nodes[nodes >= 0]] = self.state[2][nodes >= 0]
        return marks, int(np.count_nonzero(nodes < 0))

    def begin(self) -> None:
        """What follows is one step of undo."""
        self._undone[0].append(self.state)
        self._undone[1].clear()

    def mark(self, geometry: Geometry, nodes: np.ndarray, labels: int | np.ndarray) -> None:
        """Label 0 erases."""
        new = np.broadcast_to(labels, len(nodes))
        if (self.on_nodes(geometry)[0][nodes] == new).all():
            return
        kept = ~np.isin(self._nodes_in(geometry), nodes)
        added = geometry.points[nodes], nodes, new
        self._write(*(np.concatenate([old[kept], more[new > 0]]) for old, more in zip(self.state, added, strict=True)))

    def remove(self, label: int) -> None:
        self.begin()
        state = self.state
        self._write(*(each[state[2] != label] for each in state))

    def undo(self, redo: bool = False) -> None:
        source, target = self._undone[::-1] if redo else self._undone
        if source:
            target.append(self.state)
            self._write(*source.pop())

    def _nodes_in(self, geometry: Geometry) -> np.ndarray:
        """-1 where there is none. A mark is known by its place, since deleting a point renumbers those after it."""
        places, nodes, _ = self.state
        nodes = np.clip(nodes, 0, len(geometry.points) - 1)
        moved = (geometry.points[nodes] != places).any(1)
        if moved.any():
            distances, nearest = geometry.tree.query(places[moved])
            nodes[moved] = np.where(distances <= 1e-6 * np.ptp(geometry.points, axis=0).max(), nearest, -1)
        return nodes

    def _write(self, places: np.ndarray, nodes: np.ndarray, labels: np.ndarray) -> None:
        layer = self.layer
        with layer.events.blocker_all():  # or each of these would redraw it
            layer.data = places
            layer.features = {"node": nodes, "label": labels}
            layer.feature_defaults = {"node": 0, "label": 0}
            if len(places):
                layer.size = self._notes["size"]
                layer.border_width = 0
                layer.face_color = layer.border_color = colours_of(labels, self._notes["colours"])
        layer.refresh()
        layer.events.features()


def place_like(layer: Any, geometry: Geometry) -> None:
    for name in ("scale", "translate", "rotate", "shear", "affine", "units"):
        own = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        if not np.array_equal(own, wanted := geometry.placement.keywords[name]):
            setattr(layer, name, wanted)
