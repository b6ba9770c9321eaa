"""How a boundary is measured, and what it costs between two labels."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from psygnal import Signal
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QTableView

from ...pipeline.options import TRUNCATION, LabelOptions
from .controls import Choice, NumberBox
from .option_controls import control_for

BOUNDARIES = {"Pixel faces": "faces", "True length": "euclidean"}
JUMPS = {"All equal (Potts)": "potts", "Linear": "linear", "Truncated linear": "truncated", "From a table": "table"}
NEVER = "never"
ROW_HEIGHT = 22
MOST_ROWS_SHOWN = 5

Matrix = tuple[tuple[float, ...], ...]


class Prices(QAbstractTableModel):
    """A symmetric table. A price stays with its two labels while others come and go."""

    def __init__(self, edited: Callable[[], object]) -> None:
        super().__init__()
        self._edited = edited
        self._names: dict[int, str] = {}
        self._prices: dict[frozenset[int], float] = {}
        self._given: Matrix | None = None  # a recipe's, while there are not as many labels as it has rows

    def matrix(self) -> Matrix:
        if self._given is not None:
            return self._given
        return tuple(tuple(self._price(one, other) for other in self._names) for one in self._names)

    def fill(self, names: Mapping[int, str], given: Matrix | None = None) -> None:
        if given is None and names == self._names:
            return
        self.beginResetModel()
        self._names = dict(sorted(names.items()))
        self._given = given or self._given
        if self._given is not None and len(self._given) == len(names):
            self._adopt()
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self._names)

    columnCount = rowCount

    def flags(self, index: QModelIndex) -> Any:
        if index.row() == index.column():
            return Qt.ItemFlag.NoItemFlags
        return Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable | Qt.ItemFlag.ItemIsEditable

    def headerData(self, section: int, _: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole or section >= len(self._names):
            return None
        return [*self._names.values()][section]

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.EditRole):
            return None
        price = self._price(*self._labels_at(index))
        return NEVER if math.isinf(price) else f"{price:g}"

    def setData(self, index: QModelIndex, text: str, role: int = Qt.ItemDataRole.EditRole) -> bool:
        """What is no price leaves the cell as it was."""
        try:
            price = math.inf if text.strip().lower() == NEVER else float(text.replace(",", "."))
        except ValueError:
            return False
        if not price >= 0:
            return False
        self._given = None
        self._prices[frozenset(self._labels_at(index))] = price
        mirror = self.index(index.column(), index.row())
        self.dataChanged.emit(mirror, mirror)
        self._edited()
        return True

    def _labels_at(self, index: QModelIndex) -> tuple[int, int]:
        labels = list(self._names)
        return labels[index.row()], labels[index.column()]

    def _price(self, one: int, other: int) -> float:
        return 0.0 if one == other else self._prices.get(frozenset((one, other)), 1.0)

    def _adopt(self) -> None:
        for one, row in zip(self._names, self._given or (), strict=True):
            self._prices |= {frozenset((one, other)): price for other, price in zip(self._names, row, strict=True)}
        self._given = None


class RegulariserControls:
    changed = Signal()

    def __init__(self) -> None:
        self.boundary = control_for(LabelOptions, "boundary", titles=BOUNDARIES)
        tip = "What a boundary costs between two labels: the same for all, or more the further apart they are."
        self.jumps = Choice("Jump penalty", JUMPS, tip)
        self.cap = NumberBox("At most", "Labels that are further apart than this cost no more.", least=1.0)
        self.cap.value = TRUNCATION
        self.prices = Prices(self.changed.emit)
        self.table = QTableView()
        self.table.setModel(self.prices)
        self.table.setToolTip(f"Double-click a price to change it. Type '{NEVER}' for labels that may not touch.")
        self.table.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        self.table.horizontalHeader().setDefaultSectionSize(64)
        self.rows = self.boundary, self.jumps, self.cap
        self._names: Mapping[int, str] = {}
        for control in self.rows:
            control.changed.connect(self._on_change)

    def values(self) -> dict[str, Any]:
        """A recipe's keys."""
        pairwise = self.jumps.value
        if pairwise == "table":
            pairwise = self.prices.matrix() or "potts"
        elif pairwise == "truncated" and self.cap.value != TRUNCATION:
            pairwise = f"truncated:{self.cap.value:g}"
        return {"boundary": self.boundary.value, "pairwise": pairwise}

    def show(self, boundary: str, pairwise: str | Matrix) -> None:
        self.boundary.value = boundary
        if isinstance(pairwise, str):
            shape, _, cap = pairwise.partition(":")
            self.cap.value = min(float(cap or TRUNCATION), self.cap.max)
            self.jumps.value = shape
        else:
            self.prices.fill(self._names, pairwise)
            self.jumps.value = "table"
        self._on_change()

    def refresh(self, names: Mapping[int, str], applies: bool = True) -> None:
        """`names` are of the problem's labels."""
        self._names = dict(names)
        self.prices.fill(self._names)
        for control in self.rows:
            control.enabled = applies
        self.cap.visible = applies and self.jumps.value == "truncated"
        self.table.setVisible(applies and self.jumps.value == "table")
        self.table.setFixedHeight(ROW_HEIGHT * (min(len(names), MOST_ROWS_SHOWN) + 2))

    def _on_change(self) -> None:
        self.changed.emit()
