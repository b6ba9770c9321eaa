"""Hearing of changes to the layers that a widget reads."""

from collections.abc import Callable, Iterable
from typing import Any
from weakref import WeakKeyDictionary

from napari.layers import Labels

from .reading import is_result
from .view import checksum
from .workspace import Workspace

EDITS = ("paint", "data")
# Undo and redo send only set_data, and so does every move of a slice slider.
PLACING = ("scale", "units", "translate", "rotate", "affine")
MAYBE_EDITS = ("set_data", *PLACING, "features", "edge_color", "face_color", "size")
TOOLS = ("mode", "selected_label")


class Edits:
    """`changed` gets each event of a layer that is `chosen`, or is no result. `counts` differ after a real edit."""

    def __init__(
        self,
        workspace: Workspace,
        chosen: Callable[[], Iterable[Any]],
        changed: Callable[[Any], object],
        tool_changed: Callable[[], object],
    ) -> None:
        self.counts: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
        self._workspace = workspace
        self._chosen = chosen
        self._changed = changed
        self._tool_changed = tool_changed
        workspace.viewer.layers.selection.events.active.connect(self._on_tool)

    def watch_new_layers(self) -> None:
        for layer in [each for each in self._workspace.viewer.layers if each not in self.counts]:
            self.counts[layer] = 0
            for names, listener in ((EDITS, self._on_edit), (MAYBE_EDITS, self._on_maybe_edit), (TOOLS, self._on_tool)):
                for name in set(names) & set(layer.events.emitters):
                    layer.events[name].connect(listener)

    def _on_edit(self, event: Any) -> None:
        if not self._workspace.gone and event.source in self.counts:
            self.counts[event.source] += 1
            self._on_maybe_edit(event)

    def _on_maybe_edit(self, event: Any) -> None:
        layer = event.source
        if self._workspace.gone or getattr(layer, "_is_creating", False):  # a shape is half drawn
            return
        chosen = any(layer is each for each in self._chosen())
        if chosen and event.type == "set_data" and isinstance(layer, Labels):
            self.counts[layer] = checksum(layer.data, 2**26)
        if chosen or not is_result(layer):
            self._changed(event)

    def _on_tool(self) -> None:
        if not self._workspace.gone:
            self._tool_changed()
