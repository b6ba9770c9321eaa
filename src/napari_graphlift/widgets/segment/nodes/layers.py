"""Which layers of strokes and labels belong to which cloud or mesh."""

from typing import Any

from ....images.sources import notes_of
from ...common.memory import LayerRefs, memory_of
from . import output
from .geometry import Geometry
from .strokes import NodeStrokes, holds_node_strokes

KINDS = {"strokes": holds_node_strokes, "labels": output.holds_node_labels}


class NodeLayers:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._owned = memory_of(viewer).node_layers

    def find(self, source: Any, kind: str) -> Any:
        """Those of a layer that has gone pass to the next of its name: Stereo makes its cloud anew each time."""
        if source is None:
            return None
        own = self._owned.setdefault(source, LayerRefs())
        if own.one(kind, self._viewer) is None:
            layers = self._viewer.layers
            taken = [refs.one(kind, self._viewer) for owner, refs in self._owned.items() if owner in layers]
            for layer in layers:
                alike = notes_of(layer).get("source") == source.name and layer.ndim == source.ndim
                if KINDS[kind](layer) and alike and layer not in taken:
                    own.set(kind, layer)
        return own.one(kind, self._viewer)

    def strokes(self, source: Any) -> NodeStrokes | None:
        layer = self.find(source, "strokes")
        return None if layer is None else NodeStrokes(layer)

    def painted(self) -> dict[Any, Any]:
        """Each layer of strokes, with its cloud or mesh; None if that has gone."""
        layers = self._viewer.layers
        sources = {own.one("strokes", self._viewer): each for each, own in self._owned.items() if each in layers}
        return {layer: sources.get(layer) for layer in layers if holds_node_strokes(layer)}

    def is_covered(self, source: Any) -> bool:
        """Whether it is hidden only for its labels' sake."""
        return source in self._owned and self._owned[source].one("hidden", self._viewer) is not None

    def assign(self, source: Any, strokes: NodeStrokes) -> None:
        self._owned.setdefault(source, LayerRefs()).set("strokes", strokes.layer)

    def add_strokes(self, source: Any, strokes: NodeStrokes) -> None:
        self.assign(source, strokes)
        self._viewer.add_layer(strokes.layer)

    def labels_to_write(self, source: Any, geometry: Geometry) -> Any:
        """One that the user has edited stays, under its name."""
        layers = self._viewer.layers
        old = self.find(source, "labels")
        if old is not None and output.is_untouched(old) and output.fits(old, geometry):
            layer = old
        else:
            self.withdraw_labels(source)
            layer = output.new_layer(source, geometry)
            self._owned[source].set("labels", layer)
            active = layers.selection.active
            layers.insert(layers.index(source) + 1, layer)
            if (strokes := self.find(source, "strokes")) is not None:
                strokes.visible = True
            layers.selection.active = active
        if source.visible:  # two surfaces in one place would flicker through each other
            self._owned[source].set("hidden", source)
            source.visible = False
        if not layer.visible:
            layer.visible = True
        return layer

    def withdraw_labels(self, source: Any) -> None:
        layers = self._viewer.layers
        if (layer := self.find(source, "labels")) is None:
            return
        active = layers.selection.active
        if output.is_untouched(layer):
            layers.remove(layer)
        else:
            notes_of(layer)["source"] = None
            layer.visible = False
        self._owned[source].set("labels")
        if active in layers:
            layers.selection.active = active
        self.uncover()

    def drop_stale(self) -> None:
        """The labels of a cloud that Stereo has put away would speckle its images. The strokes give them again."""
        layers = self._viewer.layers
        owned = [own.one("labels", self._viewer) for source, own in self._owned.items() if source in layers]
        for layer in [each for each in layers if output.holds_node_labels(each) and each not in owned]:
            if notes_of(layer)["passing"] and output.is_untouched(layer):
                layers.remove(layer)

    def uncover(self) -> None:
        """Show again each layer that was hidden for labels which have gone."""
        for source, own in list(self._owned.items()):
            if own.one("hidden", self._viewer) is not None and own.one("labels", self._viewer) is None:
                own.set("hidden")
                source.visible = True
