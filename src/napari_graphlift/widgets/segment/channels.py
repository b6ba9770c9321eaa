"""A tick for each channel that objects are found on."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget

from ...images.channels import Channel
from ..common.controls import arrange

LONGEST = 30  # letters of a name


def _shortened(name: str) -> str:
    return name if len(name) <= LONGEST else f"…{name[-LONGEST:]}"


class ChannelTicks(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.chosen: tuple[Channel, ...] | None = None  # None leaves it to the model, or takes all
        self.boxes: dict[str, QCheckBox] = {}
        self._grid = arrange(self, QLabel("Find on"), kind=QGridLayout)
        self._grid.setColumnMinimumWidth(0, 110)
        self._grid.setColumnStretch(2, 1)
        self._usual: list[str] = []
        self.setToolTip("Only these channels decide where the objects are. All channels are still measured.")

    def fill(self, names: list[str], usual: list[str]) -> None:
        """`usual` are ticked while none are chosen."""
        if names != list(self.boxes):
            for box in self.boxes.values():
                self._grid.removeWidget(box)
                box.hide()
                box.deleteLater()
            self.boxes = {name: QCheckBox(_shortened(name).replace("&", "&&")) for name in names}
            across = 2 if max(map(len, names), default=0) <= 10 else 1
            for index, box in enumerate(self.boxes.values()):
                self._grid.addWidget(box, index // across, 1 + index % across)
                box.clicked.connect(self._on_click)
        self._usual, ticked = usual, usual if self.chosen is None else self.chosen
        for index, (name, box) in enumerate(self.boxes.items()):
            box.setChecked(name in ticked or index in ticked)

    def _on_click(self) -> None:
        ticked = [name for name, box in self.boxes.items() if box.isChecked()]
        self.chosen = None if set(ticked) == set(self._usual) else tuple(ticked)
        self.changed.emit()
