"""A job's objects, written and summed up."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import napari_graphlift as gl

from ..images.headings import with_units
from ..images.image import Image
from ..io.tables import write_columns
from ..io.write import write_labels
from ..pipeline.figures import ClassFigures
from ..pipeline.recipe import ObjectRecipe
from ..runtime.errors import GraphliftWarning
from .parts import Outcome, Outputs
from .pictures import outline_picture


def write_objects(found: "gl.Analysis", outputs: Outputs, written: Callable[[Path], object]) -> None:
    """All but the tables."""
    for path, labels in ((outputs.object_labels, found.objects), (outputs.cell_labels, found.cells)):
        if path is not None and labels is not None:
            write_labels(path, found.image.like_labels(labels), outputs.overwrite)
            written(path)
    for path in outputs.outlines:
        gl.write_outlines(path, found, overwrite=outputs.overwrite)
        written(path)
    if found.tracks is not None:
        write_tracked(found.tracks, outputs, written)


def write_tracked(tracks: "gl.Tracks", outputs: Outputs, written: Callable[[Path], object]) -> None:
    for path in filter(None, (outputs.track_labels, *outputs.lineages)):
        (gl.write if path == outputs.track_labels else gl.write_tracks)(path, tracks, outputs.overwrite)
        written(path)


def tracks_of(tracks: "gl.Tracks | None") -> dict[str, np.ndarray] | None:
    return None if tracks is None else with_units(tracks.track_table, tracks.image)


def write_measurements(outcome: Outcome, outputs: Outputs, recipe: ObjectRecipe, image: Image) -> None:
    if outputs.objects is not None and recipe.spacing is not None and image.unit_label == "unit":
        text = 'The spacing has no unit, so the table\'s headings say "unit". Give one, as in 0.5,0.5um.'
        warnings.warn(text, GraphliftWarning, stacklevel=2)
    for path, table in (
        (outputs.objects, outcome.table),
        (outputs.spots, outcome.spots),
        (outputs.tracks, outcome.tracks),
    ):
        if path is not None:
            write_columns(path, table or {}, outputs.overwrite)


def outcome_of(found: "gl.Analysis", image: Image, classes: Sequence[ClassFigures], labels: Any) -> Outcome:
    """The objects' `labels`, which may be lazy, are drawn over the `image` unless they are None."""
    figures: dict[str, Any] = found.summary()
    if len(found.table.get("confidence", ())):
        figures["confidence"] = float(found.table["confidence"].mean())
    for each in classes:
        name = each.name if f"{each.name} count" not in figures else f"{each.name} {each.label}"
        figures[f"{name} count"] = each.n_objects
        figures[f"{name} area %"] = 100 * each.share
    if found.tracks is None:
        counts = [f"{len(found.table['object']):,} objects"]
    else:
        counts = [found.tracks.summary(), found.tracks.proof()]
    return Outcome(
        [*counts, *found.findings()],
        figures,
        with_units(found.table, found.image),
        None if labels is None else partial(outline_picture, image, labels),
        with_units(found.spot_table(), found.image),
        tracks_of(found.tracks),
    )
