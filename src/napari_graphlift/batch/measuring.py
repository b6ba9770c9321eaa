"""A job's objects: measured as its settings say, written, and summed up."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import napari_graphlift as gl

from ..images.headings import with_units
from ..images.image import Image
from ..io.tables import write_columns
from ..io.write import write_labels
from ..pipeline.recipe import ObjectRecipe
from ..runtime.errors import GraphliftWarning
from ..runtime.monitor import Monitor
from .parts import Outcome, Outputs
from .pictures import outline_picture
from .sidecars import read_objects


def analysed(
    settings: ObjectRecipe,
    objects: Any,
    image: Image | None,
    files: Mapping[str, Path],
    monitor: Monitor,
    **known: Any,
) -> "gl.Analysis":
    """`files` are by their roles, and `known` are further keywords of `analyse`."""
    like = image or Image.of(objects)
    roles = [role for role in settings.files() if role == "cells" or role.startswith("spots")]
    labels = {role: read_objects(files[role], like, settings.position) for role in roles}
    found = gl.analyse(objects, image, **settings.analysis(labels), **known, cancel=monitor.cancel)
    if settings.track is None:
        return found
    return found.followed(gl.track(found, **settings.track.options(), cancel=monitor.cancel)).classified(
        settings.classes
    )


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


def write_measurements(outcome: Outcome, outputs: Outputs, settings: ObjectRecipe, image: Image) -> None:
    if outputs.objects is not None and settings.spacing is not None and image.unit_label == "unit":
        text = 'The spacing has no unit, so the table\'s headings say "unit". Give one, as in 0.5,0.5um.'
        warnings.warn(text, GraphliftWarning, stacklevel=2)
    for path, table in (
        (outputs.objects, outcome.table),
        (outputs.spots, outcome.spots),
        (outputs.tracks, outcome.tracks),
    ):
        if path is not None:
            write_columns(path, table or {}, outputs.overwrite)


def outcome_of(found: "gl.Analysis", image: Image, figures: Mapping[str, Any] = {}, drawn: bool = True) -> Outcome:
    """`figures` follow the objects' own."""
    table, own = found.table, found.summary()
    if len(table.get("confidence", ())):
        own["confidence"] = float(table["confidence"].mean())
    counts = [f"{own['objects']:,} objects"] if found.tracks is None else [found.tracks.summary(), found.tracks.proof()]
    lines = [*counts, *found.findings()]
    draw = partial(outline_picture, image, found.image.data) if drawn else None
    return Outcome(
        lines,
        own | dict(figures),
        with_units(table, found.image),
        draw,
        with_units(found.spot_table(), found.image),
        tracks=tracks_of(found.tracks),
    )


def class_figures(result: Any, table: Mapping[str, np.ndarray], areas: dict[int, int]) -> dict[str, Any]:
    """Each class's count, and its share of the pixels that were labelled."""
    model, total = getattr(result, "model", None), max(sum(areas.values()) - areas.get(0, 0), 1)
    figures: dict[str, Any] = {}
    for label in getattr(model or result, "classes", np.arange(1, max(areas) + 1)).tolist():
        name = model.name(label) if model else f"class {label}"
        name = name if f"{name} count" not in figures else f"{name} {label}"
        figures |= {
            f"{name} count": int((table["label"] == label).sum()),
            f"{name} area %": 100 * areas.get(label, 0) / total,
        }
    return figures
