"""The controls that say what more is measured. Each group shows only once it is ticked."""

from typing import Any

from napari.layers import Image, Labels

from ... import ClassRule
from ...images.channel_matching import renaming_columns
from ...pipeline.options import MeasureOptions, WholeCells
from ...pipeline.recipe import ObjectRecipe
from ..common.controls import Choice, NumberBox, check, column, form, set_visible
from ..common.layer_box import LayerBox
from ..common.option_controls import control_for
from .channel_or_layer import FILE, choose_channel, choose_option, could_be_given
from .spots import SpotKinds

USUAL_FILES = {"objects": "{stem}_masks.tif", "seeds": "{stem}_seeds.tif", "cells": "{stem}_cells.tif"}
GROWTH = 5.0  # pixels, to start from
_GROWING = {"A distance": "distance", "A cytoplasm stain": "cytoplasm", "A membrane stain": "membrane"}


class MeasuringControls:
    def __init__(self, viewer: Any) -> None:
        self.cells = check("Whole cells around them", "Measure nucleus, cytoplasm and whole cell in one row.")
        self.cells_from = LayerBox(
            viewer, (Labels, Image), "Cells from", "What gives the cells' borders.", dict(_GROWING), could_be_given
        )
        self.cells_channel = Choice("Channel", {"": None}, "The channel that shows the cells.")
        self.distance = control_for(WholeCells, "distance")
        tip = "Below this value the stain is background. Type 0 if the cells fill the field."
        self.cells_threshold = NumberBox("Threshold", tip, -1, "Automatic")
        self.spots = check("Spots in each", "Count small bright spots, such as foci, vesicles or FISH signals.")
        self.spot_kinds = SpotKinds(viewer)
        self.background = control_for(MeasureOptions, "subtract_background")
        self.classes = check(
            "Sort into classes", "Such as positive and negative: by a threshold, or from a few clicks."
        )
        self.outlines = {
            "geojson": check("Batches write GeoJSON", "Each image's outlines and classes, for QuPath."),
            "roi": check("Batches write ROIs", "Each image's outlines and classes, for the ROI Manager of ImageJ."),
        }
        self.rule: ClassRule | None = None
        self.names: tuple[str, ...] = ()  # of the channels, as the choices and the rule call them
        self.files = dict(USUAL_FILES)
        growing = self.cells, self.cells_from, self.cells_channel, self.distance, self.cells_threshold
        self.inputs = *growing, self.spots, self.spot_kinds, self.background
        self.spot_kinds.hide()
        self.form = column(form(*growing, self.spots), self.spot_kinds, form(self.background, self.classes))
        self.cells_from.changed.connect(lambda: setattr(self.distance, "value", 0))  # it would cap a stain's cells

    def refresh(self, pixel_size: float) -> None:
        cells = self.cells_from.value if self.cells.value else None
        set_visible(self.cells.value, self.cells_from)
        set_visible(cells in _GROWING.values(), self.distance)
        set_visible(cells in ("cytoplasm", "membrane") and len(self.names) > 1, self.cells_channel)
        set_visible(cells == "cytoplasm", self.cells_threshold)
        if cells == "distance" and not self.distance.value:
            self.distance.value = float(f"{GROWTH * pixel_size:.2g}")
        self.spot_kinds.refresh(self.spots.value, pixel_size)

    def layers(self) -> dict[str, Any]:
        """Those that are in use, by the roles of the recipe's files."""
        boxes = {"cells": self.cells_from} if self.cells.value else {}
        if self.spots.value:
            boxes |= {kind.role: kind.source for kind in self.spot_kinds.kinds}
        return {role: box.value for role, box in boxes.items() if not isinstance(box.value, str)}

    def values(self) -> dict[str, Any]:
        cells = None
        source = self.cells_from.value
        if self.cells.value and source not in _GROWING.values():
            cells = WholeCells(file=self.files["cells"])
        elif self.cells.value and source == "distance":
            cells = WholeCells(distance=self.distance.value or GROWTH)
        elif self.cells.value:
            given = self.cells_threshold.value if source == "cytoplasm" and self.cells_threshold.value >= 0 else None
            channel = self.cells_channel.value or 0
            cells = WholeCells(distance=self.distance.value or None, channel=channel, stain=source, threshold=given)
        return {
            "cells": cells,
            "spots": tuple(kind.value() for kind in self.spot_kinds.kinds) if self.spots.value else (),
            "subtract_background": self.background.value,
            "classes": self.rule if self.classes.value else None,
            "outlines": tuple(name for name, box in self.outlines.items() if box.value),
        }

    def apply(self, recipe: ObjectRecipe) -> None:
        cells = recipe.cells
        self.names = recipe.channel_names or self.names
        self.files |= recipe.files()
        self.rule = recipe.classes
        if cells is not None:
            growing = "distance" if cells.channel is None else cells.stain
            choose_option(self.cells_from, FILE if cells.file else growing)
            choose_channel(self.cells_channel, self.names, cells.channel)
            self.distance.value = cells.distance or 0
            self.cells_threshold.value = -1 if cells.threshold is None else max(cells.threshold, 0)
        self.spot_kinds.apply(recipe.spots, self.names)
        self.cells.value = bool(cells)
        self.spots.value = bool(recipe.spots)
        self.classes.value = bool(recipe.classes)
        self.background.value = recipe.subtract_background
        for name, box in self.outlines.items():
            box.value = name in recipe.outlines

    def list_channels(self, names: tuple[str, ...], renamed: dict[str, str]) -> None:
        """The image's. A choice that it lacks stays, and is an error for as long as it is in use."""
        self.names = names
        if renamed and self.rule is not None:
            self.rule = self.rule.renamed(renaming_columns(renamed))
        chosen = renamed.get(self.cells_channel.value, self.cells_channel.value)
        choose_channel(self.cells_channel, names, chosen if self.cells.value or chosen in names else None)
        self.spot_kinds.list_channels(names, renamed, self.spots.value)
