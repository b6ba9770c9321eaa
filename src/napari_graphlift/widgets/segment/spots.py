"""The controls for each kind of spot."""

import math
from collections.abc import Sequence
from typing import Any

from napari.layers import Image, Labels, Points
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QPushButton, QWidget

from ...pipeline.options import SpotKind
from ..common.controls import Choice, NumberBox, arrange, form, row, set_visible
from ..common.layer_box import LayerBox
from .channel_or_layer import FILE, choose_channel, choose_option, could_be_given

SPOT_WIDTH = 3.0  # pixels, to start from


class SpotControls:
    def __init__(self, viewer: Any, number: int) -> None:
        self.role = f"spots {number}"
        self.name = self.role if number > 1 else "spots"
        self.file = f"{{stem}}_{self.name.replace(' ', '')}.tif"
        tip = "Find them in a channel, or take another tool's."
        title = f"{self.name.capitalize()} from"
        self.source = LayerBox(viewer, (Points, Labels, Image), title, tip, {"A channel": "channel"}, could_be_given)
        self.channel = Choice("Channel", {"": None}, "The channel that shows the spots.")
        self.diameter = NumberBox("Spot width", "At half a spot's height.")
        tip = "How far a spot rises above its surroundings, in the image's own values. Higher finds fewer."
        self.threshold = NumberBox("Threshold", tip, at_least="Automatic")
        self.inputs = self.source, self.channel, self.diameter, self.threshold
        self.form = form(*self.inputs)
        self.channel.changed.connect(lambda: setattr(self.threshold, "value", 0))

    def value(self) -> SpotKind:
        if self.source.value != "channel":
            return SpotKind(file=self.file)
        width = self.diameter.value or SPOT_WIDTH
        return SpotKind(channel=self.channel.value, diameter=width, threshold=self.threshold.value or None)

    def apply(self, kind: SpotKind, names: tuple[str, ...]) -> None:
        self.file = kind.file or self.file
        choose_option(self.source, FILE if kind.file else "channel")
        choose_channel(self.channel, names, kind.channel)
        self.diameter.value = kind.diameter or 0
        self.threshold.value = kind.threshold or 0


class SpotKinds(QWidget):
    changed = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._names: tuple[str, ...] = ()  # of the channels
        self.kinds: list[SpotControls] = []
        self.add_button = QPushButton("Add a kind of spot")
        self.remove_button = QPushButton("Remove the last")
        self._layout = arrange(self, row(self.add_button, self.remove_button))
        self.add_button.clicked.connect(lambda: self._set_count(len(self.kinds) + 1))
        self.remove_button.clicked.connect(lambda: self._set_count(len(self.kinds) - 1))
        self._set_count(1)

    def boxes(self) -> dict[str, LayerBox]:
        return {kind.name: kind.source for kind in self.kinds}

    def refresh(self, wanted: bool, pixel_size: float) -> None:
        self.setVisible(wanted)
        for kind in self.kinds:
            is_found = kind.source.value == "channel"
            set_visible(is_found, kind.diameter, kind.threshold)
            set_visible(is_found and len(self._names) > 1, kind.channel)
            if wanted and not kind.diameter.value:
                kind.diameter.value = float(f"{SPOT_WIDTH * pixel_size:.2g}")

    def hold_thresholds(self, thresholds: Sequence[float | None]) -> None:
        """Those that were found take the place of "Automatic", so that every image of a batch gets the same."""
        for kind, found in zip(self.kinds, thresholds, strict=False):
            if found is not None and not kind.threshold.value:
                kind.threshold.value = max(round(found, 1 - math.floor(math.log10(found))), 1e-6)

    def apply(self, kinds: Sequence[SpotKind], names: tuple[str, ...]) -> None:
        self._set_count(max(len(kinds), 1))
        for controls, kind in zip(self.kinds, kinds, strict=False):
            controls.apply(kind, names)

    def list_channels(self, names: tuple[str, ...], renamed: dict[str, str], in_use: bool) -> None:
        self._names = names
        for kind in self.kinds:
            chosen = renamed.get(kind.channel.value, kind.channel.value)
            choose_channel(kind.channel, names, chosen if in_use or chosen in names else None)

    def _set_count(self, count: int) -> None:
        while len(self.kinds) > count:
            last = self.kinds.pop().form.native
            self._layout.removeWidget(last)
            last.setParent(None)
        while len(self.kinds) < count:
            kind = SpotControls(self._viewer, len(self.kinds) + 1)
            used = [each.channel.value for each in self.kinds]
            choose_channel(kind.channel, self._names, next((n for n in self._names[::-1] if n not in used), None))
            for control in kind.inputs:
                control.changed.connect(lambda: self.changed.emit())
            self._layout.insertWidget(len(self.kinds), kind.form.native)
            self.kinds.append(kind)
        self.remove_button.setVisible(count > 1)
        self.changed.emit()
