"""What the widgets know of a viewer's layers. It outlives a widget, and changes no layer."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakSet, ref

import numpy as np


class LayerRefs:
    """Layers by name. One that is not in the viewer is not there."""

    def __init__(self) -> None:
        self._refs: dict[str, list[ref[Any]]] = {}

    def set(self, name: str, *layers: Any) -> None:
        self._refs[name] = [ref(layer) for layer in layers if layer is not None]

    def all(self, name: str, viewer: Any) -> list[Any]:
        layers = (each() for each in self._refs.get(name, ()))
        return [layer for layer in layers if layer is not None and layer in viewer.layers]

    def by_name(self, viewer: Any) -> dict[str, list[Any]]:
        return {name: layers for name in self._refs if (layers := self.all(name, viewer))}

    def one(self, name: str, viewer: Any) -> Any:
        return next(iter(self.all(name, viewer)), None)


class PlacedCorrection(NamedTuple):
    """Of the tracks, with a place inside each of its objects."""

    kind: str
    places: list[Any]


@dataclass
class Reading:
    """How one image layer is read, and the layers that belong to it: "channels", "mask", "strokes", "box" and more."""

    shape: tuple[int, ...]
    axes: str | None = None  # what the user typed, as are the next two
    size: str | None = None
    unit: str | None = None
    level: int | None = None
    mode: str = ""  # what its strokes mark
    learnt: int | None = None  # the checksum of its strokes when a model was loaded
    done: bool = False  # whether its examples are all its cells
    layers: LayerRefs = field(default_factory=LayerRefs)
    corrections: list[PlacedCorrection] = field(default_factory=list)  # in the world
    counted: np.ndarray | None = None  # its cells as they were counted, with those edits that are examples by now


@dataclass(eq=False)
class Memory:
    readings: WeakKeyDictionary[Any, Reading] = field(default_factory=WeakKeyDictionary)
    written: dict[tuple[int, str], Any] = field(default_factory=dict)  # result layers, by source and role
    adopted: WeakSet[Any] = field(default_factory=WeakSet)  # layers whose notes have been acted on
    widgets: dict[str, Any] = field(default_factory=dict)  # each one's state when it was closed
    chosen: dict[str, LayerRefs] = field(default_factory=dict)  # and its layers
    node_layers: WeakKeyDictionary[Any, LayerRefs] = field(default_factory=WeakKeyDictionary)  # of a cloud or a mesh

    def reading(self, layer: Any) -> Reading:
        """What was typed holds while the layer keeps its shape."""
        shape = tuple(int(size) for size in layer.level_shapes[0])
        known = self.readings.setdefault(layer, Reading(shape))
        if known.shape != shape:
            known = self.readings[layer] = Reading(shape, mode=known.mode, layers=known.layers)
        return known

    def on_removed(self, event: Any) -> None:
        for (_, role), written in self.written.items():
            written.follow_removal(event.value, event.source, role)


_memories: WeakKeyDictionary[Any, Memory] = WeakKeyDictionary()


def memory_of(viewer: Any) -> Memory:
    if viewer not in _memories:
        _memories[viewer] = Memory()
        viewer.layers.events.removed.connect(_memories[viewer].on_removed)
    return _memories[viewer]
