"""The Segment widget's choices as a recipe for other images, and the choices that it cannot hold."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from napari.layers import Image, Labels, Points

from ... import CellModel
from ...images.sources import notes_of
from ...images.units import LENGTHS
from ...pipeline.recipe import SegmentJobRecipe, SegmentRecipe
from ..common.carrying import Differences, channel_files, differences_in_reading, file_of
from .state import SegmentState

WHAT = {"objects": "objects", "seeds": "seeds", "cells": "whole cells"}


def carried_recipe(state: SegmentState) -> SegmentJobRecipe:
    recipe = state.settings()
    measuring = state.controls.measuring
    update: dict[str, Any] = {
        "pattern": state.pattern,
        "channel_files": channel_files(state.picker) or state.recipe_channel_files,
    }
    solved = state.solved
    if solved is not None and solved.view.image.unit in LENGTHS:  # the lengths that were typed are in this unit
        update["length_unit"] = solved.view.image.unit
    if recipe.task == "segment" and solved is not None and isinstance(solved.applied_model, CellModel):
        update["count"] = None if solved.counting is None else solved.counting.count  # such a model numbers its own
    if recipe.cells or recipe.spots or recipe.classes or (isinstance(recipe, SegmentRecipe) and recipe.channels):
        update["channel_names"] = measuring.names
    spots = recipe.spots_by_role()
    files = measuring.files | recipe.measured_files()
    for role, layer in _given_layers(state).items():
        pattern = _pattern_of(layer, state.picker.layer.value) or files[role]
        if role == "cells" and recipe.cells:
            update["cells"] = recipe.cells.model_copy(update={"file": pattern})
        elif role in spots:
            spots[role] = spots[role].model_copy(update={"file": pattern})
            update["spots"] = tuple(spots.values())
        elif role == "seeds":
            update["seeds"] = _counted_class(state, layer) or pattern
        else:
            update[role] = pattern
    return recipe.model_copy(update=update)


def _given_layers(state: SegmentState) -> dict[str, Any]:
    """Those for which each image of a batch needs a file, by their roles."""
    controls = state.controls
    if "objects" not in controls.wanted():
        return {}
    role, layer = (
        ("objects", controls.objects.value)
        if controls.job.value == "measure"
        else ("seeds", controls.counting.seeds.value)
    )
    return controls.measuring.layers() | ({role: layer} if isinstance(layer, Labels | Image) else {})


def _counted_class(state: SegmentState, layer: Any) -> int | None:
    """Where the layer holds the objects of one class of this image, which a batch can find for itself."""
    notes = notes_of(layer)
    image = state.picker.layer.value
    count: list[int] = notes.get("recipe", {}).get("count") or []
    return (
        count[0] if notes.get("role") == "objects" and notes.get("source") == image.name and len(count) == 1 else None
    )


def _pattern_of(layer: Any, image: Any) -> str | None:
    """How the layer's file is named after the image's, if it is."""
    own = notes_of(layer).get("outlines") or file_of(layer)
    source = None if image is None else file_of(image)
    if own and source and source.stem in Path(own).name:
        with suppress(ValueError):  # another drive has no relative path
            folder = Path(os.path.relpath(Path(own).resolve().parent, source.resolve().parent))
            return (folder / Path(own).name.replace(source.stem, "{stem}", 1)).as_posix()
    return None


def differences_in_batch(state: SegmentState) -> Differences:
    controls = state.controls
    image = state.picker.layer.value
    found = controls.graph.caveats()
    seeds = controls.counting.seeds.value
    if "objects" in controls.wanted() and isinstance(seeds, Points):
        found.append(f"The seeds {seeds.name!r} are not used: objects are parted without any.")
    for role, layer in _given_layers(state).items():
        if _pattern_of(layer, image):
            continue
        if pattern := carried_recipe(state).files().get(role):
            found.append(
                f"The {WHAT.get(role, 'spots')} {layer.name!r} are of this image alone: each needs a file {pattern}."
            )
    guide = controls.guide.value
    if controls.job.value == "clean" and guide is not None:
        found.append(f"The edges of {guide.name!r} are not used.")
    if controls.takes_box and state.strokes.of(image, "box") is not None:
        found.append("The box is not used: each image needs a file of strokes.")
    if image is not None and state.workspace.results.edited(image):
        found.append("Your edits of the result are not repeated.")
    if controls.tracking.wanted and state.corrections():
        found.append("Your corrections of the tracks are not repeated.")
    if controls.job.value == "count" and not controls.learn_cells.value and state.strokes.of(image, "examples"):
        found.append("The examples are not used. Tick 'Learn from the examples' to take them along.")
    in_reading = differences_in_reading(state.picker)
    return lambda: in_reading() + found
