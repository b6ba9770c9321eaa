"""The options of each stage but counting, whose are in `cells.options`. A recipe is put together from these."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, AllowInfNan, PlainSerializer, ValidationInfo, field_validator, model_validator

from ..cells.measuring.rules import ClassRule
from ..images.channels import Channel
from ..images.image import Image
from ..images.units import LENGTHS, TIMES, factor, interval_of, unit_name
from ..labelling.nesting import checked_nesting
from ..labelling.pairwise import TRUNCATION as TRUNCATION
from ..labelling.pairwise import check_pairwise
from ..runtime.options import OptionSet, option

GraphChoice = Literal["auto", "cut-pursuit", "slic", "subsample", "pixels"]
Boundary = Literal["faces", "euclidean"]
Backend = Literal["auto", "cpu", "cuda"]
# JSON has no infinity, so it is written as text.
Price = Annotated[
    float, AllowInfNan(), PlainSerializer(lambda price: price if price < np.inf else "inf", when_used="json")
]
Nesting = Annotated[dict[int, int], AfterValidator(checked_nesting)]

BESIDE = "as a path from each input, with {stem} for its name"


def smoothness_option(default: float) -> Any:
    return option(default, "Smoothness", "Larger gives fewer, rounder regions.", ge=0)


def boundary_option(default: Boundary) -> Any:
    return option(default, "Boundary", "Measure boundaries in pixel faces, or by their true length.")


class FileOptions(OptionSet):
    position: str | int | None = option(
        None, "Position", "Of a file with several images: its name, or its number from 0.", plain=False
    )
    pattern: str | None = option(
        None, "Pattern", "How a folder's files are named, such as '{well}_s{site}_w{channel}.tif'.", plain=False
    )


class ReadOptions(FileOptions):
    axes: str | None = option(None, "Axes", "A letter of TCZYX per axis, if the file's or the guess is wrong.")
    spacing: tuple[float, ...] | None = option(
        None, "Pixel size", "The pixel size along each spatial axis. By default the file's.", plain=False
    )
    unit: str | None = option(None, "Unit", "The unit of the spacing, such as um or nm. By default the file's.")
    channel_files: tuple[str, ...] = option(
        (), "Channel files", "With a file for each channel: those that the recipe was made on.", plain=False
    )
    length_unit: str | None = option(
        None,
        "Unit of lengths",
        "The unit of the other keys' lengths and of the tables, to which images are converted. "
        "By default a batch takes µm if any image has that, and otherwise its first image's unit.",
        plain=False,
    )
    time_unit: str | None = option(
        None, "Unit of times", "The same for times. By default a batch takes its first film's unit.", plain=False
    )

    @field_validator("length_unit", "time_unit")
    @classmethod
    def _is_a_unit(cls, given: str | None, info: ValidationInfo) -> str | None:
        known = LENGTHS if info.field_name == "length_unit" else TIMES
        if given is not None and unit_name(given) not in known:
            raise ValueError(f"it should be one of {', '.join(known)}")
        return None if given is None else unit_name(given)

    def corrected(self, image: Image) -> Image:
        return self.converted(Image(image, self.axes, units=self.unit, spacing=self.spacing))

    def converted(self, image: Image) -> Image:
        """In `length_unit` and `time_unit`, along each axis whose own unit is known."""
        targets = dict.fromkeys(LENGTHS, self.length_unit) | dict.fromkeys(TIMES, self.time_unit)
        units = tuple(targets.get(own or "") or own for own in image.units)
        if units == image.units:
            return image

        def in_units(values: tuple[float, ...]) -> tuple[float, ...]:
            steps = zip(values, image.units, units, strict=True)
            return tuple(float(f"{value * factor(own, unit):.12g}") for value, own, unit in steps)

        converted = image.changed(scale=in_units(image.scale), origin=in_units(image.origin), units=units)
        if image.uneven_times is None or image.time_label == converted.time_label:
            return converted
        return Image(converted, times=image.times * TIMES[image.time_label].size / TIMES[converted.time_label].size)


class DeviceOptions(OptionSet):
    backend: Backend = option(
        "auto", "Device", "Where to solve. auto takes a working NVIDIA GPU where it has measured that to be faster."
    )


class SolveOptions(DeviceOptions):
    graph: GraphChoice = option("auto", "Graph", "The graph to solve on.")
    n_nodes: int | None = option(None, "Nodes", "About how many nodes the graph has.", ge=1)
    accuracy: float = option(0.5, "Accuracy", "From 0, the fastest, to 1, the closest to optimal.", ge=0, le=1)


class LabelOptions(SolveOptions):
    smoothness: float = smoothness_option(1.0)
    boundary: Boundary = boundary_option("faces")
    pairwise: str | tuple[tuple[Price, ...], ...] = option(
        "potts",
        "Between labels",
        "What a boundary costs between two labels: potts, linear, truncated, truncated:T, "
        'or a matrix, with "inf" for labels that may not touch.',
        plain=False,
    )
    certify: bool = option(
        False,
        "Prove how close to optimal",
        "Prove how far the result can be from the best possible. It takes a few times as long.",
    )

    @field_validator("pairwise", mode="before")
    @classmethod
    def _is_a_shape_or_a_matrix(cls, given: Any) -> Any:
        check_pairwise(given)
        if given is None:
            return "potts"
        return given if isinstance(given, str) else np.asarray(given, float).tolist()


class WholeCells(OptionSet):
    distance: float | None = option(
        None, "Distance", "How far a cell reaches beyond its nucleus, in the image's unit.", gt=0
    )
    channel: Channel | None = option(None, "Channel", "The channel that shows the cells.", plain=False)
    stain: Literal["cytoplasm", "membrane"] = option("cytoplasm", "Stain", "What that channel stains.")
    threshold: float | None = option(
        None, "Threshold", "Below this value the stain is background. Give 0 if the cells fill the field."
    )
    file: str | None = option(None, "File", f"Or another tool's cells, {BESIDE}.", plain=False)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.distance is None and self.channel is None):
            raise ValueError("it needs a distance or a channel, or else a file")
        return self


class SpotKind(OptionSet):
    channel: Channel | None = option(None, "Channel", "The channel that shows the spots.", plain=False)
    diameter: float | None = option(None, "Spot width", "At half a spot's height, in the image's unit.", gt=0)
    threshold: float | None = option(
        None,
        "Threshold",
        "How far a spot rises above its surroundings, in the image's own values. Higher finds fewer.",
        gt=0,
    )
    file: str | None = option(None, "File", f"Or another tool's spots, {BESIDE}.", plain=False)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.diameter is None):
            raise ValueError("it needs a diameter, or else a file")
        return self


class Tracking(OptionSet):
    divisions: bool = option(True, "They can divide", "Whether the objects can divide. Beads, say, cannot.")
    max_gap: int = option(
        2, "Longest gap", "For how many frames in a row an object may be missed, and keep its track.", ge=0, le=20
    )
    interval: str | None = option(
        None, "Frame interval", "The time between frames, such as 5 min. By default the file's."
    )
    formats: tuple[Literal["ctc", "geff"], ...] = option(
        (), "Formats", "In which a batch also writes each film's lineage.", plain=False
    )

    @field_validator("formats", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        return _listed(given)

    @field_validator("interval")
    @classmethod
    def _is_a_time(cls, given: str | None) -> str | None:
        if given:
            interval_of(given)
        return given or None

    def keywords(self) -> dict[str, Any]:
        """Those of `track`."""
        return self.model_dump(exclude={"formats"})


class MeasureOptions(OptionSet):
    cells: WholeCells | None = option(None, "Whole cells", "Grow the objects into whole cells.", plain=False)
    spots: tuple[SpotKind, ...] = option((), "Spots", "The kinds of spot to count in each cell.", plain=False)
    subtract_background: bool = option(
        False, "Subtract the local background", "Take the level around each cell off its intensities."
    )

    @field_validator("spots", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        return _listed(given)

    def measured_files(self) -> dict[str, str]:
        """The patterns of the sidecar files with cells and spots, by their roles."""
        parts = {"cells": self.cells} | self.spots_by_role()
        return {role: part.file for role, part in parts.items() if part is not None and part.file is not None}

    def spots_by_role(self) -> dict[str, SpotKind]:
        return {f"spots {number}": kind for number, kind in enumerate(self.spots, 1)}


class TrackOptions(OptionSet):
    track: Tracking | None = option(
        None, "Follow cells through time", "Give each cell one number in all frames: true, or its keys.", plain=False
    )

    @field_validator("track", mode="before")
    @classmethod
    def _as_tracking(cls, given: Any) -> Any:
        if isinstance(given, bool):
            return Tracking() if given else None
        return given


class ClassifyOptions(OptionSet):
    classes: ClassRule | None = option(
        None,
        "Sort into classes",
        'A rule such as {"column": "mean GFP", "threshold": 600, "below": "negative", "above": "positive"}. '
        "below and above may be further rules.",
        plain=False,
    )


class WriteOptions(OptionSet):
    outlines: tuple[Literal["geojson", "roi"], ...] = option(
        (), "Outlines", "The formats in which a batch also writes each image's outlines.", plain=False
    )

    @field_validator("outlines", mode="before")
    @classmethod
    def _outlines_as_list(cls, given: Any) -> Any:
        return _listed(given)


class AnalysisOptions(WriteOptions, ClassifyOptions, TrackOptions, MeasureOptions):
    """Of all the stages that follow counting."""

    channel_names: tuple[str, ...] = option(
        (),
        "Channel names",
        "What the other keys call the channels, in order. Files whose channels have no names, or mere numbers such "
        "as w1, get these.",
        plain=False,
    )


def _listed(given: Any) -> Any:
    """One entry stands for a list of it."""
    if given is None:
        return ()
    return (given,) if isinstance(given, str | Mapping | OptionSet) else given
