"""Whether a viewer holds work that was done by hand, and whether that has changed. It reads only layers that have."""

import zlib
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Labels, Points, Shapes

from ...images.sources import notes_of
from ..common.memory import memory_of
from ..common.results import MOST_CHECKED_BYTES, Results
from ..common.view import checksum
from .nodes.layers import NodeLayers

DRAWN = ("strokes", "box", "examples", "class examples", "mask", "edited")
EVENTS = ("paint", "data", "set_data", "features")  # undo and redo send only set_data


class Digest(NamedTuple):
    checksum: int
    n_paints: int  # the checksum of a large array is of a sample
    is_empty: bool


class Handwork:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._digests: WeakKeyDictionary[Any, Digest] = WeakKeyDictionary()
        self._n_paints: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
        self._samples: WeakKeyDictionary[Any, Digest] = WeakKeyDictionary()  # their strokes, as they came
        for layer in viewer.layers:
            self._note_sample(layer)
        viewer.layers.events.inserted.connect(self._on_inserted)

    def layers(self) -> list[Any]:
        """Those that have any."""
        viewer = self._viewer
        memory = memory_of(viewer)
        results = Results(viewer)
        drawn = [*NodeLayers(viewer).painted()]
        mended = []
        for image, reading in list(memory.readings.items()):
            if image in viewer.layers:
                drawn += [layer for name in DRAWN for layer in reading.layers.all(name, viewer)]
                mended += [layer for layer, _ in results.edited(image, by_brush=True).values()]
        own = (
            each for each in drawn if not self.digest(each).is_empty and self.digest(each) != self._samples.get(each)
        )
        return [*own, *mended]

    def state(self, chosen: dict[str, Any]) -> list[Any]:
        """Equal as long as it stays the same, and empty if there is none. `chosen` are a widget's layers."""
        viewer = self._viewer
        readings = [reading for image, reading in memory_of(viewer).readings.items() if image in viewer.layers]
        given = [*chosen.values(), *(own[0] for each in readings for own in each.layers.by_name(viewer).values())]
        points = [
            each for each in given if isinstance(each, Points) and each is not chosen.get("nodes") and len(each.data)
        ]
        layers = [*self.layers(), *points]
        corrections = [repr(reading.corrections) for reading in readings if reading.corrections]
        if not layers and not corrections:
            return []
        typed = [(each.axes, each.size, each.unit) for each in readings if each.axes or each.size or each.unit]
        digests = {id(each): (self.digest(each), dict(notes_of(each).get("names", {}))) for each in layers}
        return [digests, corrections, typed]

    def digest(self, layer: Labels | Points | Shapes) -> Digest:
        if layer not in self._n_paints:
            self._n_paints[layer] = 0
            for name in set(EVENTS) & set(layer.events.emitters):
                layer.events[name].connect(self._on_change)
        if layer not in self._digests:
            self._digests[layer] = self._read(layer)
        return self._digests[layer]

    def read_again(self) -> None:
        """Changes from the console send no event."""
        self._digests.clear()

    def _read(self, layer: Any) -> Digest:
        data = layer.data
        n_paints = self._n_paints[layer]
        if isinstance(layer, Labels):
            is_empty = not data.any() if isinstance(data, np.ndarray) else not n_paints
            return Digest(checksum(data, MOST_CHECKED_BYTES), n_paints, is_empty)
        if not len(data):
            return Digest(0, 0, True)
        arrays = (data, layer.face_color) if isinstance(layer, Points) else (*data, layer.edge_color)
        return Digest(zlib.crc32(b"".join(each.tobytes() for each in arrays)), 0, False)

    def _on_change(self, event: Any) -> None:
        self._digests.pop(event.source, None)
        if event.type == "paint":
            self._n_paints[event.source] += 1

    def _on_inserted(self, event: Any) -> None:
        self._note_sample(event.value)

    def _note_sample(self, layer: Any) -> None:
        if isinstance(layer, Labels) and "job" in notes_of(layer):
            self._samples[layer] = self.digest(layer)
