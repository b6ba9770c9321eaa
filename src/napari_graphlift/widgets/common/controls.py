"""The controls that the widgets share."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSlider, FloatSpinBox
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap
from qtpy.QtWidgets import QDoubleSpinBox, QFileDialog, QHBoxLayout, QLabel, QMessageBox, QVBoxLayout, QWidget
from superqt import QCollapsible
from superqt.utils import signals_blocked

from ...io.formats import WRITTEN


class Choice(ComboBox):
    def __init__(self, label: str, options: dict[str, Any], tooltip: str) -> None:
        super().__init__(label=label, choices=list(options.items()), tooltip=tooltip)
        # A long layer name must not widen the dock.
        self.native.setSizeAdjustPolicy(self.native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.native.setMinimumContentsLength(8)

    def reset_choices(self, *_: Any) -> None:
        """magicgui would go back to the first options whenever the box gets a new parent."""
        if not self.native.count():
            super().reset_choices()

    def relist(self, options: list[tuple[str, Any]]) -> None:
        """Keep the chosen value, whatever it is now called. If it is gone, the first is chosen."""
        before = self.value
        native = self.native
        values = [value for _, value in options]
        if options == [(native.itemText(index), native.itemData(index)) for index in range(native.count())]:
            return
        with signals_blocked(native):
            native.clear()
            for name, value in options:
                native.addItem(name, value)
            native.setCurrentIndex(values.index(before) if before in values else 0)
        if before not in values:
            self.changed.emit(self.value)


class NumberBox(FloatSpinBox):
    """For a value on any scale: its arrows step by a few percent. It says `at_least` in place of its least value."""

    def __init__(self, label: str, tooltip: str, least: float = 0.0, at_least: str = "") -> None:
        super().__init__(label=label, min=least, max=1e12, value=least if at_least else 0, tooltip=tooltip)
        self.native.setKeyboardTracking(False)
        self.native.setSpecialValueText(at_least)
        self.native.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.native.setMinimumWidth(60)

    @property
    def value(self) -> float:
        return float(self.native.value())

    @value.setter
    def value(self, number: float) -> None:
        needed = next((decimals for decimals in range(12) if round(number, decimals) == number), 12)
        if abs(number) <= 1:
            usual = 4
        elif abs(number) < 100:
            usual = 2
        else:
            usual = 1
        with signals_blocked(self.native):
            self.native.setDecimals(max(needed, usual))
        self.native.setValue(number)


def check(text: str, tooltip: str, value: bool = False) -> CheckBox:
    return CheckBox(text=text, tooltip=tooltip, value=value)


def slider(label: str, value: float, top: float, decimals: int, tooltip: str) -> FloatSlider:
    control = FloatSlider(label=label, value=value, min=0, max=top, step=top / 100, tooltip=tooltip)
    control.native.setToolTip(tooltip)  # magicgui gives it to the handle only
    control.native.findChild(QDoubleSpinBox).setDecimals(decimals)
    return control


def form(*controls: Any) -> Container:
    container = Container(widgets=controls)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    for label in container.native.findChildren(QLabel):  # the same in every form, so that the controls line up
        label.setMinimumWidth(110 if label.text() else 0)
    return container


def arrange(holder: QWidget, *parts: Any, kind: Any = QVBoxLayout) -> Any:
    """Give `holder` a layout of the parts, with no margins, and return that."""
    layout = kind(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    holder.parts = parts  # magicgui's objects must outlive their Qt widgets
    for part in parts:
        layout.addWidget(getattr(part, "native", part))
    return layout


def row(*parts: Any) -> QWidget:
    holder = QWidget()
    arrange(holder, *parts, kind=QHBoxLayout)
    return holder


def column(*parts: Any, title: str = "") -> QWidget:
    holder = QWidget()
    holder.title = QLabel(title)
    holder.title.setStyleSheet("font-weight: bold; padding-top: 4px")
    if title:
        parts = holder.title, *parts
    arrange(holder, *parts).setSpacing(4)
    return holder


def set_visible(wanted: object, *parts: Any) -> None:
    """Of magicgui's controls, which take their labels along, and of Qt's."""
    for part in parts:
        if hasattr(part, "native"):
            part.visible = bool(wanted)
        else:
            part.setVisible(bool(wanted))


def fold(title: str, *parts: Any) -> QCollapsible:
    folder = QCollapsible(title, expandedIcon=_arrow("▼"), collapsedIcon=_arrow("▶"))
    folder.parts = parts
    folder.layout().setContentsMargins(0, 0, 0, 0)
    for part in parts:
        folder.addWidget(getattr(part, "native", part))
    return folder


def _arrow(glyph: str) -> QIcon:
    """In a grey that shows on both of napari's themes."""
    pixmap = QPixmap(14, 14)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setPen(QColor("#999999"))
    painter.drawText(pixmap.rect(), Qt.AlignmentFlag.AlignCenter, glyph)
    painter.end()
    return QIcon(pixmap)


def ask_to_open(parent: QWidget, title: str, kinds: str, then: Callable[[Path], object]) -> None:
    if name := QFileDialog.getOpenFileName(parent, title, "", kinds)[0]:
        then(Path(name))


def ask_to_save(parent: QWidget, title: str, suggestion: str, kinds: str, then: Callable[[Path], object]) -> None:
    """`then` may overwrite: the user has been asked."""
    name, kind = QFileDialog.getSaveFileName(parent, title, suggestion, kinds)
    if not name:
        return
    path = Path(name)
    offered = re.findall(r"\*(\.\w+)", kinds)
    if path.suffix.lower() not in (*offered, *(WRITTEN if ".tif" in offered else ())):  # "drug_0.5uM" has no ending
        chosen = re.findall(r"\*(\.\w+)", kind or "")
        usual = Path(suggestion).suffix
        path = path.with_name(path.name.rstrip(".") + (chosen[0] if chosen and usual not in chosen else usual))
        # The dialog has only asked about the bare name.
        if (
            path.exists()
            and QMessageBox.question(parent, title, "The file exists. Replace it?") != QMessageBox.StandardButton.Yes
        ):
            return
    then(path)
