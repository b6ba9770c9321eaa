"""The controls that the widgets share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSlider, PushButton
from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QMessageBox, QWidget
from superqt import QCollapsible

GRAPHS = {"Cut-pursuit": "cut-pursuit", "SLIC": "slic", "Blocks": "subsample", "Pixels": "pixels"}


def choice(label: str, options: dict[str, Any], tooltip: str) -> ComboBox:
    return narrow(ComboBox(label=label, choices=list(options.items()), tooltip=tooltip))


def layer_choice(viewer: Any, kind: Any, label: str, tooltip: str, fixed: dict[str, Any] | None = None) -> ComboBox:
    """The viewer's layers of one kind, after some `fixed` options."""

    def choices(_: Any) -> list[tuple[str, Any]]:
        return [*(fixed or {}).items(), *((layer.name, layer) for layer in viewer.layers if isinstance(layer, kind))]

    return narrow(ComboBox(label=label, choices=choices, tooltip=tooltip))


def narrow(box: ComboBox) -> ComboBox:
    """A long layer name must not widen the dock."""
    box.native.setSizeAdjustPolicy(box.native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(8)
    return box


def check(text: str, tooltip: str, value: bool = False) -> CheckBox:
    return CheckBox(text=text, tooltip=tooltip, value=value)


def device_choice() -> ComboBox:
    options = {"Automatic": "auto", "CPU": "cpu", "GPU (CUDA)": "cuda"}
    return choice("Device", options, "Automatic takes a working NVIDIA GPU when the problem is large enough to gain.")


def accuracy_slider() -> FloatSlider:
    return FloatSlider(
        label="Accuracy", value=0.5, min=0, max=1, step=0.05, tooltip="Left is faster; right is closer to optimal."
    )


def form(*controls: Any) -> Container:
    container = Container(widgets=controls)
    container.margins = (0, 0, 0, 0)
    return container


def row(*buttons: PushButton) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for button in buttons:
        layout.addWidget(button.native)
    return holder


def fold(title: str, *parts: Any) -> QCollapsible:
    folder = QCollapsible(title)
    folder.layout().setContentsMargins(0, 0, 0, 0)
    for part in parts:
        folder.addWidget(getattr(part, "native", part))
    return folder


def ask_to_open(parent: QWidget, title: str, kinds: str, then: Callable[[Path], object]) -> None:
    if name := QFileDialog.getOpenFileName(parent, title, "", kinds)[0]:
        then(Path(name))


def ask_to_save(parent: QWidget, title: str, suggestion: str, kinds: str, then: Callable[[Path], object]) -> None:
    """`then` may overwrite: the user has been asked."""
    if not (name := QFileDialog.getSaveFileName(parent, title, suggestion, kinds)[0]):
        return
    path = Path(name)
    if not path.suffix:  # the dialog has only asked about the bare name
        path = path.with_suffix(Path(suggestion).suffix)
        if (
            path.exists()
            and QMessageBox.question(parent, title, "The file exists. Replace it?") != QMessageBox.StandardButton.Yes
        ):
            return
    then(path)
