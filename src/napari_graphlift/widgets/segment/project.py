"""The Segment widget's state, kept for a reopened widget or in a project file."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from napari.layers import Layer

from ... import ClassModel
from ...images.sources import METADATA, notes_of
from ...io.projects import PROJECT, Contents, Project, StoredClass, StoredImage, save_project
from ...io.recipes import as_recipe
from ...pipeline.recipe import SegmentJobRecipe, SegmentRecipe
from ...runtime.errors import InputError
from ..common.controls import row
from ..common.memory import PlacedCorrection
from ..common.stored import storing
from ..reader import read_layers
from .given import GIVEN
from .state import Panel, SegmentState

PROJECTS = f"Graphlift projects (*{PROJECT})"
BELONGING = (
    "channels",
    "mask",
    "strokes",
    "box",
    "examples",
    "class examples",
    "edited",
    *(f"given {name}" for name in GIVEN),
)


class Snapshot(NamedTuple):
    job: str | None
    recipe: SegmentJobRecipe
    names: dict[int, str]
    colours: dict[int, str]
    ticked: dict[str, bool]
    model: ClassModel | None


class ProjectPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.viewer, self.memory = self.workspace.viewer, self.workspace.memory
        open_button = self.workspace.open_button("Open project", "Carry on from another day.", PROJECTS, self.open)
        tooltip = "Keep the strokes, classes, model and settings in one file."
        self.save_button = self.workspace.save_button(
            "Save project", tooltip, lambda: state.file_name(PROJECT), PROJECTS, self.save
        )
        self.parts = (row(open_button, self.save_button),)

    def refresh(self) -> None:
        self.save_button.visible = self.state.controls.job.value is not None

    def snapshot(self) -> Snapshot:
        controls = self.state.controls
        classes = self.state.strokes.classes
        ticked = {name: box.value for name, box in controls.ticks.items()}
        recipe = controls.settings({"channel_names": controls.measuring.names})
        model = self.state.model
        return Snapshot(controls.job.value, recipe, dict(classes.names), dict(classes.colours), ticked, model)

    def restore(self, snapshot: Snapshot) -> None:
        controls = self.state.controls
        graph = controls.graph.layer
        model_path = snapshot.recipe.model if isinstance(snapshot.recipe, SegmentRecipe) else None
        self.state.use_model(snapshot.model, model_path)
        controls.job.value = snapshot.job
        self.state.strokes.classes.fill(snapshot.names, snapshot.colours)
        controls.counting.choose((), snapshot.names)
        controls.apply(snapshot.recipe)
        if graph is not None:
            controls.graph.method.value = graph
        for name, box in controls.ticks.items():
            box.value = snapshot.ticked.get(name, box.value)

    def save(self, path: Path) -> None:
        state = self.state
        snapshot = self.snapshot()
        viewer = self.viewer
        current = state.picker.layer.value
        if current is None:
            raise InputError("There is no image, and so nothing to keep. Choose one first.")
        images = [
            each
            for each in viewer.layers
            if each is current
            or (
                each in self.memory.readings
                and (state.strokes.layers_of(each) or self.memory.reading(each).corrections)
            )
        ]
        readings = [self.memory.reading(image) for image in images]
        owned = [{name: each.layers.all(name, viewer) for name in BELONGING} for each in readings]
        chosen = {name: box.value for name, box in state.boxes().items() if isinstance(box.value, Layer)}
        mended = [self.workspace.results.edited(image) for image in images]
        edited = [layer for own in mended for layer, _ in own.values()]
        needed = [
            *images,
            *chosen.values(),
            *edited,
            *(layer for own in owned for each in own.values() for layer in each),
        ]
        layers = [layer for layer in viewer.layers if layer in needed]
        stored = [
            StoredImage(
                layer=layers.index(image),
                mended={role: (layers.index(layer), digest) for role, (layer, digest) in changed.items()},
                learnt=reading.learnt == state.strokes.digest(image),
                layers={name: [*map(layers.index, each)] for name, each in own.items() if each},
                axes=reading.axes,
                size=reading.size,
                unit=reading.unit,
                level=reading.level,
                mode=reading.mode,
                corrections=[(each.kind, each.places) for each in reading.corrections],
            )
            for image, reading, own, changed in zip(images, readings, owned, mended, strict=True)
        ]
        contents = {
            "job": snapshot.job,
            "classes": [
                StoredClass(label=label, name=name, colour=snapshot.colours[label])
                for label, name in snapshot.names.items()
            ],
            "images": stored,
            "chosen": {name: layers.index(layer) for name, layer in chosen.items()},
            "ticked": snapshot.ticked,
        }
        pending = [storing(layer, path, read_layers) for layer in layers]
        model = (None if state.solved is None else state.solved.applied_model) or state.model

        def project() -> Project:
            entries, arrays = zip(*(finish() for finish in pending), strict=True)
            whole = Contents.model_validate(contents | {"layers": entries})
            kept = {index: array for index, array in enumerate(arrays) if array is not None}
            return Project(whole, snapshot.recipe, kept, model, state.model)

        self.workspace.save(path, project, save_project)

    def open(self, path: Path) -> None:
        for layer in [Layer.create(*each) for each in read_layers(str(path))]:
            self.viewer.add_layer(layer)
        self.viewer.reset_view()

    def adopt(self, layer: Any) -> None:
        """Set up for a project, once all its layers are in the viewer."""
        project = notes_of(layer)["project"][0]
        places = [(notes_of(each).get("project", (None, 0)), each) for each in self.viewer.layers]
        layers = {index: each for (own, index), each in places if own is project}
        contents = project.contents
        if len(layers) < len(contents.layers):
            return
        for each in layers.values():
            del each.metadata[METADATA]["project"]
            self.memory.adopted.add(each)
        for reading in self.memory.readings.values():
            reading.mode = ""  # what was open before does not teach the project's model
        images = [(layers[stored.layer], stored) for stored in contents.images]
        for image, stored in images:
            reading = self.memory.reading(image)
            own = stored.model_dump(exclude={"layer", "layers", "learnt", "mended"})
            own["corrections"] = [PlacedCorrection(*each) for each in stored.corrections]
            self.memory.readings[image] = replace(reading, **own)
            for role, (index, digest) in stored.mended.items():
                self.workspace.results.resume(image, role, layers[index], digest)
                layers[index].metadata[METADATA] |= {"role": role, "recipe": as_recipe(project.recipe)}
            for name, indices in stored.layers.items():
                reading.layers.set(name, *(layers.get(index) for index in indices))
        for name, box in self.state.boxes().items():
            box.choose(layers.get(contents.chosen.get(name, -1)))
        names = {each.label: each.name for each in contents.classes}
        colours = {each.label: each.colour for each in contents.classes}
        self.restore(Snapshot(contents.job, project.recipe, names, colours, contents.ticked, project.loaded))
        for image, stored in images:
            digest = self.state.strokes.digest(image)  # it also lists the painted classes
            self.memory.reading(image).learnt = digest if stored.learnt else None
