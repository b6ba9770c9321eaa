"""The settings that say what is measured of the objects, as keywords of `analyse`."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from ..cells.measuring.rules import ClassRule
from ..images.channel_matching import are_numbers, matching_channels, renaming_columns, same_channels
from ..images.channels import Channel, channel_names
from ..images.image import Image
from ..images.units import interval_of


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class WholeCells(Strict):
    distance: float | None = Field(default=None, gt=0)
    channel: Channel | None = None
    stain: Literal["cytoplasm", "membrane"] = "cytoplasm"
    threshold: float | None = None
    file: str | None = None  # in place of the others; beside each input, with {stem} for its name

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.distance is None and self.channel is None):
            raise ValueError("it needs a distance or a channel, or else a file")
        return self


class Spots(Strict):
    channel: Channel | None = None
    diameter: float | None = Field(default=None, gt=0)
    threshold: float | None = Field(default=None, gt=0)
    file: str | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.diameter is None):
            raise ValueError("it needs a diameter, or else a file")
        return self


class Tracking(Strict):
    divisions: bool = True
    max_gap: int = Field(default=2, ge=0, le=20)
    interval: str | None = None
    formats: tuple[Literal["ctc", "geff"], ...] = ()  # that a batch writes

    @field_validator("formats", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given

    @field_validator("interval")
    @classmethod
    def _is_a_time(cls, given: str | None) -> str | None:
        if given:
            interval_of(given)
        return given or None

    def options(self) -> dict[str, Any]:
        """The keywords of `track`."""
        return self.model_dump(exclude={"formats"})


class AnalysisOptions(Strict):
    cells: WholeCells | None = None
    spots: tuple[Spots, ...] = ()
    subtract_background: bool = False
    classes: ClassRule | None = None
    track: Tracking | None = None
    outlines: tuple[Literal["geojson", "roi"], ...] = ()  # that a batch writes
    channel_names: tuple[str, ...] = ()  # of the image that it was made on

    @field_validator("spots", "outlines", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str | Mapping | Spots) else () if given is None else given

    @field_validator("track", mode="before")
    @classmethod
    def _as_tracking(cls, given: Any) -> Any:
        return (Tracking() if given else None) if isinstance(given, bool) else given

    def analysis(self, labels: Mapping[str, Any] = {}) -> dict[str, Any]:
        """The keywords of `analyse`. `labels` has what stands for each file, by its role in `files`."""

        def keywords(role: str, part: WholeCells | Spots) -> Any:
            return part.model_dump(exclude={"file"}) if part.file is None else labels[role]

        spots = [keywords(f"spots {n}", each) for n, each in enumerate(self.spots, 1)]
        return {
            "cells": self.cells and keywords("cells", self.cells),
            "spots": spots[0] if len(spots) == 1 else spots or None,
            "subtract_background": self.subtract_background,
            "classes": None if self.track else self.classes,  # a rule may then be on what tracking adds
        }

    def files(self) -> dict[str, str]:
        """The patterns of the files that each input needs beside it, by their roles."""
        parts: dict[str, Any] = {"cells": self.cells, **{f"spots {n}": each for n, each in enumerate(self.spots, 1)}}
        return {role: part.file for role, part in parts.items() if part is not None and part.file is not None}

    def fitted_to(self, image: Image, file_names: tuple[str, ...]) -> tuple[Self, Image]:
        """So that both call the channels alike. `file_names` are those of the channels' files, if each had one."""
        names, own = self.channel_names, channel_names(image)
        if not names or set(names) <= set(own):
            return self, image
        numbered = are_numbers(own) and not {*names} & {*own}
        if len(names) == len(own) and (file_names or numbered or not image.channel_names or len(own) == 1):
            if names != file_names and len(own) == image.sizes.get("C", 1):
                return self, image.changed(channel_names=names, rgb=False if len(own) != 3 else image.rgb)
            return self.renamed(dict(zip(names, own, strict=True))), image
        alone = {name: found[0] for name in names if (found := matching_channels([name], own))}
        return self.renamed(same_channels(names, own) or alone), image

    def renamed(self, names: Mapping[str, str]) -> Self:
        """With other names for the channels."""

        def part(each: Any) -> Any:
            return each and each.model_copy(update={"channel": names.get(each.channel, each.channel)})

        update = {"cells": part(self.cells), "spots": tuple(map(part, self.spots))}
        update["classes"] = self.classes and self.classes.renamed(renaming_columns(names))
        for key in {"channels", "channel_names"} & type(self).model_fields.keys():
            update[key] = getattr(self, key) and tuple(names.get(each, each) for each in getattr(self, key))
        return self.model_copy(update=update)
