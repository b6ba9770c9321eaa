"""A job's objects, written and summed up."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

import napari_graphlift as gl

from ..images.focus import sharpness
from ..images.headings import Units, with_units
from ..images.image import Image
from ..io.tables import write_columns
from ..io.write import write_labels
from ..pipeline.figures import ClassFigures, image_figures
from ..pipeline.recipe import ObjectRecipe
from ..runtime.errors import GraphliftWarning
from .parts import Outcome, Outputs
from .pictures import outline_picture


def write_objects(found: "gl.Analysis", outputs: Outputs) -> None:
    """All but the tables."""
    for path, labels in ((outputs.object_labels, found.objects), (outputs.cell_labels, found.cells)):
        if path is not None and labels is not None:
            write_labels(path, found.image.like_labels(labels), outputs.overwrite)
    for path in outputs.outlines:
        gl.write_outlines(path, found, overwrite=outputs.overwrite)
    if found.tracks is not None:
        write_tracked(found.tracks, outputs)


def write_tracked(tracks: "gl.Tracks", outputs: Outputs) -> None:
    if outputs.track_labels is not None:
        gl.write(outputs.track_labels, tracks, outputs.overwrite)
    for path in outputs.lineages:
        gl.write_tracks(path, tracks, outputs.overwrite)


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


def outcome_of(
    found: "gl.Analysis",
    image: Image,
    classes: Sequence[ClassFigures],
    labels: Any,
    counted: "gl.Objects | None" = None,
) -> Outcome:
    """The objects' `labels`, which may be lazy, are drawn over the `image` unless they are None.

    `counted` are the objects before they were measured further. A tiled run has none.
    """
    if found.tracks is None:
        counts = [f"{len(found.table['object']):,} objects"]
    else:
        counts = [found.tracks.summary(), found.tracks.proof()]
    late_doubts = () if counted is None else tuple(text for text in found.warnings if text not in counted.warnings)
    has_pixels = counted is not None and "saturated" in found.table
    return Outcome(
        [*counts, *found.findings()],
        image_figures(found, classes),
        with_units(found.table, found.image),
        None if labels is None else partial(outline_picture, image, labels),
        with_units(found.spot_table(), found.image),
        tracks_of(found.tracks),
        Units.of(found.table, found.image),
        focus=partial(sharpness, image) if has_pixels else None,
        late_doubts=late_doubts,
    )
