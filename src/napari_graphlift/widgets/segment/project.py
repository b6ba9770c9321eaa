"""The Segment widget's state, kept for a reopened widget or in a project file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.layers import Layer

from ...images.sources import METADATA, notes_of
from ...io.projects import COUNTED, PROJECT, Project, array_name, save_project
from ...io.recipes import as_recipe
from ...pipeline.recipe import SegmentRecipe
from ..common.controls import row
from ..common.layer_box import choosing
from ..common.memory import PlacedCorrection
from ..common.results import EDIT_OF
from ..reader import read_layers
from .gathering import Choices, Snapshot, classes_in, gather
from .jobs import NODES
from .nodes.layers import NodeLayers
from .nodes.strokes import NodeStrokes
from .safekeeping import PROJECTS, Safekeeper
from .state import Panel, SegmentState


class ProjectPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.viewer = self.workspace.viewer
        self.memory = self.workspace.memory
        self.keeper = Safekeeper.of(self.viewer)
        open_button = self.workspace.open_button("Open project", "Carry on from another day.", PROJECTS, self.open)
        tooltip = "Keep the strokes, corrections, classes, model and settings in one file."
        self.save_button = self.workspace.save_button(
            "Save project", tooltip, lambda: state.file_name(PROJECT), PROJECTS, self.save
        )
        self.parts = (row(open_button, self.save_button),)
        self._opened: list[Any] = []  # a project's layers, until the controls have followed it
        self._timer = self.workspace.timer(self._note_opened)
        self.keeper.follow(self._choices_while_open)

    @property
    def busy(self) -> bool:
        return bool(self._timer.isActive())

    def refresh(self) -> None:
        self.save_button.visible = self.state.controls.job.value is not None

    def snapshot(self) -> Snapshot:
        state = self.state
        controls = state.controls
        classes = state.strokes.classes
        return Snapshot(
            job=controls.job.value,
            recipe=controls.settings({"channel_names": controls.measuring.names}),
            classes=(dict(classes.names), dict(classes.colours)),
            other_classes=classes.others(controls.job_mode),
            ticked={name: box.value for name, box in controls.ticks.items()},
            numbers={name: control.value for name, control in state.more_numbers.items()},
            counting=None if controls.job.value == "count" else controls.counting_settings(),
            model=state.model,
        )

    def restore(self, snapshot: Snapshot) -> None:
        state = self.state
        controls = state.controls
        classes = state.strokes.classes
        graph = controls.graph.layer
        model_path = snapshot.recipe.model if isinstance(snapshot.recipe, SegmentRecipe) else None
        state.use_model(snapshot.model, model_path)
        controls.job.value = snapshot.job
        classes.fill(*snapshot.classes)
        for mode, own in snapshot.other_classes.items():
            classes.replace(mode, *own)
        controls.counting.choose((), classes.names)
        controls.apply(snapshot.recipe)
        if snapshot.counting is not None:
            controls.apply_counting(snapshot.counting)
        if graph is not None:
            controls.graph.method.value = graph
        for name, box in controls.ticks.items():
            box.value = snapshot.ticked.get(name, box.value)
        for name, control in state.more_numbers.items():
            control.value = snapshot.numbers.get(name, control.value)
        state.lengths.start()

    def choices(self) -> Choices:
        chosen = {name: box.value for name, box in self.state.boxes().items() if isinstance(box.value, Layer)}
        if self.state.controls.job.value != NODES and NodeLayers(self.viewer).strokes(chosen.get("nodes")) is None:
            chosen.pop("nodes", None)
        return Choices(self.snapshot(), chosen)

    def save(self, path: Path) -> None:
        state = self.state
        readings = [(image, each) for image, each in self.memory.readings.items() if image in self.viewer.layers]
        learnt = [image for image, each in readings if each.learnt and each.learnt == state.strokes.digest(image)]
        applied = (None if state.solved is None else state.solved.applied_model) or state.model
        project = gather(self.viewer, self.choices(), path, learnt, applied)
        saved = self.keeper.state()
        self.workspace.save(path, project, save_project, lambda: self.keeper.note_saved(saved))

    def open(self, path: Path) -> None:
        add_project(self.viewer, path)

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
        self._adopt_work(project, layers)
        snapshot = Snapshot(
            job=contents.job,
            recipe=project.recipe,
            classes=classes_in(contents.classes),
            other_classes={mode: classes_in(own) for mode, own in contents.other_classes.items()},
            ticked=contents.ticked,
            numbers=contents.numbers,
            counting=project.counting,
            model=project.loaded,
        )
        with choosing(self.state.boxes, lambda name: layers.get(contents.chosen.get(name, -1))):
            self.restore(snapshot)
        for stored in contents.images:
            digest = self.state.strokes.digest(layers[stored.layer])  # it also lists the painted classes
            self.memory.reading(layers[stored.layer]).learnt = digest if stored.learnt else None
        self._opened = list(layers.values())
        self._timer.start(0)

    def _adopt_work(self, project: Project, layers: dict[int, Any]) -> None:
        recipe = as_recipe(project.recipe)
        for stored in project.contents.images:
            image = layers[stored.layer]
            reading = self.memory.reading(image)
            own = stored.model_dump(exclude={"layer", "layers", "learnt", "mended", "has_counted"})
            own["counted"] = project.arrays.get(array_name(stored.layer, COUNTED))
            own["corrections"] = [PlacedCorrection(*each) for each in stored.corrections]
            self.memory.readings[image] = replace(reading, **own)
            for role, (index, digest) in stored.mended.items():
                self.workspace.results.resume(image, role, layers[index], digest)
                layers[index].metadata[METADATA] |= {"role": role, "recipe": recipe}
            for name, indices in stored.layers.items():
                reading.layers.set(name, *(layers.get(index) for index in indices))
        for notes in map(notes_of, layers.values()):
            if EDIT_OF in notes:
                notes |= {"role": notes[EDIT_OF][0], "recipe": recipe}
        for nodes in project.contents.nodes:
            layer = layers[nodes.strokes]
            source = None if nodes.layer is None else layers[nodes.layer]
            name = layer.name.removesuffix(" strokes") if source is None else source.name
            strokes = NodeStrokes.made_of(layer, name, *classes_in(nodes.classes))
            if source is not None:
                NodeLayers(self.viewer).assign(source, strokes)

    def _note_opened(self) -> None:
        self.workspace.guarded(lambda: self.keeper.note_opened(self._opened), quiet=True)
        self._opened = []

    def _choices_while_open(self) -> Choices | None:
        return None if self.workspace.gone else self.choices()


def add_project(viewer: Any, path: Path) -> None:
    """Its layers. The Segment widget sets itself up by them."""
    for layer in [Layer.create(*each) for each in read_layers(str(path))]:
        viewer.add_layer(layer)
    viewer.reset_view()
