"""A table of results with an export button, and perhaps a plot."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_error
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QGridLayout, QPushButton, QTableView, QWidget

from ...io.tables import column_format, format_cell, write_columns
from ...runtime.errors import InputError, describe
from .controls import arrange, ask_to_save

TABLES = "CSV (*.csv);;Excel workbook (*.xlsx);;Tab-separated (*.tsv)"


class _Model(QAbstractTableModel):
    """Cells are made only as they are shown, so a million objects cost nothing."""

    def __init__(self, columns: Mapping[str, Any], by_cell: bool, parent: "TablePanel") -> None:
        super().__init__(parent)
        self.names = [*map(parent.heading, columns)]
        self.columns = list(columns.values())
        self.formats = [format_cell if by_cell else column_format(each) for each in self.columns]

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.columns[0]) if self.columns else 0

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.names)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        value = self.columns[index.column()][index.row()]
        if role == Qt.ItemDataRole.TextAlignmentRole and not isinstance(value, str):
            return (Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter).value
        return self.formats[index.column()](value) if role == Qt.ItemDataRole.DisplayRole else None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole or orientation != Qt.Orientation.Horizontal:
            return None
        return self.names[section] if section < len(self.names) else None  # Qt still asks for a larger table's


class TablePanel(QWidget):
    def __init__(self, name: str, heading: Callable[[str], str] = str) -> None:
        """`heading` changes how a column's name is shown, and not how it is saved."""
        super().__init__()
        self.heading = heading
        self.view = QTableView()
        self.columns: Mapping[str, Any] = {}
        self.view.verticalHeader().hide()
        self.view.verticalHeader().setDefaultSectionSize(22)
        self.view.horizontalHeader().setStretchLastSection(True)
        self.view.horizontalHeader().setResizeContentsPrecision(50)
        self.view.setMinimumHeight(160)
        self.export_button = export = QPushButton("Save table…")
        export.clicked.connect(lambda: ask_to_save(self, "Save table", f"{name}.csv", TABLES, self.export))
        self.grid = arrange(self, self.view, export, kind=QGridLayout)

    def fill(self, columns: Mapping[str, Any], by_cell: bool = False) -> None:
        """`by_cell` is for a column of unlike figures."""
        self.columns, old = columns, self.view.model()
        self.view.setModel(_Model(columns, by_cell, self))
        if old is not None:
            old.deleteLater()
        self.view.resizeColumnsToContents()
        self.setVisible(bool(columns))

    def sort_by(self, section: int) -> None:
        """Upwards, or downwards if it is sorted so already. `columns` follows, so a row's place still finds it."""
        model = self.view.model()
        values = [*self.columns.values()][section]
        order = np.argsort(values, kind="stable")
        order = order[::-1] if np.array_equal(order, np.arange(len(order))) else order
        model.beginResetModel()
        self.columns = {name: each[order] for name, each in self.columns.items()}
        model.columns = list(self.columns.values())
        model.endResetModel()

    def export(self, path: Path) -> None:
        try:
            write_columns(path, self.columns, overwrite=True)
        except (InputError, OSError) as error:
            show_error(describe(error))
