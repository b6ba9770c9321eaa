"""The Segment widget's controls, and the recipe that they stand for."""

from typing import Any

from napari.layers import Image, Labels

from ... import COST_SOURCES, CostSource
from ...images.channel_matching import same_channels
from ...networks.weights import Weights
from ...painting.sources import PRETRAINED_SOURCES
from ...pipeline.recipe import CartoonRecipe, MeasureRecipe, RefineRecipe, SegmentJobRecipe, SegmentRecipe
from ..common.controls import Choice, check
from ..common.graph_controls import GraphControls
from ..common.layer_box import LayerBox
from ..common.mending import CLICKS, CLICKS_TIP
from ..common.option_controls import control_for, device_choice
from ..common.reading import could_be_labels
from ..common.regulariser_controls import RegulariserControls
from .channels import ChannelTicks
from .counting import CountingControls
from .jobs import JOBS
from .measuring import MeasuringControls
from .tracking import TrackingControls

ACCEPT = "accept"
OBJECT_CLICKS = CLICKS | {"Accepts it as an example": ACCEPT}


class SegmentControls:
    def __init__(self, viewer: Any) -> None:
        jobs = {"Choose a job…": None, **{job.title: name for name, job in JOBS.items()}}
        self.job = Choice("Job", jobs, "What you have come to do.")
        self.guide = LayerBox(
            viewer, Image, "Edges from", "Boundaries are cheaper along this image's edges.", {"Nothing": None}
        )
        self.n_labels = control_for(CartoonRecipe, "n_labels", top=4096)
        self.smoothness = control_for(SegmentRecipe, "smoothness", top=5)
        self.colour_smoothness = control_for(CartoonRecipe, "smoothness", top=0.2, decimals=3)
        self.steadiness = control_for(SegmentRecipe, "steadiness", top=3, decimals=1)
        self.logits = control_for(RefineRecipe, "logits")
        self.full_scale = control_for(RefineRecipe, "full_scale")
        self.outlines = check("Outlines only", "Draw the result's borders, and leave the inside clear.")
        self.together = check("Learn from every painted image", "Strokes on other open images teach too.", True)
        self.learn_cells = check("Learn from the examples", "Find all cells by what the outlined ones look like.")
        self.live = check("Live", "Update after every stroke, undo or change of setting.", True)
        self.certify = control_for(SegmentRecipe, "certify")
        self.graph = GraphControls(viewer)
        self.regulariser = RegulariserControls()
        self.network = check("The paper's tiny network", "Learn colour and position with it instead.")
        self.pretrained = check("Use a pretrained network", "It needs less painting, and a few seconds for each image.")
        extents = {"Automatic": None, "A part": "part", "A thing": "thing", "A group": "group", "The surest": "surest"}
        self.extent = Choice("A click means", extents, "Press G to step through part, thing and group.")
        self.weights: bool | str = True  # which, when it is ticked
        self.recorded_weights: tuple[Weights, ...] = ()  # those that a recipe or a project was saved with
        self.accuracy = control_for(SegmentRecipe, "accuracy")
        self.device = device_choice()
        self._regularised: str | None = None  # the job that the regulariser is set for
        self._regularisers: dict[str | None, dict[str, Any]] = {}  # of the other jobs
        self._nesting: dict[str | None, dict[str, Any]] = {}  # what a recipe set, for the job that it was for
        self.extras = {
            "cut-out": check("Show the cut-out", "The object alone, on a chequerboard."),
            "probabilities": check("Layers of class probabilities", "A layer per class, before smoothing."),
            "uncertainty": check("Layer of uncertainty", "Bright where another stroke would help most."),
            "objects": check("Also count and measure", "Number the objects, and measure them in the image's units."),
        }
        self.cut_out_label = Choice("Which", {"object": 2}, "The class to cut out or remove.")
        self.counting = CountingControls(viewer)
        self.measuring = MeasuringControls(viewer)
        self.channels = ChannelTicks()
        self.tracking = TrackingControls()
        self.click = Choice("A click", OBJECT_CLICKS, CLICKS_TIP)
        tip = "A layer with a number for each object, or a mask. It is not changed."
        self.objects = LayerBox(viewer, (Labels, Image), "Objects", tip, {"Choose…": None}, could_be_labels)
        self._earlier_names: list[tuple[str, ...]] = []  # of other images' channels
        self.strokes_pattern: str | None = None  # only recipes set this
        self.model_path: str | None = None
        self.job.changed.connect(self._follow_job)

    @property
    def job_mode(self) -> str:
        return JOBS[self.job.value].mode if self.job.value else ""

    @property
    def source(self) -> CostSource | None:
        """The job's source of costs, if it takes strokes."""
        return (PRETRAINED_SOURCES if self.uses_pretrained else COST_SOURCES).get(self.job_mode)

    @property
    def trains_model(self) -> bool:
        """Whether the job's strokes teach a model, which can be saved and used on other images."""
        return self.source is not None and self.source.trains_model

    @property
    def takes_box(self) -> bool:
        return self.source is not None and self.source.takes_box

    @property
    def offers_pretrained(self) -> bool:
        return self.job_mode in PRETRAINED_SOURCES

    @property
    def uses_pretrained(self) -> bool:
        return self.offers_pretrained and bool(self.pretrained.value)

    @property
    def takes_extent(self) -> bool:
        return self.source is not None and self.source.takes_extent

    @property
    def ticks(self) -> dict[str, Any]:
        """What a project keeps beside the recipe."""
        own = {"outlines": self.outlines, "together": self.together, "live": self.live, "learn_cells": self.learn_cells}
        return own | {"follow": self.tracking.follow} | self.extras

    @property
    def solver_inputs(self) -> list[Any]:
        """The controls whose change calls for a new solve."""
        sliders = self.smoothness, self.colour_smoothness, self.steadiness, self.accuracy
        boxes = (
            self.together,
            self.learn_cells,
            self.live,
            self.certify,
            self.network,
            self.pretrained,
            self.logits,
            self.full_scale,
            *self.extras.values(),
        )
        choices = (
            self.extent,
            self.regulariser,
            self.guide,
            self.device,
            self.cut_out_label,
            self.objects,
            self.channels,
        )
        measuring = *self.counting.parts, *self.measuring.inputs, *self.tracking.inputs
        return [self.n_labels, *self.graph.inputs, *choices, *sliders, *boxes, *measuring]

    def offer_clicks(self, more: dict[str, str]) -> None:
        self.click.relist([*(OBJECT_CLICKS | more).items()])

    def list_classes(self, names: dict[int, str]) -> None:
        self.cut_out_label.relist([(name, label) for label, name in names.items()][1:] or [("object", 2)])
        self.counting.choose(None, names)

    def list_channels(self, names: tuple[str, ...], usual: list[str]) -> None:
        """The image's. Choices that were made on another image follow, where it is clear which channel is which."""
        self._earlier_names = [*dict.fromkeys([*self._earlier_names, self.measuring.names])]
        renamed = {old: new for each in self._earlier_names for old, new in same_channels(each, names).items()}
        chosen = self.channels.chosen
        if chosen:
            self.channels.chosen = tuple(renamed.get(str(each), each) for each in chosen)
        self.channels.fill(list(names), usual)
        self.measuring.list_channels(names, renamed)

    def offers(self, extra: str) -> bool:
        if extra == "cut-out":
            return bool(self.job.value == "select")
        if extra == "objects":
            return self.job.value not in ("count", "classify", "measure")
        return bool(self.job_mode)

    def wanted(self) -> set[str]:
        found = {name for name, box in self.extras.items() if box.value and self.offers(name)}
        if self.graph.show.value:
            found.add("graph")
        return found | {"count": {"objects"}, "measure": {"objects"}, "flatten": {"cartoon"}}.get(self.job.value, set())

    def settings(self, corrections: dict[str, Any]) -> SegmentJobRecipe:
        corrections = corrections | (
            self.measuring.values() | self.tracking.values() if "objects" in self.wanted() else {}
        )
        if self.job.value == "measure":
            return MeasureRecipe(objects=self.measuring.files["objects"], **corrections)
        shared = {**self.graph.values(), "accuracy": self.accuracy.value, "certify": self.certify.value, **corrections}
        shared |= {"backend": self.device.value, "measure": "objects" in self.wanted(), **self.counting.values()}
        shared |= self.regulariser.values() | self._nesting.get(self.job.value, {})
        if self.job.value == "flatten":
            return CartoonRecipe(n_labels=self.n_labels.value, smoothness=self.colour_smoothness.value, **shared)
        shared["smoothness"] = self.smoothness.value
        if self.job.value == "clean":
            return RefineRecipe(logits=self.logits.value, full_scale=self.full_scale.value or None, **shared)
        job = JOBS[self.job.value if self.job_mode else "select"]
        mode = job.network_mode if self.network.value and job.network_mode else job.mode
        if self.uses_pretrained:
            mode = job.mode
            shared = shared | {"pretrained": self.weights, "weights": self.recorded_weights}
            shared["extent"] = self.extent.value if self.takes_extent else None
        shared |= {"model": self.model_path if self.trains_model else None, "strokes": self.strokes_pattern}
        shared["channels"] = self.channels.chosen if self.trains_model else None
        return SegmentRecipe(mode=mode, steadiness=self.steadiness.value, **shared)

    def apply(self, recipe: SegmentJobRecipe) -> None:
        self.measuring.apply(recipe)
        self.tracking.apply(recipe)
        if isinstance(recipe, MeasureRecipe):
            return
        self.accuracy.value = recipe.accuracy
        self.certify.value = recipe.certify
        self.graph.apply(recipe)
        self.device.value = recipe.backend
        self.regulariser.show(recipe.boundary, recipe.pairwise)
        self._nesting = {self.job.value: recipe.model_dump(include={"inside"})}
        smoothness = self.colour_smoothness if isinstance(recipe, CartoonRecipe) else self.smoothness
        smoothness.max = max(smoothness.max, recipe.smoothness)
        smoothness.value = recipe.smoothness
        if isinstance(recipe, CartoonRecipe):
            self.n_labels.value = min(recipe.n_labels, self.n_labels.max)
        elif isinstance(recipe, RefineRecipe):
            self.logits.value = recipe.logits
            self.full_scale.value = recipe.full_scale or 0
        else:
            self.network.value = recipe.mode == JOBS["select"].network_mode
            self.strokes_pattern = recipe.strokes
            self.pretrained.value = bool(recipe.pretrained)
            self.extent.value = recipe.extent
            self.channels.chosen = recipe.channels
            self.weights = recipe.pretrained or True
            self.recorded_weights = recipe.weights
            self.steadiness.max = max(self.steadiness.max, recipe.steadiness)
            self.steadiness.value = recipe.steadiness
        self.extras["objects"].value = recipe.measure and self.offers("objects")
        self.counting.apply(recipe)

    def counting_settings(self) -> SegmentRecipe:
        """Those that counting would use, whichever job is chosen."""
        return SegmentRecipe(
            mode=JOBS["count"].mode,
            measure=True,
            smoothness=self.smoothness.value,
            channels=self.channels.chosen,
            channel_names=self.measuring.names,
            **self.counting.values(),
            **self.measuring.values(),
        )

    def apply_counting(self, recipe: SegmentRecipe) -> None:
        self.measuring.apply(recipe)
        self.counting.apply(recipe)
        self.channels.chosen = recipe.channels
        self.smoothness.max = max(self.smoothness.max, recipe.smoothness)
        self.smoothness.value = recipe.smoothness

    def _follow_job(self) -> None:
        """Each job keeps its own regulariser, since their labels and defaults differ."""
        self._regularisers[self._regularised] = self.regulariser.values()
        self._regularised = job = self.job.value
        usual = (CartoonRecipe if job == "flatten" else SegmentRecipe)().model_dump(include={"boundary", "pairwise"})
        self.regulariser.show(**self._regularisers.get(job, usual))
