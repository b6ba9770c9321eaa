"""What the Segment widget's panels share, and what a panel is."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ... import Analysis, ClassModel
from ...images.sources import notes_of
from ...pipeline.recipe import SegmentJobRecipe
from ...runtime.errors import InputError
from ..common.composites import title_of
from ..common.layer_box import LayerBox
from ..common.memory import PlacedCorrection
from ..common.picker import ImagePicker
from ..common.results import Output
from ..common.table_dock import TableDock
from ..common.view import View
from ..common.workspace import Workspace
from .controls import SegmentControls
from .lengths import Lengths
from .outputs import Solved
from .strokes import Strokes

MODELS = "Models (*.npz *.glproject)"
STROKES_FILES = "{stem}_strokes.png"


@dataclass(eq=False)
class SegmentState:
    """What the user has chosen, and the result for it."""

    workspace: Workspace
    controls: SegmentControls
    picker: ImagePicker
    strokes: Strokes
    changed: Callable[[], None]  # call it when a choice has changed, and the result follows
    current: Callable[[], Solved]  # the up-to-date result, or an InputError that says what is missing
    show_analysis: Callable[[Analysis | None], None]  # call it with the objects' new measurements, and all follows
    dock: TableDock
    lengths: Lengths
    edits: Mapping[Any, int]  # how often each layer has said that it changed
    solved: Solved | None = None  # None while it is out of date
    shown: Solved | None = None  # the one that the layers hold, even so
    analysis: Analysis | None = None  # of its objects as they are now; None while they are being measured
    model: ClassModel | None = None  # one that was loaded
    pattern: str | None = None  # of the names of a folder's files
    recipe_channel_files: tuple[str, ...] = ()  # as a loaded recipe has them
    more_boxes: dict[str, LayerBox] = field(default_factory=dict)  # those of panels, by the names that projects store
    more_numbers: dict[str, Any] = field(default_factory=dict)  # likewise, their controls that no recipe holds

    def settings(self) -> SegmentJobRecipe:
        return self.controls.settings(self.picker.corrections())

    def boxes(self) -> dict[str, LayerBox]:
        """By the names that projects store."""
        controls = self.controls
        return {
            "image": self.picker.layer,
            "guide": controls.guide,
            "graph": controls.graph.method,
            "seeds": controls.counting.seeds,
            "objects": controls.objects,
            "cells": controls.measuring.cells_from,
            **controls.measuring.spot_kinds.boxes(),
            **self.more_boxes,
        }

    def use_model(self, model: ClassModel | None, path: str | None) -> None:
        self.model = model
        self.controls.model_path = path
        self.changed()

    def learn_from_examples(self) -> None:
        """At once; but a model from images that are done stays until the next is, and new examples only correct it."""
        readings = self.workspace.memory.readings
        has_rounds = any(each.done for image, each in readings.items() if image in self.workspace.viewer.layers)
        if self.model is None or not has_rounds:
            self.controls.learn_cells.value = True

    def model_in_use(self) -> ClassModel | None:
        """The one that gave the result, with the classes' names and colours."""
        if not self.controls.trains_model:
            return None
        images = [each for each in self.workspace.memory.readings if each in self.workspace.viewer.layers]
        painted = any(self.strokes.layers_of(image) for image in images)
        return self.current().model if painted or self.solved else self.model

    def show_answer(self) -> None:
        """The solver's figures are beside the point, unless the job is about them or a proof was asked for."""
        if (solved := self.solved) is not None:
            figures = self.controls.job.value in ("flatten", "clean") or (
                self.controls.certify.value and bool(self.controls.job_mode)
            )
            answer = solved.answer(self.analysis)
            self.workspace.report(solved.result, answer, *solved.notes, figures=figures, warnings=solved.warnings)

    def show_layers(self, view: View, roles: Collection[str], outputs: list[Output]) -> None:
        """Layers that follow from the objects, in place of those with these `roles`. The user keeps their tool."""
        results = self.workspace.results
        layers = self.workspace.viewer.layers
        results.withdraw(view.layer, set(roles) - {each.role for each in outputs})
        if outputs:
            active = layers.selection.active
            mode = getattr(layers.selection.active, "mode", None)
            results.show(view.layer, outputs, self.settings(), below=self.strokes.lowest(view.layer))
            for each in outputs:
                results.find(view.layer, each.role).editable = False
            if active is not None and layers.selection.active is not active:
                layers.selection.active = active
                active.mode = mode

    def current_analysis(self) -> Analysis:
        self.current()
        if self.analysis is None:
            raise InputError("The objects are not measured yet. Try again in a moment, or see the message under them.")
        return self.analysis

    def corrections(self) -> list[PlacedCorrection]:
        """Of the chosen image's tracks."""
        layer = self.picker.layer.value
        return [] if layer is None else self.workspace.memory.reading(layer).corrections

    def file_name(self, ending: str) -> str:
        """A suggestion, beside the image's file."""
        if (layer := self.picker.layer.value) is None:
            return f"graphlift{ending}"
        name = "".join(letter if letter.isalnum() or letter in " -_" else "_" for letter in title_of(layer))
        return str(Path(notes_of(layer).get("path") or layer.source.path or ".").parent / f"{name}{ending}")


class Panel:
    """Controls with one purpose. A panel knows the state, and neither the widget nor another panel."""

    parts: tuple[Any, ...]  # what its step shows

    def __init__(self, state: SegmentState) -> None:
        self.state = state
        self.workspace = state.workspace

    @property
    def busy(self) -> bool:
        """Whether work of its own is under way."""
        return False

    def refresh(self) -> None:
        """Follow a change in the choices or in the layer list."""

    def show_result(self, solved: Solved | None) -> None:
        """Follow a new result; None when another image is chosen."""

    def show_analysis(self, found: Analysis | None) -> None:
        """Follow new measurements of the objects; None when there are none."""
