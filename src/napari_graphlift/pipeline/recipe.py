"""A recipe: a task, with the options of each of its stages. It is both the saved file and what the pipeline runs."""

from typing import Any, ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from ..cells.options import CountOptions
from ..images.channels import Channel
from ..images.image import Image
from ..images.scores import as_scores
from ..networks.weights import Family, Weights, is_at_hand, locate
from ..painting.sources import COST_SOURCES, CostSource, Extent, source_for
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..runtime.options import option
from .options import (
    BESIDE,
    AnalysisOptions,
    Boundary,
    DeviceOptions,
    FileOptions,
    LabelOptions,
    Nesting,
    ReadOptions,
    SolveOptions,
    boundary_option,
    smoothness_option,
)

Method = Literal["cut-pursuit", "slic", "subsample", "pixels"]
Cost = Literal["census-gradient", "census", "gradient", "absolute"]

_NESTING = 'Which labels lie inside which, such as {"3": 2}.'


class Recipe(DeviceOptions, FileOptions):
    task: str

    _NO_KEYWORDS: ClassVar[tuple[str, ...]] = ()  # of a task's own options, those that its function does not take

    @property
    def measures(self) -> bool:
        """Whether it gives a table of objects."""
        return False

    def keywords(self) -> dict[str, Any]:
        """Those of the function that solves the task."""
        other_stages = {*ReadOptions.model_fields, *CountOptions.model_fields, *AnalysisOptions.model_fields}
        return self.model_dump(exclude={"task", "measure", *other_stages, *self._NO_KEYWORDS})

    def files(self) -> dict[str, str]:
        """The patterns of the sidecar files that each input needs, by their roles."""
        return {}

    def with_weights(self, monitor: Monitor | None = None) -> Self:
        """With a record of the pretrained weights that it runs on, if any."""
        return self


class GraphRecipe(ReadOptions, Recipe):
    task: Literal["graph"] = "graph"
    method: Method = option("cut-pursuit", "Method", "How to build the graph.")
    n_nodes: int | None = option(None, "Nodes", "About how many nodes.", ge=1)
    alpha: float | None = option(None, "Alpha", "Cut-pursuit's price of a boundary. Larger gives fewer nodes.", ge=0)
    cut: Literal["max-flow", "primal-dual"] = option("max-flow", "Cuts", "How cut-pursuit makes its cuts.")
    exact: bool = option(False, "Exact", "Run each max-flow to its end. It is much slower.")


class ObjectRecipe(AnalysisOptions, ReadOptions, Recipe):
    """Of the tasks that may measure objects."""

    @property
    def measures(self) -> bool:
        return True

    def files(self) -> dict[str, str]:
        return self.measured_files()


class MeasureRecipe(ObjectRecipe):
    task: Literal["measure"] = "measure"
    objects: str | None = option(
        None, "Objects", f"The label file or outlines, {BESIDE}. With null, the input is the label file.", plain=False
    )

    def files(self) -> dict[str, str]:
        own = {} if self.objects is None else {"objects": self.objects}
        return own | super().files()


class CountingRecipe(CountOptions, ObjectRecipe):
    """Of the tasks that may find objects."""

    def files(self) -> dict[str, str]:
        if not self.measures:
            return {}
        own = {"seeds": self.seeds} if isinstance(self.seeds, str) else {}
        return own | super().files()


class CountRecipe(CountingRecipe):
    """With a finder that needs no labelling first."""

    task: Literal["count"] = "count"


class LabelRecipe(LabelOptions, CountingRecipe):
    measure: bool = option(
        False,
        "Count and measure",
        "Also find the objects, and measure them. cells, spots, classes, track and outlines imply it.",
        plain=False,
    )

    @model_validator(mode="before")
    @classmethod
    def _measures_if_asked_to_analyse(cls, entries: Any) -> Any:
        keys = "cells", "spots", "classes", "outlines", "track"
        asked = isinstance(entries, dict) and (any(map(entries.get, keys)) or entries.get("track") == {})
        return {"measure": True} | entries if asked else entries

    @property
    def measures(self) -> bool:
        return self.measure


class CartoonRecipe(LabelRecipe):
    task: Literal["cartoon"] = "cartoon"
    n_labels: int = option(16, "Colours", "How many colours are left.", ge=1)
    smoothness: float = smoothness_option(0.02)
    boundary: Boundary = boundary_option("euclidean")


class RefineRecipe(LabelRecipe):
    task: Literal["refine"] = "refine"
    logits: bool = option(False, "These are logits", "The scores are from before a network's softmax or sigmoid.")
    full_scale: float | None = option(None, "Full scale", "The value that means certainty in a single map.", gt=0)
    inside: Nesting | None = option(None, "Nesting", _NESTING, plain=False)

    def corrected(self, image: Image) -> Image:
        return self.converted(Image(as_scores(Image(image, self.axes)), units=self.unit, spacing=self.spacing))


class PartitionRecipe(LabelRecipe):
    """For a layer of costs in the viewer. It is no task of a recipe file."""

    task: Literal["partition"] = "partition"
    smoothness: float = smoothness_option(0.02)


class SegmentRecipe(LabelRecipe):
    task: Literal["segment"] = "segment"
    mode: str = option("objects", "Mode", "Whether strokes mark objects or classes; nuclei needs none.", plain=False)
    steadiness: float = option(0.0, "Steadiness", "In a time series, how much labels resist flickering. Try 1.", ge=0)
    model: str | None = option(None, "Model", "Apply this saved model instead of training.")
    strokes: str | None = option(None, "Strokes", f"The strokes to learn from, {BESIDE}.", plain=False)
    channels: tuple[Channel, ...] | None = option(
        None, "Channels", "The only channels to look at. By default the model's, or all.", plain=False
    )
    pretrained: bool | str = option(
        False, "Use a pretrained network", "true, a Hugging Face model, or a folder with weights.", plain=False
    )
    extent: Extent | None = option(None, "A click means", "With a pretrained network, how much a click means.")
    weights: tuple[Weights, ...] = option(
        (),
        "Weights",
        "The name, revision and sha256 of the weights that the recipe was saved with. No others will then do.",
        plain=False,
    )
    inside: Nesting | None = option(None, "Nesting", f"{_NESTING} By default as in the model.", plain=False)

    _NO_KEYWORDS = ("model", "strokes", "weights")

    @field_validator("mode")
    @classmethod
    def _is_listed(cls, mode: str) -> str:
        if mode not in COST_SOURCES:
            raise ValueError(f"it should be one of {', '.join(COST_SOURCES)}")
        return mode

    @field_validator("channels", mode="before")
    @classmethod
    def _as_channels(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str | int) else given

    def files(self) -> dict[str, str]:
        own = {} if self.strokes is None else {"strokes": self.strokes}
        return own | super().files()

    def unprompted(self) -> Self:
        """For an image that comes with no strokes. A count that has nothing to learn from is one of stained nuclei."""
        if self.measure and self.model is None and self.strokes is None and not self.pretrained:
            return self.model_copy(update={"mode": "nuclei"})
        return self

    @property
    def source(self) -> CostSource:
        """Of the costs. Any model can do what mode "classes" can."""
        return source_for(self.mode if self.model is None else "classes", self.pretrained)

    @property
    def networks(self) -> tuple[Family, ...]:
        """The pretrained networks that the task runs."""
        return self.source.networks if self.pretrained else ()

    def with_weights(self, monitor: Monitor | None = None) -> Self:
        """With a `monitor` they are about to be used: they are fetched if need be, and must be those on record."""
        if monitor is None and (self.weights or not all(is_at_hand(each, self.pretrained) for each in self.networks)):
            return self
        found = tuple(locate(family, self.pretrained, monitor or Monitor())[1] for family in self.networks)
        if others := [each for each in found if self.weights and each.sha256 not in {w.sha256 for w in self.weights}]:
            raise InputError(
                f"This was saved with the weights {' and '.join(repr(each.name) for each in self.weights)}, and those "
                f"now in {others[0].name!r} are others. Give the right ones. To go on with these, delete the "
                "recipe's 'weights' key or, in the widget, untick the network and tick it again."
            )
        return self.model_copy(update={"weights": found})


class StereoRecipe(SolveOptions, Recipe):
    task: Literal["stereo"] = "stereo"
    rectify: bool = option(
        False, "Rectify hand-held photos", "Line up the photos' rows by matching points. Depth is then only relative."
    )
    calibration: tuple[str, ...] = option((), "Calibration", "The cameras' file, or a list of them.", plain=False)
    disparity_range: tuple[int, int] | None = option(
        None, "Range", "The least and the greatest disparity. By default they are estimated.", plain=False
    )
    cost: Cost = option("census-gradient", "Matching cost", "The matching cost.")
    pipeline: Literal["refined", "plain"] = option(
        "refined", "Method", "plain is the paper's method alone, with one disparity per node."
    )
    smoothness: float | None = option(None, "Smoothness", "Larger gives flatter surfaces.", ge=0)
    n_labels: int = option(32, "Lifted labels", "Of the plain method. More are tighter and slower.", ge=2)
    samples_per_pixel: int = option(1, "Samples", "The disparities that are tried per pixel of the range.", ge=1)

    _NO_KEYWORDS = ("rectify", "calibration")


SegmentJobRecipe = CartoonRecipe | RefineRecipe | SegmentRecipe | MeasureRecipe  # those that the Segment widget holds
TASKS: dict[str, type[Recipe]] = {
    "graph": GraphRecipe,
    "cartoon": CartoonRecipe,
    "refine": RefineRecipe,
    "segment": SegmentRecipe,
    "count": CountRecipe,
    "measure": MeasureRecipe,
    "stereo": StereoRecipe,
}


def parse_recipe(entries: dict[str, Any], where: str = "") -> Recipe:
    """`where` starts the message of any error."""
    kind = TASKS.get(str(entries.get("task")))
    if kind is None:
        raise InputError(f"{where}task must be one of {', '.join(TASKS)}; got {entries.get('task')!r}.")
    return kind.checked(entries, where)
