"""What the Segment widget does with a result: edit the photo, save labels, keep and reuse the model."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from magicgui.widgets import SpinBox
from napari.utils.colormaps.standardize_color import rgb_to_hex

from ... import ClassModel, cut_out, inpaint
from ...io.models import load_model, save_model
from ...io.recipes import save_recipe
from ...io.settings import SegmentSettings
from ...io.write import write_labels
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.controls import ask_to_open, ask_to_save, form, row
from ..common.results import Output, picture_over
from .outputs import Solved

if TYPE_CHECKING:
    from .widget import SegmentWidget

MODELS = "Models (*.npz)"
STROKES_FILES = "{stem}_strokes.png"


class SegmentActions:
    def __init__(self, widget: "SegmentWidget") -> None:
        self.widget = widget
        self.label = SpinBox(label="Label", value=2, min=1, max=2**31 - 1, tooltip="The label to cut out or remove.")
        self.cut_out_button = widget.button(
            "Cut out", "Copy the label to an RGBA layer.", lambda: self.edit_photo("cut-out")
        )
        self.remove_button = widget.button(
            "Remove", "Fill the label in from around it, in a new layer.", lambda: self.edit_photo("inpainted")
        )
        self.save_labels_button = widget.button(
            "Save labels…", "Write the labels, with their voxel size.", self._ask_save_labels
        )
        self.save_model_button = widget.button(
            "Save model…", "Keep the classifier that Classes trained.", self._ask_save_model
        )
        self.load_model_button = widget.button(
            "Load model…", "Apply a saved classifier instead of training.", self._toggle_model
        )
        self.parts = (
            form(self.label),
            row(self.cut_out_button, self.remove_button),
            row(self.save_model_button, self.load_model_button),
            self.save_labels_button,
        )

    def edit_photo(self, role: str) -> None:
        view, labels, label = self._solved().view, self._labels(), self.label.value
        if len(view.placement.shape) != 2:
            raise InputError("Cutting out and removing are for 2D photos. Take one slice or frame first.")

        def work(_: Monitor) -> list[Output]:
            if role == "cut-out":
                return [Output(role, "image", cut_out(view.image, labels, label), {"rgb": True}, {}, view.placement)]
            return picture_over(view, role, np.atleast_3d(inpaint(view.image, labels, label)))

        settings = self.widget.settings()
        self.widget.start(work, lambda outputs: self.widget.results.show(view.layer, outputs, settings), [view.layer])

    def save_labels(self, path: Path) -> None:
        labels = self._solved().view.image.like_labels(self._labels())
        self.widget.write(path, lambda: write_labels(path, labels, overwrite=True))

    def save_model(self, path: Path) -> None:
        self._solved()
        if (model := self._trained()) is None:
            raise InputError("There is no model yet. Set 'Strokes mark' to Classes and segment first.")
        self.widget.write(path, lambda: save_model(path, model, overwrite=True))

    def use_model(self, path: Path | None) -> None:
        widget = self.widget
        widget.model = None if path is None else load_model(path)
        widget.controls.model_path = None if path is None else str(path.resolve())
        widget.controls.mode.enabled = path is None
        self.load_model_button.text = "Load model…" if path is None else "Forget model"
        if path is not None and (model := widget.model):
            widget.controls.source.value, widget.controls.mode.value = "segment", "classes"
            classes = (f"{k} ({model.names[k]})" if k in model.names else str(k) for k in model.classes.tolist())
            widget.runner.status.setText(f"Using {path.name}, with classes {', '.join(classes)}.")

    def save_recipe(self, path: Path) -> None:
        """A recipe has to work on other images: it takes the model along, or names a strokes file for each."""
        settings, note = self.widget.settings(), ""
        if isinstance(settings, SegmentSettings):
            if (model := self.model_in_use()) is not None:
                names = (
                    path.with_suffix(f".model{f'-{number}' if number > 1 else ''}.npz") for number in range(1, 10**6)
                )
                beside = next(name for name in names if not name.exists())
                save_model(beside, model)
                settings, note = settings.model_copy(update={"model": beside.name}), f" and {beside.name}"
            elif settings.strokes is None:
                settings, note = (
                    settings.model_copy(update={"strokes": STROKES_FILES}),
                    f". Each input needs a {STROKES_FILES}.",
                )
        save_recipe(path, settings, overwrite=True)
        self.widget.runner.status.setText(f"Saved {path}{note}")

    def model_in_use(self) -> ClassModel | None:
        controls = self.widget.controls
        applies = controls.source.value == "segment" and controls.mode.value == "classes"
        return (self.widget.model or self._trained()) if applies else None

    def _trained(self) -> ClassModel | None:
        """With the colours that its classes were painted in."""
        model: ClassModel | None = getattr(self.widget.solved and self.widget.solved.result, "model", None)
        if model is None or (strokes := self.widget.controls.strokes.value) is None:
            return model
        painted = {label: rgb_to_hex(strokes.get_color(label))[0][:7] for label in model.classes.tolist()}
        return model.named(colours=painted | model.colours)

    def _solved(self) -> Solved:
        if self.widget.solved is None:
            raise InputError("There is no result yet. Click Segment first.")
        return self.widget.solved

    def _labels(self) -> np.ndarray:
        """The result as it is on screen, the user's touch-ups included."""
        solved = self._solved()
        layer = self.widget.results.find(solved.view.layer, "labels")
        return solved.result.labels if layer is None else solved.view.reader(layer)()

    def _ask_save_labels(self) -> None:
        self._solved()
        ask_to_save(self.widget, "Save labels", "labels.tif", "Labels (*.tif *.png *.npy)", self.save_labels)

    def _ask_save_model(self) -> None:
        self._solved()
        ask_to_save(self.widget, "Save model", "model.npz", MODELS, self.save_model)

    def _toggle_model(self) -> None:
        if self.widget.model is None:
            ask_to_open(self.widget, "Load model", MODELS, self.use_model)
        else:
            self.use_model(None)
