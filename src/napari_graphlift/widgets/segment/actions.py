"""What the Segment widget does with a result: save it, edit the photo, keep and reuse the model."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import ClassModel, cut_out, inpaint
from ...images.image import Image
from ...images.sources import notes_of
from ...io.models import load_model, save_model
from ...io.recipes import save_recipe
from ...io.settings import SegmentSettings
from ...io.write import write, write_labels
from ...runtime.errors import InputError
from ..common.controls import ask_to_open, ask_to_save, choice, form, relist, row
from ..common.reading import view_of
from ..common.results import Output, picture_over

if TYPE_CHECKING:
    from .widget import SegmentWidget

MODELS, LABELS, PICTURES = "Models (*.npz *.glproject)", "Labels (*.tif *.png *.npy)", "Pictures (*.png *.tif)"
STROKES_FILES = "{stem}_strokes.png"


class SegmentActions:
    def __init__(self, widget: "SegmentWidget") -> None:
        self.widget, saving = widget, self._saving
        self.label = choice("Which", {"object": 2}, "The class to cut out or remove.")
        self.remove_button = widget.button(
            "Remove it", "Fill it in from the rest of the photo, in a new layer.", self.remove
        )
        self.buttons = {
            "cut-out": saving(
                "Save PNG…", "The object on a transparent ground.", "_cut-out.png", "PNG (*.png)", self.save_cut_out
            ),
            "filled": saving(
                "Save without it…", "The photo with the object removed.", "_removed.png", PICTURES, self.save_filled
            ),
            "picture": saving(
                "Save picture…", "The image in its flat colours.", "_flat.png", PICTURES, self.save_picture
            ),
            "objects": saving(
                "Save objects…", "Each object with its number.", "_objects.tif", LABELS, self.save_objects
            ),
            "labels": saving(
                "Save labels…", "Each pixel's class, with the pixel size.", "_labels.tif", LABELS, self.save_labels
            ),
            "model": saving(
                "Save model…", "The classifier, to use on other images.", "_model.npz", MODELS, self.save_model
            ),
        }
        self.load_model_button = widget.button(
            "Load a model…", "Use a saved classifier; strokes then teach it more.", self._toggle_model
        )
        self.model_row, each = row(self.load_model_button), self.buttons
        self.photo_row = row(each["cut-out"], self.remove_button, each["filled"])
        self.parts = (
            form(self.label),
            self.photo_row,
            row(*(each[name] for name in ("picture", "objects", "labels", "model"))),
        )
        widget.strokes.classes.changed.connect(self._list_classes)

    def shown_for(self, job: str | None) -> list[tuple[Any, bool]]:
        controls, each = self.widget.controls, self.buttons
        return [
            (self.label, job == "select" and len(self.label.choices) > 1),
            (self.photo_row, job == "select"),
            (each["picture"], job == "flatten"),
            (each["objects"], "objects" in controls.wanted()),
            (each["model"], controls.job_mode == "classes"),
        ]

    def suggestion(self, ending: str) -> str:
        """A file name beside the image's."""
        if (layer := self.widget.picker.layer.value) is None:
            return f"graphlift{ending}"
        name = "".join(letter if letter.isalnum() or letter in " -_" else "_" for letter in layer.name)
        return str(Path(notes_of(layer).get("path") or layer.source.path or ".").parent / f"{name}{ending}")

    def remove(self) -> None:
        widget, view, fill = self.widget, self.widget.current().view, self._filling()
        settings, layers = widget.settings(), widget.viewer.layers

        def done(outputs: list[Output]) -> None:
            widget.results.show(view.layer, outputs, settings)
            for layer in widget.results.of(view.layer).values():
                layer.visible = notes_of(layer)["role"] in [each.role for each in outputs]
                if layer.visible:  # just above the photo, where it hides no later result
                    layers.move(layers.index(layer), layers.index(view.layer) + 1)

        widget.start(lambda monitor: picture_over(view, "filled", fill(**monitor.keywords())), done, [view.layer])

    def save_cut_out(self, path: Path) -> None:
        image, labels, label = self.widget.current().view.image, self._shown("labels"), self.label.value
        self.widget.write(
            path, lambda: write(path, Image(cut_out(image, labels, label, soft=True), "YXC", alpha=True), True)
        )

    def save_filled(self, path: Path) -> None:
        fill = self._filling()
        self.widget.write(path, lambda: write(path, Image(fill(), "YXC"), True))

    def save_picture(self, path: Path) -> None:
        result = self.widget.current().result
        self.widget.write(path, lambda: write(path, result.rendered(), True))

    def save_labels(self, path: Path, role: str = "labels") -> None:
        labels = self.widget.current().view.image.like_labels(self._shown(role))
        self.widget.write(path, lambda: write_labels(path, labels, overwrite=True))

    def save_objects(self, path: Path) -> None:
        self.save_labels(path, "objects")

    def save_model(self, path: Path) -> None:
        if (model := self.model_in_use()) is None:
            raise InputError("There is no model yet. Paint each class, and wait for the result.")
        self.widget.write(path, lambda: save_model(path, model, overwrite=True))

    def load_model(self, path: Path | None) -> None:
        """Strokes that are there already do not teach it, until they are added to."""
        widget = self.widget
        self.use_model(
            model := None if path is None else load_model(path), None if path is None else str(path.resolve())
        )
        if model is None:
            return
        if widget.controls.job_mode != "classes":
            widget.controls.job.value = "classify"
        widget.strokes.classes.fill({label: model.name(label) for label in model.classes.tolist()}, model.colours)
        for image, reading in list(widget.memory.readings.items()):
            if widget.strokes.of(image) is not None:
                reading.learnt = widget.strokes.painted(view_of(widget.viewer, image), False).digest

    def use_model(self, model: ClassModel | None, path: str | None) -> None:
        self.widget.model, self.widget.controls.model_path = model, path
        name = Path(path).name.replace("&", "&&") if path else "the loaded model"
        self.load_model_button.text = "Load a model…" if model is None else f"Stop using {name[:28]}"
        self.widget.changed()

    def save_recipe(self, path: Path) -> None:
        """A recipe has to work on other images: it takes the model along, or names a strokes file for each."""
        settings, note = self.widget.settings(), ""
        if isinstance(settings, SegmentSettings):
            if (model := self.model_in_use()) is not None:
                names = (path.with_suffix(f".model{f'-{n}' if n > 1 else ''}.npz") for n in range(1, 10**6))
                beside = next(name for name in names if not name.exists())
                save_model(beside, model)
                settings, note = settings.model_copy(update={"model": beside.name}), f" and {beside.name}"
            elif settings.strokes is None:
                settings = settings.model_copy(update={"strokes": STROKES_FILES})
                note = f". Each input needs a {STROKES_FILES}."
        save_recipe(path, settings, overwrite=True)
        self.widget.saver.status.setText(f"Saved {path}{note}")

    def model_in_use(self) -> ClassModel | None:
        """The one that gave the result, with the classes' names and colours."""
        widget = self.widget
        if widget.controls.job_mode != "classes":
            return None
        painted = any(
            widget.strokes.of(image) is not None for image in widget.memory.readings if image in widget.viewer.layers
        )
        model: ClassModel | None = widget.current().result.model if painted or widget.solved else widget.model
        return model

    def _filling(self) -> Callable[..., np.ndarray]:
        image, labels, label = self.widget.current().view.image, self._shown("labels"), self.label.value
        return lambda **options: np.atleast_3d(inpaint(image, labels, label, texture=True, **options))

    def _shown(self, role: str) -> np.ndarray:
        """A result as it is on screen, the user's touch-ups included."""
        solved = self.widget.current()
        if (layer := self.widget.results.find(solved.view.layer, role)) is not None:
            return solved.view.reader(layer)()
        if role != "labels":
            raise InputError(f"The layer of {role} has been deleted. Click Segment to get it back.")
        return np.asarray(solved.result.labels)

    def _saving(self, text: str, tooltip: str, ending: str, kinds: str, then: Callable[[Path], None]) -> Any:
        return self.widget.button(text, tooltip, partial(self._ask, text.rstrip("…"), ending, kinds, then))

    def _ask(self, title: str, ending: str, kinds: str, then: Callable[[Path], None]) -> None:
        self.widget.current()
        ask_to_save(self.widget, title, self.suggestion(ending), kinds, then)

    def _list_classes(self) -> None:
        names = self.widget.strokes.classes.names
        relist(self.label, [(name, label) for label, name in names.items()][1:] or [("object", 2)])
        self.widget.controls.counting.choose(None, names)

    def _toggle_model(self) -> None:
        if self.widget.model is None:
            ask_to_open(self.widget, "Load model", MODELS, self.load_model)
        else:
            self.load_model(None)
