"""A task's settings, as the widgets, the command line and recipe files share them."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, AllowInfNan, Field, PlainSerializer, field_validator, model_validator

from ..images.channels import Channel
from ..images.image import Image
from ..images.scores import as_scores
from ..labelling.nesting import checked_nesting
from ..labelling.pairwise import check_pairwise
from ..networks.weights import Family, Weights, is_at_hand, locate
from ..painting.sources import COST_SOURCES, CostSource, Extent, source_for
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from .analysis_options import AnalysisOptions, Strict

Method = Literal["cut-pursuit", "slic", "subsample", "pixels"]
GraphChoice = Literal["auto", "cut-pursuit", "slic", "subsample", "pixels"]
Boundary = Literal["faces", "euclidean"]
Backend = Literal["auto", "cpu", "cuda"]
Cost = Literal["census-gradient", "census", "gradient", "absolute"]
Pipeline = Literal["refined", "plain"]
# JSON has no infinity, so it is written as text.
Price = Annotated[
    float, AllowInfNan(), PlainSerializer(lambda price: price if price < np.inf else "inf", when_used="json")
]
Nesting = Annotated[dict[int, int], AfterValidator(checked_nesting)]

CAMERAS = ("rectify", "calibration")
COUNTING = ("count", "separate", "split", "diameter", "min_size", "max_size", "exclude_border")


class _Settings(Strict):
    backend: Backend = "auto"
    position: str | int | None = None  # of a file that has several; a batch otherwise does them all
    pattern: str | None = None  # of the names of a folder's files

    def options(self) -> dict[str, Any]:
        """The keywords of the public function."""
        reading = "position", "pattern", "channel_files", "axes", "spacing", "unit"
        files = "model", "strokes", "seeds", "weights", *CAMERAS
        return self.model_dump(exclude={"task", *reading, *files, *COUNTING, "measure", *AnalysisOptions.model_fields})

    def files(self) -> dict[str, str]:
        """The patterns of the files that each input needs beside it, by their roles."""
        return {}

    def with_weights(self, monitor: Monitor | None = None) -> Self:
        """With a record of the pretrained weights that it runs on, if any."""
        return self


class _ImageSettings(_Settings):
    axes: str | None = None
    spacing: tuple[float, ...] | None = None
    unit: str | None = None  # of `spacing`, where that is not the file's
    channel_files: tuple[str, ...] = ()  # those it was made on; of a file for each channel, a batch uses the like

    def corrected(self, image: Image) -> Image:
        return Image(image, self.axes, units=self.unit, spacing=self.spacing)


class GraphRecipe(_ImageSettings):
    task: Literal["graph"] = "graph"
    method: Method = "cut-pursuit"
    n_nodes: int | None = Field(default=None, ge=1)
    alpha: float | None = Field(default=None, ge=0)
    cut: Literal["max-flow", "primal-dual"] = "max-flow"
    exact: bool = False


class ObjectRecipe(AnalysisOptions, _ImageSettings):
    """Of the tasks that may measure objects."""

    task: str


class MeasureRecipe(ObjectRecipe):
    task: Literal["measure"] = "measure"
    objects: str | None = None  # a file beside each input, with {stem} for its name; or else the input itself

    @property
    def measure(self) -> bool:
        return True

    def files(self) -> dict[str, str]:
        return ({} if self.objects is None else {"objects": self.objects}) | super().files()


class _LabelSettings(ObjectRecipe):
    smoothness: float = Field(default=1.0, ge=0)
    graph: GraphChoice = "auto"
    accuracy: float = Field(default=0.5, ge=0, le=1)
    certify: bool = False
    measure: bool = False
    count: tuple[int, ...] | None = None  # the labels whose objects are measured; by default all but the background
    separate: bool = True
    split: float = Field(default=0.0, ge=-1, le=1)
    diameter: float | None = Field(default=None, gt=0)
    min_size: float = Field(default=0.0, ge=0)
    max_size: float | None = Field(default=None, gt=0)
    exclude_border: bool = False
    seeds: int | str | None = None  # the nuclei: a class's label, or a file beside each input
    boundary: Boundary = "faces"
    pairwise: str | tuple[tuple[Price, ...], ...] = "potts"

    @field_validator("pairwise", mode="before")
    @classmethod
    def _is_a_shape_or_a_matrix(cls, given: Any) -> Any:
        check_pairwise(given)
        if given is None:
            return "potts"
        return given if isinstance(given, str) else np.asarray(given, float).tolist()

    @model_validator(mode="before")
    @classmethod
    def _measures_if_asked_to_analyse(cls, entries: Any) -> Any:
        keys = "cells", "spots", "classes", "outlines", "track"
        asked = isinstance(entries, dict) and (any(map(entries.get, keys)) or entries.get("track") == {})
        return {"measure": True} | entries if asked else entries

    def files(self) -> dict[str, str]:
        found = ({"seeds": self.seeds} if isinstance(self.seeds, str) else {}) | super().files()
        return found if self.measure else {}

    def counting(self) -> dict[str, Any]:
        """The keywords of `count_objects`."""
        return {"labels": self.count, **self.model_dump(include=set(COUNTING) - {"count"})}


class CartoonRecipe(_LabelSettings):
    task: Literal["cartoon"] = "cartoon"
    n_labels: int = Field(default=16, ge=1)
    smoothness: float = Field(default=0.02, ge=0)
    boundary: Boundary = "euclidean"


class RefineRecipe(_LabelSettings):
    task: Literal["refine"] = "refine"
    logits: bool = False
    full_scale: float | None = Field(default=None, gt=0)
    inside: Nesting | None = None

    def corrected(self, image: Image) -> Image:
        return Image(as_scores(Image(image, self.axes)), units=self.unit, spacing=self.spacing)


class SegmentRecipe(_LabelSettings):
    task: Literal["segment"] = "segment"
    mode: str = "objects"
    steadiness: float = Field(default=0.0, ge=0)
    model: str | None = None  # a model file
    strokes: str | None = None  # a file beside each input; {stem} stands for the input's name
    channels: tuple[Channel, ...] | None = None  # to find on; by default the model's, or all
    pretrained: bool | str = False
    extent: Extent | None = None
    weights: tuple[Weights, ...] = ()  # those that it was saved with
    inside: Nesting | None = None  # by default the model's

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
        return ({} if self.strokes is None else {"strokes": self.strokes}) | super().files()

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


class StereoRecipe(_Settings):
    task: Literal["stereo"] = "stereo"
    rectify: bool = False  # from the photos alone, where no calibration does it
    calibration: tuple[str, ...] = ()  # its files
    disparity_range: tuple[int, int] | None = None
    cost: Cost = "census-gradient"
    pipeline: Pipeline = "refined"
    smoothness: float | None = Field(default=None, ge=0)
    n_labels: int = Field(default=32, ge=2)
    samples_per_pixel: int = Field(default=1, ge=1)
    graph: GraphChoice = "auto"
    n_nodes: int | None = Field(default=None, ge=1)
    accuracy: float = Field(default=0.5, ge=0, le=1)


LabelRecipe = CartoonRecipe | RefineRecipe | SegmentRecipe
SegmentJobRecipe = LabelRecipe | MeasureRecipe
Recipe = GraphRecipe | SegmentJobRecipe | StereoRecipe
TASKS: dict[str, type[Recipe]] = {
    "graph": GraphRecipe,
    "cartoon": CartoonRecipe,
    "refine": RefineRecipe,
    "segment": SegmentRecipe,
    "measure": MeasureRecipe,
    "stereo": StereoRecipe,
}
