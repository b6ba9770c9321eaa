"""Each image's own strokes: the layers that hold them, the brush, and what is painted in them."""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from napari.layers import Labels, Points, Shapes
from napari.utils.colormaps.standardize_color import rgb_to_hex

from ...images.arrays import in_runs
from ...images.sources import METADATA, notes_of
from ...runtime.errors import InputError
from ...runtime.limits import require_memory
from ..common.composites import title_of
from ..common.geometry import Placement
from ..common.layer_box import LayerBox
from ..common.picker import ImagePicker
from ..common.reading import is_result, view_of
from ..common.view import View
from ..common.workspace import Workspace
from .classes import MOST_LISTED, ClassList, colour_map
from .shapes import box_of, labels_of, marks_of, painter

BOX_COLOUR = "#ffffff"


class Painted(NamedTuple):
    """What is on one image just now."""

    labels: set[int] | None = frozenset()  # type: ignore[assignment]  # None where only reading would tell
    box: tuple[int, ...] | None = None
    digest: int = 0
    layer: Any = None
    snapshot: Callable[[], Callable[[], np.ndarray]] | None = None


class StrokeJob(Protocol):
    """What the strokes are for just now."""

    @property
    def job_mode(self) -> str: ...

    @property
    def trains_model(self) -> bool: ...

    @property
    def model_path(self) -> str | None: ...

    def list_classes(self, names: dict[int, str]) -> None: ...


class Strokes:
    def __init__(
        self, workspace: Workspace, controls: StrokeJob, picker: ImagePicker, changed: Callable[[], None]
    ) -> None:
        self.viewer = workspace.viewer
        self.memory = workspace.memory
        self._controls = controls
        self._picker = picker
        self._changed = changed
        tip = "This image's strokes: a Labels layer, or shapes or points with a colour for each class."
        kinds = Labels, Shapes, Points
        self.layer = LayerBox(
            self.viewer, kinds, "Strokes", tip, {"A new layer": None}, lambda each: not is_result(each)
        )
        self.box_button = workspace.button("Draw a box", "A box around the object is enough to start.", self.draw_box)
        self.classes = ClassList()
        self.layer.changed.connect(lambda: self.assign(self.layer.value, picker.layer.value))
        self.classes.wanted.connect(lambda label: workspace.guarded(lambda: self.start_painting(label)))
        self.classes.unwanted.connect(lambda label: workspace.guarded(lambda: self.remove_class(label)))
        self.classes.changed.connect(self._recolour)
        self.classes.changed.connect(lambda: controls.list_classes(self.classes.names))

    def of(self, image: Any, name: str = "strokes") -> Any:
        return None if image is None else self.memory.reading(image).layers.one(name, self.viewer)

    def layers_of(self, image: Any) -> list[Any]:
        """Its strokes, box, examples and clicks, as far as it has them."""
        layers = (self.of(image, name) for name in ("strokes", "box", "examples", "class examples"))
        return [layer for layer in layers if layer is not None]

    def lowest(self, image: Any) -> Any:
        """Of those layers; results must stay under it."""
        return min(self.layers_of(image), key=self.viewer.layers.index, default=None)

    def digest(self, image: Any) -> int:
        """A checksum of its strokes."""
        return self.painted(view_of(self.viewer, image), False).digest

    def assign(self, layer: Any, image: Any, name: str = "strokes") -> None:
        """A layer belongs to one image at a time."""
        if image is None:
            return
        for reading in self.memory.readings.values():
            if layer is not None and reading.layers.one(name, self.viewer) is layer:
                reading.layers.set(name)
        reading = self.memory.reading(image)
        reading.layers.set(name, layer)
        reading.mode = self._controls.job_mode
        if name == "strokes" and isinstance(layer, Labels) and not is_own(layer):
            self.classes.fill(self.classes.names, _colours(layer, self.classes.names))
        self._changed()

    def refresh(self) -> None:
        layer = self.of(self._picker.layer.value)
        self.layer.choose(layer)
        brush = layer is self.viewer.layers.selection.active and isinstance(layer, Labels) and layer.mode == "paint"
        self.classes.mark(layer.selected_label if brush else None)

    def start_painting(self, label: int) -> None:
        """Get ready to paint a class, or with 0 to erase."""
        view = self._picker.view()
        layer = self.of(view.layer)
        layer = self._new_layer(self._picker.to_paint_on()) if layer is None else layer
        self.activate(layer)
        if isinstance(layer, Labels):
            layer.selected_label = label or layer.selected_label
            layer.mode = "paint" if label else "erase"
        elif not label:
            layer.mode = "select"
        else:
            layer.selected_data = set()
            dots = isinstance(layer, Points)
            colour = self.classes.colours[label]
            for name, value in (("label", label), ("class", self.classes.names[label])):
                if name in layer.features:
                    layer.feature_defaults[name] = value
            setattr(layer, "current_face_color" if dots else "current_edge_color", colour)
            layer.mode = "add" if dots else "add_path"
        self.refresh()

    def remove_class(self, label: int) -> None:
        """Its strokes are erased on every image of this job, in a way that Ctrl+Z on their layer undoes."""
        classes = self.classes
        mode = self._controls.job_mode
        if self._controls.trains_model and self._controls.model_path is not None:
            raise InputError("The loaded model keeps its classes. Stop using it first.")
        images = [image for image, reading in self.memory.readings.items() if reading.mode == mode]
        layers = [layer for layer in map(self.of, images) if layer is not None]
        for layer in layers:
            if not isinstance(layer, Labels) and label in labels_of(layer, classes.names, classes.colours):
                raise InputError(f"{layer.name!r} still has marks of {classes.names[label]!r}. Delete them first.")
        for layer in layers:
            if isinstance(layer, Labels):
                layer.data_setitem(np.nonzero(np.asarray(layer.data) == label), 0)
                layer.selected_label = (
                    min(classes.names.keys() - {label}) if layer.selected_label == label else layer.selected_label
                )
        classes.remove(label)

    def draw_box(self) -> None:
        view = self._picker.view()
        if (layer := self.of(view.layer, "box")) is None:
            style = {
                "edge_color": BOX_COLOUR,
                "face_color": "transparent",
                "edge_width": max(view.placement.shape) / 250,
            }
            layer = Shapes(ndim=len(view.placement.shape), **self.keywords(view, "box"), **style)
            self.viewer.add_layer(layer)
            self.assign(layer, view.layer, "box")
        self.activate(layer)
        layer.mode = "add_rectangle"

    def painted(self, view: View, boxes: bool) -> Painted:
        """With `boxes`, a rectangle is a box around the object, and a lone colour is the object's."""
        layer = self.of(view.layer)
        classes = self.classes
        box_layer = self.of(view.layer, "box")
        box = None
        if boxes and box_layer is not None:
            box = box_of(view, marks_of(view, box_layer, [1] * len(box_layer.data)))
        if layer is None:
            return Painted(set(), box)
        if isinstance(layer, Labels):
            found = Painted(None, box, id(layer.data), layer, lambda: view.reader(layer, keep_thin=True))
            if not isinstance(layer.data, np.ndarray):
                return found
            pixels = np.flatnonzero(layer.data != 0)
            values = layer.data.reshape(-1)[pixels]
            labels = set(np.unique(in_runs(values)[0]).tolist())
            listed = sorted(labels)[:MOST_LISTED]
            classes.include(listed, None if is_own(layer) else _colours(layer, listed))
            return found._replace(
                labels=labels, digest=zlib.crc32(values.astype(np.int64).data, zlib.crc32(pixels.data))
            )
        marks = marks_of(view, layer, labels_of(layer, classes.names, classes.colours, 2 if boxes else 1))
        if boxes:
            box = box_of(view, marks) or box
            marks = [mark for mark in marks if mark.kind != "rectangle"]
        labels = {mark.label for mark in marks}
        classes.include(labels)
        digest = zlib.crc32(repr([(*mark[2:], mark.kind, mark.corners.tolist()) for mark in marks]).encode())
        return Painted(labels, box, digest, layer, lambda: painter(view, marks))

    def keywords(self, view: View, role: str) -> dict[str, Any]:
        notes = {METADATA: {"own": True}}
        return {"name": f"{title_of(view.layer)} {role}", "opacity": 1.0, "metadata": notes, **view.placement.keywords}

    def _new_layer(self, view: View) -> Any:
        shape = view.placement.shape
        require_memory(2.0 * np.prod(shape, dtype=float), "A strokes layer", "Pick a coarser resolution.")
        layer = Labels(np.zeros(shape, np.uint16), **self.keywords(view, "strokes"))
        fine = self._controls.trains_model  # a class may be thin, however large the image
        layer.brush_size = int(np.clip(round(min(shape[-2:]) / (120 if fine else 60)), 3, 6 if fine else 100))
        self.viewer.add_layer(layer)
        self.assign(layer, view.layer)
        self._recolour()
        return layer

    def activate(self, layer: Any) -> None:
        layers = self.viewer.layers
        if is_own(layer) and layers[-1] is not layer:
            layers.move(layers.index(layer), len(layers))
        layer.visible, layers.selection.active = True, layer

    def put_aside(self, wanted: bool = True) -> None:
        """Hide them where they would be taken for part of the result, unless they are being painted."""
        layer = self.of(self._picker.layer.value)
        if wanted and layer is not None and is_own(layer):
            layer.visible &= layer is self.viewer.layers.selection.active and layer.mode != "pan_zoom"

    def out_of_reach(self, view: View) -> list[str]:
        layer = self.of(view.layer)
        if not isinstance(layer, Labels) or not is_own(layer) or not self._picker.visible_only.value:
            return []
        if layer.ndim != len(view.placement.shape) or Placement.of(layer, layer.data.shape).holds(view.placement):
            return []
        return [
            "The strokes layer ends here. To paint further out, save the model, delete that layer, and load the model."
        ]

    def _recolour(self) -> None:
        for reading in self.memory.readings.values():
            layer = reading.layers.one("strokes", self.viewer)
            if isinstance(layer, Labels) and is_own(layer) and reading.mode == self._controls.job_mode:
                layer.colormap = colour_map(self.classes.colours)
        self._changed()


def is_own(layer: Any) -> bool:
    """Whether the widget or a sample made this layer of strokes, and not the user."""
    return bool(notes_of(layer).get("own"))


def _colours(layer: Any, labels: Any) -> dict[int, str]:
    return {label: str(rgb_to_hex(layer.get_color(label))[0])[:7] for label in labels if label > 0}
