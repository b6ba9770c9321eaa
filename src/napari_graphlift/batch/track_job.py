"""Tracking a file of labels or of outlines."""

import napari_graphlift as gl

from ..images.frames import time_first
from ..images.headings import with_units
from ..io.formats import read, require_writable
from ..io.outlines.shape import is_outline_file
from ..pipeline.inputs import Given
from ..pipeline.measure import track_lazily
from ..pipeline.recipe import MeasureRecipe
from ..pipeline.run import run
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from .measuring import tracks_of, write_measurements, write_tracked
from .parts import Inputs, Outcome, Outputs
from .sidecars import NEEDS_IMAGE, read_objects, read_sidecar


def run_tracking(recipe: MeasureRecipe, inputs: Inputs, outputs: Outputs, monitor: Monitor) -> Outcome:
    """The source holds the objects, and `inputs.image` what is measured in them."""
    outputs.check(inputs)
    if is_outline_file(inputs.source):
        tracks = _track_outlines(recipe, inputs, outputs, monitor)
    else:
        tracks = _track_labels(recipe, inputs, outputs, monitor)
    write_tracked(tracks, outputs)
    lines = [f"axes {tracks.image.axes}", tracks.summary(), tracks.proof()]
    outcome = Outcome(lines, table=with_units(tracks.table, tracks.image), tracks=tracks_of(tracks))
    write_measurements(outcome, outputs, recipe, tracks.image)
    return outcome


def _track_labels(recipe: MeasureRecipe, inputs: Inputs, outputs: Outputs, monitor: Monitor) -> "gl.Tracks":
    assert recipe.track is not None
    objects = read(inputs.source, recipe.position, lazy=True)
    objects = recipe.corrected(objects if recipe.axes or not recipe.spacing else time_first(objects))
    if outputs.track_labels is not None:
        require_writable(outputs.track_labels, objects)
    image = read_sidecar(inputs.image, recipe.position, lazy=True)
    return track_lazily(recipe.track, objects, image, monitor)


def _track_outlines(recipe: MeasureRecipe, inputs: Inputs, outputs: Outputs, monitor: Monitor) -> "gl.Tracks":
    """They are painted onto the whole film at once."""
    if inputs.image is None:
        raise InputError(NEEDS_IMAGE)
    image = read(inputs.image, recipe.position)
    image = recipe.corrected(image if recipe.axes else time_first(image))
    if outputs.track_labels is not None:
        require_writable(outputs.track_labels, image)
    found = run(recipe, image, Given(objects=read_objects(inputs.source, image)), monitor).analysis
    assert found is not None and found.tracks is not None
    return found.tracks
