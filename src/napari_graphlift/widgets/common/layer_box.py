"""Choices among the viewer's layers that hold on to the layer, whatever it is called."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QWidget
from superqt.utils import signals_blocked

from .composites import composite_layers, title_of
from .controls import Choice, arrange
from .runner import PlainLabel


class LayerBox(Choice):
    """Some `fixed` options, then the layers of a kind. If the chosen layer goes, the first option is chosen."""

    def __init__(
        self,
        viewer: Any,
        kind: Any,
        label: str,
        tooltip: str,
        fixed: dict[str, Any] | None = None,
        offered: Callable[[Any], bool] = lambda _: True,
    ) -> None:
        self._fixed = fixed or {"None": None}
        super().__init__(label, self._fixed, tooltip)
        self._viewer = viewer
        self._kind = kind
        self._offered = offered
        self.refresh()

    def refresh(self) -> None:
        layers = [each for each in self._viewer.layers if isinstance(each, self._kind) and self._offered(each)]
        firsts = [each for each in layers if composite_layers(self._viewer, each)[0] is each]
        self.relist([*self._fixed.items(), *((title_of(layer), layer) for layer in firsts)])

    def offer(self, fixed: dict[str, Any], keep: bool = False) -> None:
        """Other fixed options or, with `keep`, more of them."""
        self._fixed = (self._fixed if keep else {}) | fixed
        self.refresh()

    def choose(self, layer: Any) -> None:
        """Without telling anyone."""
        with self.changed.blocked():
            self.refresh()
            self.value = layer if layer is not None and layer in self.choices else next(iter(self._fixed.values()))


@contextmanager
def choosing(boxes: Callable[[], dict[str, LayerBox]], layer_for: Callable[[str], Any]) -> Iterator[None]:
    """Choose each box's layer, before the block restores the settings; and after it, in any boxes that it has added."""
    before = boxes()
    for name, box in before.items():
        box.choose(layer_for(name))
    yield
    for name, box in boxes().items():
        if name not in before and layer_for(name) is not None:
            box.choose(layer_for(name))


class LayerTicks(QWidget):
    """Any number of layers. It hides while there are none to offer."""

    changed = Signal()

    def __init__(self, text: str, tooltip: str) -> None:
        super().__init__()
        self.list = QListWidget()
        self._layers = list[Any]()
        self.list.setToolTip(tooltip)
        self.list.setStyleSheet("QListWidget::indicator:unchecked { border: 1px solid gray; margin: 2px }")
        self.list.itemChanged.connect(lambda _: self.changed.emit())
        arrange(self, PlainLabel(text), self.list).setSpacing(4)

    def ticked(self) -> list[Any]:
        return [
            each for at, each in enumerate(self._layers) if self.list.item(at).checkState() == Qt.CheckState.Checked
        ]

    def fill(self, layers: list[Any], ticked: list[Any]) -> None:
        self._layers = layers
        with signals_blocked(self.list):
            self.list.clear()
            for layer in layers:
                state = Qt.CheckState.Checked if layer in ticked else Qt.CheckState.Unchecked
                QListWidgetItem(layer.name, self.list).setCheckState(state)
        self.list.setFixedHeight(8 + min(len(layers), 3) * max(self.list.sizeHintForRow(0), 20))
        self.setVisible(bool(layers))
