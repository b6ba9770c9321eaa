"""Other tools' outlines, brought in as strokes, as examples or as the objects to measure."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels
from napari.utils.notifications import show_warning

from ... import Outlines, read
from ...batch.sidecars import read_objects
from ...images.arguments import in_every_frame
from ...images.auxiliary import as_regions
from ...images.image import Image
from ...images.numbering import as_numbers
from ...images.painted import as_strokes
from ...images.sources import METADATA, OBJECT_CLASSES, level_data
from ...io.outlines.reading import read_reduced
from ...io.outlines.shape import is_outline_file
from ...runtime.errors import GraphliftWarning
from ...runtime.limits import require_memory
from ..common.controls import row
from ..common.reading import view_of
from ..common.view import View
from .state import Panel, SegmentState

OUTLINES = "ROIs, GeoJSON or label images (*.zip *.roi *.geojson *.json *.gz *.png *.tif *.tiff)"


class ImportPanel(Panel):
    """Each import makes a new layer, so nothing that was painted is lost."""

    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        tips = {
            "strokes": "Outlines with classes, from ImageJ or QuPath.",
            "examples": "Outlines of whole cells to learn from, from ImageJ or QuPath.",
            "objects": "A label image, ImageJ's ROIs or QuPath's GeoJSON.",
        }
        self.buttons = {
            role: self.workspace.open_button(f"Import {role}", tip, OUTLINES, partial(self.load, role))
            for role, tip in tips.items()
        }
        self.parts = (row(self.buttons["strokes"], self.buttons["examples"]),)

    def refresh(self) -> None:
        controls = self.state.controls
        self.buttons["strokes"].visible = bool(controls.job_mode)
        self.buttons["examples"].visible = controls.job.value == "count"
        self.buttons["objects"].visible = controls.job.value == "measure"

    def load(self, role: str, path: Path) -> None:
        state = self.state
        # A file is of the whole image, whichever part of it is in use.
        view = view_of(self.workspace.viewer, state.picker.view().layer, state.picker.interpret)
        require_memory(4.0 * np.prod(view.placement.shape, dtype=float), "The new layer", "Pick a coarser resolution.")
        classes = self.state.strokes.classes
        in_use = state.model is not None or any(map(state.strokes.of, self.workspace.memory.readings))
        with warnings.catch_warnings(record=True, action="always", category=GraphliftWarning) as caught:
            if is_outline_file(path):
                by = "class" if role == "strokes" else "object"
                known = classes.names if in_use else {}
                found = read_reduced(path, _at_full_resolution(view), view.image.label_shape, by, known)
            elif role == "strokes":
                found = Outlines(np.asarray(as_strokes(read(path), view.image)[0], np.int32), {}, {})
            else:
                labels = read_objects(path, view.image)
                if role == "objects":
                    labels = in_every_frame(labels, view.image)
                found = Outlines(as_numbers(as_regions(labels, view.image, role)), {}, {})
        for each in caught:
            show_warning(str(each.message))
        keywords: dict[str, Any] = state.strokes.keywords(view, role)
        if role == "objects":
            notes: dict[str, Any] = {"outlines": str(path.resolve())}
            if found.object_classes is not None:
                notes[OBJECT_CLASSES] = [[*key, name] for key, name in found.object_classes.items()]
            keywords |= {"name": path.stem, "metadata": {METADATA: notes}}
        layer = self.workspace.viewer.add_layer(Labels(view.spread(found.labels), **keywords))
        if role == "objects":
            state.controls.objects.choose(layer)
            state.changed()
            return
        state.strokes.assign(layer, view.layer, role)
        if role == "examples":
            layer.contour = 1
            state.learn_from_examples()
        else:
            kept = classes.names if in_use or len(found.names) < 2 else {}
            classes.fill(kept | found.names, found.colours | (classes.colours if in_use else {}))


def _at_full_resolution(view: View) -> Image:
    """An image with no pixels of its own. Further channels, if any, come before the layer's axes."""
    image = view.image
    finest = tuple(level_data(view.layer, 0).shape)
    shape = image.shape[: image.ndim - len(finest)] + finest
    return Image(np.broadcast_to(np.zeros((), image.dtype), shape), image.axes, rgb=image.rgb)
