"""The controls that say what more is measured. Each group shows only once it is ticked."""

import math
from typing import Any

from napari.layers import Image, Labels, Points

from ... import ClassRule
from ...images.channels import Channel
from ...images.sources import notes_of
from ...pipeline.channels import renamed as with_renamed_channels
from ...pipeline.options import AnalysisOptions, MeasureOptions, SpotKind, WholeCells
from ...pipeline.recipe import ObjectRecipe
from ..common.controls import Choice, NumberBox, check, form, set_visible
from ..common.layer_box import LayerBox
from ..common.option_controls import control_for
from ..common.reading import is_mask_image

FILE = "file"  # as a recipe has it; in the viewer a layer must stand for it
USUAL_FILES = {
    "objects": "{stem}_masks.tif",
    "seeds": "{stem}_seeds.tif",
    "cells": "{stem}_cells.tif",
    "spots 1": "{stem}_spots.tif",
}
# Pixels, to start from.
GROWTH = 5.0
SPOT_WIDTH = 3.0
_GROWING = {"A distance": "distance", "A cytoplasm stain": "cytoplasm", "A membrane stain": "membrane"}


class MeasuringControls:
    def __init__(self, viewer: Any) -> None:
        def is_given(layer: Any) -> bool:
            return (
                is_mask_image(layer)
                if isinstance(layer, Image)
                else notes_of(layer).get("role") not in ("cells", "spots", "classes", "tracked", "chosen")
            )

        self.cells = check("Whole cells around them", "Measure nucleus, cytoplasm and whole cell in one row.")
        self.cells_from = LayerBox(
            viewer, (Labels, Image), "Cells from", "What gives the cells' borders.", dict(_GROWING), is_given
        )
        self.cells_channel = Choice("Channel", {"": None}, "The channel that shows the cells.")
        self.distance = control_for(WholeCells, "distance")
        tip = "Below this value the stain is background. Type 0 if the cells fill the field."
        self.cells_threshold = NumberBox("Threshold", tip, -1, "Automatic")
        self.spots = check("Spots in each", "Count small bright spots, such as foci, vesicles or FISH signals.")
        tip = "Find them in a channel, or take another tool's."
        self.spots_from = LayerBox(
            viewer, (Points, Labels, Image), "Spots from", tip, {"A channel": "channel"}, is_given
        )
        self.spots_channel = Choice("Channel", {"": None}, "The channel that shows the spots.")
        self.diameter = NumberBox("Spot width", "At half a spot's height, in the image's unit.")
        tip = "How far a spot rises above its surroundings, in the image's own values. Higher finds fewer."
        self.threshold = NumberBox("Threshold", tip, at_least="Automatic")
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
        self._more_spots: tuple[SpotKind, ...] = ()  # only recipes have several kinds
        self._growing = self.cells_from, self.cells_channel, self.distance, self.cells_threshold
        self._finding = self.spots_from, self.spots_channel, self.diameter, self.threshold
        self.inputs = self.cells, *self._growing, self.spots, *self._finding, self.background
        self.form = form(*self.inputs, self.classes)
        self.spots_channel.changed.connect(lambda: setattr(self.threshold, "value", 0))
        self.cells_from.changed.connect(lambda: setattr(self.distance, "value", 0))  # it would cap a stain's cells

    def refresh(self, pixel_size: float) -> None:
        cells = self.cells_from.value if self.cells.value else None
        spots = self.spots_from.value if self.spots.value else None
        set_visible(self.cells.value, self.cells_from)
        set_visible(cells in _GROWING.values(), self.distance)
        set_visible(cells in ("cytoplasm", "membrane") and len(self.names) > 1, self.cells_channel)
        set_visible(cells == "cytoplasm", self.cells_threshold)
        set_visible(self.spots.value, self.spots_from)
        set_visible(spots == "channel", self.diameter, self.threshold)
        set_visible(spots == "channel" and len(self.names) > 1, self.spots_channel)
        for box, wanted, pixels in ((self.distance, cells == "distance", GROWTH), (self.diameter, spots, SPOT_WIDTH)):
            if wanted and not box.value:
                box.value = float(f"{pixels * pixel_size:.2g}")

    def hold_threshold(self, found: float) -> None:
        """In place of "Automatic", so that every image of a batch gets the same."""
        if not self.threshold.value:
            self.threshold.value = max(round(found, 1 - math.floor(math.log10(found))), 1e-6)

    def layers(self) -> dict[str, Any]:
        """Those that are in use, by the roles of the recipe's files."""
        boxes = {"cells": (self.cells, self.cells_from), "spots 1": (self.spots, self.spots_from)}
        return {role: box.value for role, (tick, box) in boxes.items() if tick.value and not isinstance(box.value, str)}

    def values(self) -> dict[str, Any]:
        cells = spots = None
        source = self.cells_from.value
        if self.cells.value and source not in _GROWING.values():
            cells = WholeCells(file=self.files["cells"])
        elif self.cells.value and source == "distance":
            cells = WholeCells(distance=self.distance.value or GROWTH)
        elif self.cells.value:
            given = self.cells_threshold.value if source == "cytoplasm" and self.cells_threshold.value >= 0 else None
            channel = self.cells_channel.value or 0
            cells = WholeCells(distance=self.distance.value or None, channel=channel, stain=source, threshold=given)
        if self.spots.value and self.spots_from.value != "channel":
            spots = SpotKind(file=self.files["spots 1"])
        elif self.spots.value:
            size = self.diameter.value or SPOT_WIDTH
            least = self.threshold.value or None
            spots = SpotKind(channel=self.spots_channel.value, diameter=size, threshold=least)
        return {
            "cells": cells,
            "spots": () if spots is None else (spots, *self._more_spots),
            "subtract_background": self.background.value,
            "classes": self.rule if self.classes.value else None,
            "outlines": tuple(name for name, box in self.outlines.items() if box.value),
        }

    def apply(self, recipe: ObjectRecipe) -> None:
        cells = recipe.cells
        spots = next(iter(recipe.spots), None)
        self.names, self.files = recipe.channel_names or self.names, self.files | recipe.files()
        self.rule = recipe.classes
        self._more_spots = recipe.spots[1:]
        if cells is not None:
            growing = "distance" if cells.channel is None else cells.stain
            choose_option(self.cells_from, FILE if cells.file else growing)
            self._list(self.cells_channel, cells.channel)
            self.distance.value = cells.distance or 0
            self.cells_threshold.value = -1 if cells.threshold is None else max(cells.threshold, 0)
        if spots is not None:
            choose_option(self.spots_from, FILE if spots.file else "channel")
            self._list(self.spots_channel, spots.channel)
            self.diameter.value = spots.diameter or 0
            self.threshold.value = spots.threshold or 0
        self.cells.value = bool(cells)
        self.spots.value = bool(spots)
        self.classes.value = bool(recipe.classes)
        self.background.value = recipe.subtract_background
        for name, box in self.outlines.items():
            box.value = name in recipe.outlines

    def list_channels(self, names: tuple[str, ...], renamed: dict[str, str]) -> None:
        """The image's. A choice that it lacks stays, and is an error for as long as it is in use."""
        self.names = names
        if renamed:
            own = with_renamed_channels(AnalysisOptions(spots=self._more_spots, classes=self.rule), renamed)
            self.rule = own.classes
            self._more_spots = own.spots
        for tick, box in ((self.cells, self.cells_channel), (self.spots, self.spots_channel)):
            chosen = renamed.get(box.value, box.value)
            self._list(box, chosen if tick.value or chosen in names else None)

    def _list(self, box: Choice, chosen: Channel | None) -> None:
        """By default the last, since the first is most often the nuclei's."""
        if isinstance(chosen, int) and chosen < len(self.names):
            chosen = self.names[chosen]
        chosen = next(reversed(self.names), None) if chosen is None else chosen
        with box.changed.blocked():
            box.relist([(str(name), name) for name in dict.fromkeys([*self.names, chosen])])
            box.value = chosen


def choose_option(box: LayerBox, value: str) -> None:
    """A layer that is chosen already stands for a recipe's file."""
    if value == FILE and not isinstance(box.value, str):
        return
    if value == FILE:
        box.offer({"Choose its layer…": FILE}, keep=True)
    box.value = value
