"""What the Segment widget does with a result: save it, edit the photo, or keep it as a model or a recipe."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ... import CartoonResult, cut_out, inpaint, save_model, write_outlines
from ...images.headings import with_units
from ...images.image import Image
from ...io.outlines.shape import is_outline_file
from ...io.recipes import save_recipe
from ...io.tables import write_columns
from ...io.write import write_labels
from ...pipeline.recipe import SegmentRecipe
from ...runtime.errors import InputError
from ..common.carrying import as_caveat
from ..common.controls import form, row
from ..common.results import Output, picture_over
from ..common.table import TABLES
from .carrying import carried_recipe, differences_in_batch
from .state import MODELS, STROKES_FILES, Panel, SegmentState

LABELS = "Labels (*.tif *.png *.npy)"
PICTURES = "Pictures (*.png *.tif)"
OBJECTS = f"{LABELS};;QuPath (*.geojson);;ImageJ ROIs (*.zip)"


class ActionsPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        saving = self._save_button
        self.label = state.controls.cut_out_label
        self.remove_button = self.workspace.button(
            "Remove it", "Fill it in from the rest of the photo, in a new layer.", self.remove
        )
        self.photo_row = row(
            saving("Save PNG", "The object on a transparent ground.", "_cut-out.png", "PNG (*.png)", self.save_cut_out),
            self.remove_button,
            saving("Save without it", "The photo with the object removed.", "_removed.png", PICTURES, self.save_filled),
        )
        self.picture_button = saving(
            "Save picture", "The image in its flat colours.", "_flat.png", PICTURES, self.save_picture
        )
        self.objects_button = saving(
            "Save objects",
            "As a label image, or as outlines for QuPath or ImageJ.",
            "_objects.tif",
            OBJECTS,
            self.save_objects,
        )
        self.labels_button = saving(
            "Save labels", "Each pixel's class, with the pixel size.", "_labels.tif", LABELS, self.save_labels
        )
        self.model_button = saving(
            "Save model", "The classifier, to use on other images.", "_model.npz", MODELS, self.save_model
        )
        files_row = row(self.picture_button, self.objects_button, self.labels_button, self.model_button)
        self.cells_button = saving(
            "Save cells", "Each whole cell with its number.", "_cells.tif", LABELS, self.save_cells
        )
        self.spots_button = saving(
            "Save spots", "A table with each spot's cell.", "_spots.csv", TABLES, self.save_spots
        )
        self.parts = form(self.label), self.photo_row, files_row, row(self.cells_button, self.spots_button)

    def refresh(self) -> None:
        controls = self.state.controls
        job = self.state.controls.job.value
        self.label.visible = job == "select" and len(self.label.choices) > 1
        self.photo_row.setVisible(job == "select")
        self.picture_button.visible = job == "flatten"
        self.objects_button.visible = "objects" in controls.wanted()
        self.labels_button.visible = job != "measure"
        self.cells_button.visible = "objects" in controls.wanted() and controls.measuring.cells.value
        self.spots_button.visible = "objects" in controls.wanted() and controls.measuring.spots.value
        self.model_button.visible = controls.trains_model

    def remove(self) -> None:
        view = self.state.current().view
        fill = self._filling()
        recipe = self.state.settings()
        layers = self.workspace.viewer.layers
        results = self.workspace.results

        def done(outputs: list[Output]) -> None:
            results.show(view.layer, outputs, recipe)
            for role, layer in results.of(view.layer).items():
                layer.visible = role in [each.role for each in outputs]
                if layer.visible:  # just above the photo, where it hides no later result
                    layers.move(layers.index(layer), layers.index(view.layer) + 1)

        self.workspace.start(
            lambda monitor: picture_over(view, "filled", fill(**monitor.keywords())), done, [view.layer]
        )

    def save_cut_out(self, path: Path) -> None:
        image = self.state.current().view.image
        labels = self._shown("labels")
        label = self.label.value
        self.workspace.save(path, lambda: Image(cut_out(image, labels, label, soft=True), "YXC", alpha=True))

    def save_filled(self, path: Path) -> None:
        fill = self._filling()
        self.workspace.save(path, lambda: Image(fill(), "YXC"))

    def save_picture(self, path: Path) -> None:
        result = self.state.current().result
        assert isinstance(result, CartoonResult)
        self.workspace.save(path, result.rendered)

    def save_labels(self, path: Path, role: str = "labels") -> None:
        labels = self.state.current().view.image.like_labels(self._shown(role))
        self.workspace.save(path, lambda: labels, write_labels)

    def save_objects(self, path: Path) -> None:
        if is_outline_file(path):
            found = self.state.current_analysis()
            self.workspace.save(path, lambda: found, write_outlines)
        else:
            self.save_labels(path, "objects")

    def save_cells(self, path: Path) -> None:
        found = self.state.current_analysis()
        self.workspace.save(path, lambda: found.image.like_labels(found.cells), write_labels)

    def save_spots(self, path: Path) -> None:
        found = self.state.current_analysis()
        self.workspace.save(path, lambda: with_units(found.spot_table(), found.image), write_columns)

    def save_model(self, path: Path) -> None:
        if (model := self.state.model_in_use()) is None:
            raise InputError("There is no model yet. Paint each class, and wait for the result.")
        self.workspace.save(path, lambda: model, save_model)

    def save_recipe(self, path: Path) -> None:
        """A recipe has to work on other images: it takes the model along, or names a strokes file for each."""
        recipe = carried_recipe(self.state)
        note = ""
        if isinstance(recipe, SegmentRecipe):
            if (model := self.state.model_in_use()) is not None:
                names = (path.with_suffix(f".model{f'-{n}' if n > 1 else ''}.npz") for n in range(1, 10**6))
                beside = next(name for name in names if not name.exists())
                save_model(beside, model)
                recipe = recipe.model_copy(update={"model": beside.name})
                note = f" and {beside.name}"
            elif recipe.strokes is None:
                recipe = recipe.model_copy(update={"strokes": STROKES_FILES})
                note = f". Each input needs a {STROKES_FILES}."
        save_recipe(path, recipe, overwrite=True)
        caveat = as_caveat(differences_in_batch(self.state)())
        self.workspace.saver.status.setText(f"Saved {path}{note}\n{caveat}".strip())

    def _filling(self) -> Callable[..., np.ndarray]:
        image = self.state.current().view.image
        labels = self._shown("labels")
        label = self.label.value
        return lambda **options: np.atleast_3d(inpaint(image, labels, label, texture=True, **options))

    def _shown(self, role: str) -> np.ndarray:
        """A result as it is on screen, the user's touch-ups included."""
        solved = self.state.current()
        if (layer := self.workspace.results.find(solved.view.layer, role)) is not None:
            return solved.view.reader(layer)()
        if role != "labels":
            raise InputError(f"The layer of {role} has been deleted. Click Segment to get it back.")
        assert solved.result is not None
        return np.asarray(solved.result.labels)

    def _save_button(self, text: str, tooltip: str, ending: str, kinds: str, then: Callable[[Path], None]) -> Any:
        def name() -> str:
            self.state.current()
            return self.state.file_name(ending)

        return self.workspace.save_button(text, tooltip, name, kinds, then)
