"""The list of classes, each with a colour, a name and a button to paint it."""

from collections.abc import Iterable, Mapping

from napari.utils.colormaps import DirectLabelColormap
from qtpy.QtCore import Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QColorDialog, QLineEdit, QPushButton, QWidget

from ..common.controls import arrange, row
from .jobs import JOBS

COLOURS = ("#3d8fd1", "#ffd21f", "#ff4fc3", "#35d07f", "#ff7a2e", "#a884ff", "#25dde0", "#ff5252", "#b5e61d", "#f5c6a5")
MOST_LISTED = 40


def colour_of(label: int) -> str:
    return COLOURS[(label - 1) % len(COLOURS)]


def colour_map(colours: Mapping[int, str], clear: int | None = None) -> DirectLabelColormap:
    """Labels that are not listed are white."""
    unseen = dict.fromkeys([0, clear or 0], "transparent")
    return DirectLabelColormap(color_dict=dict([(None, "white"), *colours.items(), *unseen.items()]))


class ClassList(QWidget):
    changed = Signal()
    wanted = Signal(int)  # a class to paint; 0 is the eraser

    def __init__(self) -> None:
        super().__init__()
        self.names, self.colours = dict[int, str](), dict[int, str]()
        self.buttons, self.fields = dict[int, QPushButton](), dict[int, QLineEdit]()
        self.add_button, self.erase_button = QPushButton("Add a class"), QPushButton("Erase")
        self.add_button.clicked.connect(self._add)
        self.erase_button.clicked.connect(lambda: self.wanted.emit(0))
        self._rows: list[QWidget] = []
        self._mode, self._lists = "", dict[str, tuple[dict[int, str], dict[int, str]]]()
        self._layout = arrange(self, row(self.add_button, self.erase_button))
        self._layout.setSpacing(3)

    def fill(self, names: Mapping[int, str], colours: Mapping[int, str] | None = None) -> None:
        self.names = dict(sorted(names.items()))
        self.colours = {label: (colours or {}).get(label) or colour_of(label) for label in self.names}
        for each in self._rows:
            self._layout.removeWidget(each)
            each.hide()
            each.deleteLater()
        self.buttons, self.fields = {}, {}
        self._rows = [self._row(label) for label in list(self.names)[:MOST_LISTED]]
        for index, each in enumerate(self._rows):
            self._layout.insertWidget(index, each)
        self.changed.emit()

    def switch_to(self, mode: str, usual: tuple[str, ...]) -> None:
        """Things and kinds of matter each have their own list. One that was never changed gives way to `usual`."""
        self._lists[self._mode] = self.names, self.colours
        names, colours = self._lists.get(mode, ({}, {}))
        unchanged = not names or tuple(names.values()) in [job.classes for job in JOBS.values()]
        self._mode = mode
        self.fill(dict(enumerate(usual, 1)) if unchanged else names, colours)

    def include(self, labels: Iterable[int], colours: Mapping[int, str] | None = None) -> None:
        """List labels that were painted without being asked for."""
        if new := {label: f"class {label}" for label in labels if label not in self.names}:
            self.fill(self.names | new, {**(colours or {}), **self.colours})

    def mark(self, label: int | None) -> None:
        """Show which class the brush has."""
        for own, button in self.buttons.items():
            button.setText("Painting" if own == label else "Paint")
            button.setStyleSheet(f"background: {self.colours[own]}; color: black" * (own == label))

    def _row(self, label: int) -> QWidget:
        swatch, name, paint = QPushButton(), QLineEdit(self.names[label]), QPushButton("Paint")
        swatch.setFixedWidth(26)
        swatch.setStyleSheet(f"background: {self.colours[label]}")
        swatch.setToolTip("Change this class's colour.")
        name.setToolTip(f"The name of label {label}, for tables and models.")
        paint.setToolTip("Pick up the brush for this class.")
        paint.setFixedWidth(76)
        swatch.clicked.connect(lambda: self._recolour(label))
        name.editingFinished.connect(lambda: self._rename(label, name))
        paint.clicked.connect(lambda: self.wanted.emit(label))
        self.buttons[label], self.fields[label] = paint, name
        return row(swatch, name, paint)

    def _add(self) -> None:
        self.include([label := max(self.names, default=0) + 1])
        self.wanted.emit(label)

    def _rename(self, label: int, field: QLineEdit) -> None:
        name = field.text().strip() or f"class {label}"
        if field is self.fields.get(label) and name != self.names[label]:
            self.names[label] = name
            self.changed.emit()

    def _recolour(self, label: int) -> None:
        if (colour := QColorDialog.getColor(QColor(self.colours[label]), self)).isValid():
            self.fill(self.names, self.colours | {label: colour.name()})
