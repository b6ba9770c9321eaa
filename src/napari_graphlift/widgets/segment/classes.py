"""The list of classes, each with a colour, a name and a button to mark it."""

from collections.abc import Iterable, Mapping
from typing import Any

from napari.utils.colormaps import CyclicLabelColormap, DirectLabelColormap
from qtpy.QtCore import Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QColorDialog, QLineEdit, QPushButton, QWidget

from ...images.colours import colour_of
from ..common.controls import arrange, row
from .jobs import JOBS

MOST_LISTED = 40
CYCLE = 255  # colours, with the background's


def colour_map(colours: Mapping[int, str], clear: int | None = None) -> Any:
    """Labels that are not listed are white."""
    listed = {**colours, **dict.fromkeys([0, clear or 0], "transparent")}
    if not 0 <= min(listed) <= max(listed) < CYCLE:  # napari compiles for seconds, in each process, to draw this kind
        return DirectLabelColormap(color_dict=dict([(None, "white"), *listed.items()]))
    return CyclicLabelColormap(colors=[listed.get(label, "white") for label in range(CYCLE)])


class ClassList(QWidget):
    changed = Signal()
    wanted = Signal(int)  # a class to paint; 0 is the eraser
    unwanted = Signal(int)  # a class to remove, with its marks

    def __init__(self, verb: str = "Paint") -> None:
        super().__init__()
        self._verb = verb
        self.remove_buttons = dict[int, QPushButton]()
        self.names = dict[int, str]()
        self.colours = dict[int, str]()
        self.buttons = dict[int, QPushButton]()
        self.fields = dict[int, QLineEdit]()
        self.add_button = QPushButton("Add a class")
        self.erase_button = QPushButton("Erase")
        self.add_button.clicked.connect(self._add)
        self.erase_button.clicked.connect(lambda: self.wanted.emit(0))
        self._rows: list[QWidget] = []
        self._mode = ""
        self._lists = dict[str, tuple[dict[int, str], dict[int, str]]]()
        self._layout = arrange(self, row(self.add_button, self.erase_button))
        self._layout.setSpacing(3)

    def fill(self, names: Mapping[int, str], colours: Mapping[int, str] | None = None) -> None:
        self.names = dict(sorted(names.items()))
        self.colours = {label: (colours or {}).get(label) or colour_of(label) for label in self.names}
        for each in self._rows:
            self._layout.removeWidget(each)
            each.hide()
            each.deleteLater()
        self.buttons = {}
        self.fields = {}
        self.remove_buttons = {}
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

    def listed(self, mode: str) -> tuple[dict[int, str], dict[int, str]]:
        """The names and colours of that mode's list, whether or not it is the one that is shown."""
        return (self.names, self.colours) if mode == self._mode else self._lists.get(mode, ({}, {}))

    def others(self, mode: str) -> dict[str, tuple[dict[int, str], dict[int, str]]]:
        """Copies of the lists of all modes but that one."""
        lists = self._lists | {self._mode: (self.names, self.colours)}
        return {own: (dict(names), dict(colours)) for own, (names, colours) in lists.items() if own not in ("", mode)}

    def replace(self, mode: str, names: dict[int, str], colours: dict[int, str]) -> None:
        self._lists[mode] = names, colours
        if mode == self._mode:
            self.fill(names, colours)

    def include(self, labels: Iterable[int], colours: Mapping[int, str] | None = None) -> None:
        """List labels that were painted without being asked for."""
        if new := {label: f"class {label}" for label in labels if label not in self.names}:
            self.fill(self.names | new, {**(colours or {}), **self.colours})

    def remove(self, label: int) -> None:
        self.fill({own: name for own, name in self.names.items() if own != label}, self.colours)

    def mark(self, label: int | None) -> None:
        """Show which class the brush has."""
        for own, button in self.buttons.items():
            button.setText(f"{self._verb}ing" if own == label else self._verb)
            button.setStyleSheet(f"background: {self.colours[own]}; color: black" if own == label else "")

    def _row(self, label: int) -> QWidget:
        swatch = QPushButton()
        name = QLineEdit(self.names[label])
        paint = QPushButton(self._verb)
        swatch.setFixedWidth(26)
        swatch.setStyleSheet(f"background: {self.colours[label]}")
        swatch.setToolTip("Change this class's colour.")
        name.setToolTip(f"The name of label {label}, for tables and models.")
        paint.setToolTip(f"{self._verb} in the image to mark this class.")
        paint.setFixedWidth(76)
        swatch.clicked.connect(lambda: self._recolour(label))
        name.editingFinished.connect(lambda: self._rename(label, name))
        paint.clicked.connect(lambda: self.wanted.emit(label))
        self.buttons[label] = paint
        self.fields[label] = name
        if len(self.names) <= 2:
            return row(swatch, name, paint)
        self.remove_buttons[label] = cross = QPushButton("\u00d7")
        cross.setFixedWidth(24)
        cross.setToolTip("Remove this class, and erase its marks.")
        cross.clicked.connect(lambda: self.unwanted.emit(label))
        return row(swatch, name, paint, cross)

    def _add(self) -> None:
        label = max(self.names, default=0) + 1
        self.include([label])
        self.wanted.emit(label)

    def _rename(self, label: int, field: QLineEdit) -> None:
        name = field.text().strip() or f"class {label}"
        if label in self.fields and field is self.fields[label] and name != self.names[label]:
            name = f"{name} {label}" if name in self.names.values() else name  # two of one name would be counted as one
            field.setText(name)
            self.names[label] = name
            self.changed.emit()

    def _recolour(self, label: int) -> None:
        colour = QColorDialog.getColor(QColor(self.colours[label]), self)
        if colour.isValid():
            self.fill(self.names, self.colours | {label: colour.name()})
