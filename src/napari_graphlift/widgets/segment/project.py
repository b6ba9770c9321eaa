"""The Segment widget's state, kept for a reopened widget or in a project file."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from napari.layers import Layer

from ... import ClassModel
from ...images.sources import METADATA, notes_of
from ...io.projects import PROJECT, Contents, Project, StoredClass, StoredImage, save_project
from ...io.recipes import as_recipe
from ...runtime.errors import InputError
from ..common.controls import ask_to_open, ask_to_save
from ..common.reading import view_of
from ..common.stored import storing
from ..reader import read_layers

if TYPE_CHECKING:
    from .widget import SegmentWidget

PROJECTS = f"Graphlift projects (*{PROJECT})"
BELONGING = ("channels", "mask", "strokes", "box", "edited")


class State(NamedTuple):
    job: str | None
    settings: Any
    names: dict[int, str]
    colours: dict[int, str]
    ticked: dict[str, bool]
    model: ClassModel | None


class ProjectKeeper:
    def __init__(self, widget: "SegmentWidget") -> None:
        self.widget = widget
        self.buttons = (
            widget.button("Open project…", "Carry on from another day.", self._ask_open),
            widget.button(
                "Save project…", "Keep the strokes, classes, model and settings in one file.", self._ask_save
            ),
        )

    def state(self) -> State:
        widget = self.widget
        controls, classes = widget.controls, widget.strokes.classes
        ticked = {name: box.value for name, box in controls.ticks.items()}
        settings = controls.settings({})
        return State(controls.job.value, settings, dict(classes.names), dict(classes.colours), ticked, widget.model)

    def restore(self, state: State) -> None:
        widget = self.widget
        controls, graph = widget.controls, widget.controls.graph.value
        widget.actions.use_model(state.model, getattr(state.settings, "model", None))
        controls.job.value = state.job
        widget.strokes.classes.fill(state.names, state.colours)
        controls.counting.choose((), state.names)
        controls.apply(state.settings)
        controls.graph.value = controls.graph.value if isinstance(graph, str) else graph
        for name, box in controls.ticks.items():
            box.value = state.ticked.get(name, box.value)
        widget.refresh()

    def save(self, path: Path) -> None:
        widget, state = self.widget, self.state()
        viewer, current = widget.viewer, widget.picker.layer.value
        if current is None:
            raise InputError("There is no image, and so nothing to keep. Choose one first.")
        images = [
            each
            for each in viewer.layers
            if each is current
            or (
                each in widget.memory.readings
                and any(widget.strokes.of(each, name) is not None for name in ("strokes", "box"))
            )
        ]
        readings = [widget.memory.reading(image) for image in images]
        owned = [{name: each.layers.all(name, viewer) for name in BELONGING} for each in readings]
        chosen = {name: box.value for name, box in widget.boxes().items() if isinstance(box.value, Layer)}
        mended = [widget.results.edited(image) for image in images]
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
                learnt=reading.learnt == widget.strokes.painted(view_of(viewer, image), False).digest,
                layers={name: [*map(layers.index, each)] for name, each in own.items() if each},
                **{name: getattr(reading, name) for name in ("axes", "size", "unit", "level", "mode")},
            )
            for image, reading, own, changed in zip(images, readings, owned, mended, strict=True)
        ]
        contents = {
            "job": state.job,
            "classes": [
                StoredClass(label=label, name=name, colour=state.colours[label]) for label, name in state.names.items()
            ],
            "images": stored,
            "chosen": {name: layers.index(layer) for name, layer in chosen.items()},
            "ticked": state.ticked,
        }
        snapshots = [storing(layer, path, read_layers) for layer in layers]
        model = getattr(widget.solved and widget.solved.result, "model", None) or state.model

        def write() -> None:
            entries, arrays = zip(*(finish() for finish in snapshots), strict=True)
            whole = Contents.model_validate(contents | {"layers": entries})
            kept = {index: array for index, array in enumerate(arrays) if array is not None}
            save_project(path, Project(whole, state.settings, kept, model, state.model), overwrite=True)

        widget.write(path, write)

    def open(self, path: Path) -> None:
        for layer in [Layer.create(*each) for each in read_layers(str(path))]:
            self.widget.viewer.add_layer(layer)
        self.widget.viewer.reset_view()

    def adopt(self, layer: Any) -> None:
        """Set up for a project, once all its layers are in the viewer."""
        widget, project = self.widget, notes_of(layer)["project"][0]
        places = [(notes_of(each).get("project", (None, 0)), each) for each in widget.viewer.layers]
        layers, contents = {index: each for (own, index), each in places if own is project}, project.contents
        if len(layers) < len(contents.layers):
            return
        for each in layers.values():
            del each.metadata[METADATA]["project"]
            widget.memory.adopted.add(each)
        for reading in widget.memory.readings.values():
            reading.mode = ""  # what was open before does not teach the project's model
        images = [(layers[stored.layer], stored) for stored in contents.images]
        for image, stored in images:
            reading = widget.memory.reading(image)
            widget.memory.readings[image] = replace(
                reading, **stored.model_dump(exclude={"layer", "layers", "learnt", "mended"})
            )
            for role, (index, digest) in stored.mended.items():
                widget.results.resume(image, role, layers[index], digest)
                layers[index].metadata[METADATA] |= {"role": role, "recipe": as_recipe(project.settings)}
            for name, indices in stored.layers.items():
                reading.layers.set(name, *(layers.get(index) for index in indices))
        for name, box in widget.boxes().items():
            box.choose(layers.get(contents.chosen.get(name, -1)))
        names, colours = ({each.label: getattr(each, key) for each in contents.classes} for key in ("name", "colour"))
        self.restore(State(contents.job, project.settings, names, colours, contents.ticked, project.loaded))
        for image, stored in images:
            digest = widget.strokes.painted(view_of(widget.viewer, image), False).digest
            widget.memory.reading(image).learnt = digest if stored.learnt else None

    def _ask_open(self) -> None:
        ask_to_open(self.widget, "Open project", PROJECTS, self.open)

    def _ask_save(self) -> None:
        ask_to_save(self.widget, "Save project", self.widget.actions.suggestion(PROJECT), PROJECTS, self.save)
