"""The Segment widget's controls, and the settings that they stand for."""

from typing import Any

from magicgui.widgets import SpinBox
from napari.layers import Image, Labels

from ...images.scores import as_scores
from ...io.settings import CartoonSettings, LabelSettings, RefineSettings, SegmentSettings
from ..common.controls import GRAPHS, accuracy_slider, check, choice, device_choice, layer_choice, slider
from ..common.picker import ImagePicker
from .counting import CountingControls

SOURCES = {"Painted strokes": "segment", "K-means colours": "cartoon", "Class probabilities": "refine"}
MODES = {"Objects (this one)": "objects", "Classes (all like it)": "classes", "Tiny network": "network"}
_SMOOTHER = "Further right gives fewer, rounder regions."


class SegmentControls:
    def __init__(self, viewer: Any) -> None:
        self.source = choice("Labels from", SOURCES, "What decides which label suits a pixel.")
        self.image = ImagePicker(viewer)
        self.probabilities = ImagePicker(viewer, "Probabilities", as_scores)
        self.guide = layer_choice(
            viewer, Image, "Edges from", "Boundaries are cheaper along this image's edges.", {"Nothing": None}
        )
        self.strokes = layer_choice(
            viewer, Labels, "Strokes", "The layer that you paint on; two labels at least.", {"None": None}
        )
        self.mode = choice(
            "Strokes mark", MODES, "Objects: position counts. Classes: texture that recurs, such as nuclei."
        )
        self.n_labels = SpinBox(label="Colours", value=16, min=1, max=4096, tooltip="How many labels.")
        self.smoothness = slider("Smoothness", 1, 5, 2, _SMOOTHER)
        self.colour_smoothness = slider("Smoothness", 0.02, 0.2, 3, _SMOOTHER)
        graphs = {"Automatic": "auto", **GRAPHS}
        self.graph = layer_choice(
            viewer, Labels, "Graph", "What to solve on: a method, or the regions of a Labels layer.", graphs
        )
        self.live = check("Live", "Update after every stroke, undo or change of setting.")
        self.certify = check(
            "Prove how close to optimal", "Bound the best possible energy on all pixels. Takes about twice as long."
        )
        self.accuracy, self.device = accuracy_slider(), device_choice()
        self.extras = {
            "cartoon": check("Cartoon", "The image redrawn in its flat colours.", True),
            "probabilities": check("Class probabilities", "A layer per label, before smoothing."),
            "uncertainty": check("Uncertainty", "Bright where another stroke would help most."),
            "objects": check("Count and measure objects", "Number the objects, and measure them in the image's units."),
        }
        self.counting = CountingControls(viewer)
        self.mode.changed.connect(self._on_mode)
        self.logits = check("These are logits", "A network's raw output, from before its softmax or sigmoid.")
        self.steadiness = slider("Steadiness", 0, 3, 1, "In a time series: further right, labels flicker less.")
        self.classifier = SegmentSettings().classifier  # only recipes set it
        self.full_scale: float | None = None  # only recipes set it
        self.model_path: str | None = None
        self.strokes_pattern: str | None = None

    @property
    def picker(self) -> ImagePicker:
        return self.probabilities if self.source.value == "refine" else self.image

    @property
    def solver_inputs(self) -> list[Any]:
        """The controls whose change calls for a new solve."""
        own = self.strokes, self.mode, self.n_labels, self.smoothness, self.colour_smoothness, self.graph, self.guide
        return [
            *own,
            *self.counting.parts,
            self.steadiness,
            self.logits,
            self.live,
            self.certify,
            self.accuracy,
            self.device,
            *self.extras.values(),
        ]

    def wanted(self) -> set[str]:
        return {name for name, box in self.extras.items() if box.value and self._offers(name)}

    def refresh(self) -> None:
        source = self.source.value
        for box in (self.strokes, self.graph, self.guide, self.counting.seeds):
            box.reset_choices()
        self.image.show(source != "refine")
        self.probabilities.show(source == "refine")
        self.image.channels.visible = self.image.visible_only.visible = self.image.mask.visible = source != "refine"
        self.probabilities.channels.visible = self.probabilities.mask.visible = self.guide.visible = source == "refine"
        self.logits.visible = source == "refine"
        self.strokes.visible = self.mode.visible = self.steadiness.visible = source == "segment"
        self.n_labels.visible = self.colour_smoothness.visible = source == "cartoon"
        self.smoothness.visible = source != "cartoon"
        for name, box in self.extras.items():
            box.visible = self._offers(name)

    def settings(self) -> LabelSettings:
        graph = self.graph.value if isinstance(self.graph.value, str) else "auto"
        shared = {"graph": graph, "accuracy": self.accuracy.value, "certify": self.certify.value}
        shared |= {"backend": self.device.value, "axes": self.picker.correction}
        shared |= {"measure": self.extras["objects"].value, **self.counting.values()}
        if self.source.value == "cartoon":
            return CartoonSettings(n_labels=self.n_labels.value, smoothness=self.colour_smoothness.value, **shared)
        if self.source.value == "refine":
            return RefineSettings(
                smoothness=self.smoothness.value, logits=self.logits.value, full_scale=self.full_scale, **shared
            )
        shared |= {"model": self.model_path, "strokes": self.strokes_pattern}
        shared |= {"steadiness": self.steadiness.value, "classifier": self.classifier}
        return SegmentSettings(mode=self.mode.value, smoothness=self.smoothness.value, **shared)

    def apply(self, settings: LabelSettings) -> None:
        self.source.value = settings.task
        self.graph.value, self.accuracy.value = settings.graph, settings.accuracy
        self.certify.value, self.device.value = settings.certify, settings.backend
        smoothness = self.colour_smoothness if isinstance(settings, CartoonSettings) else self.smoothness
        smoothness.max = max(smoothness.max, settings.smoothness)
        smoothness.value = settings.smoothness
        self.picker.correct(settings.axes)
        if isinstance(settings, CartoonSettings):
            self.n_labels.value = min(settings.n_labels, self.n_labels.max)
        elif isinstance(settings, RefineSettings):
            self.logits.value, self.full_scale = settings.logits, settings.full_scale
        else:
            self.mode.value, self.strokes_pattern = settings.mode, settings.strokes
            self.steadiness.max = max(self.steadiness.max, settings.steadiness)
            self.steadiness.value, self.classifier = settings.steadiness, settings.classifier

        self.extras["objects"].value = settings.measure
        self.counting.apply(settings)

    def _on_mode(self) -> None:
        self.counting.separate.value = self.mode.value == "classes"  # a photo's cup is one object, whatever its shape

    def _offers(self, extra: str) -> bool:
        return extra == "objects" or self.source.value == ("cartoon" if extra == "cartoon" else "segment")
