"""Tracking a file of labels, a frame at a time."""

from ..images.frames import time_first
from ..images.headings import with_units
from ..io.formats import read, require_writable
from ..pipeline.measure import track_lazily
from ..pipeline.recipe import MeasureRecipe
from ..runtime.monitor import Monitor
from .measuring import tracks_of, write_measurements, write_tracked
from .parts import Inputs, Outcome, Outputs
from .sidecars import read_sidecar


def run_tracking(recipe: MeasureRecipe, inputs: Inputs, outputs: Outputs, monitor: Monitor) -> Outcome:
    """The source holds the objects, and `inputs.image` what is measured in them."""
    assert recipe.track is not None
    outputs.check(inputs)
    objects = read(inputs.source, recipe.position, lazy=True)
    objects = recipe.corrected(objects if recipe.axes or not recipe.spacing else time_first(objects))
    if outputs.track_labels is not None:
        require_writable(outputs.track_labels, objects)
    image = read_sidecar(inputs.image, recipe.position, lazy=True)
    tracks = track_lazily(recipe.track, objects, image, monitor)
    write_tracked(tracks, outputs)
    lines = [f"axes {tracks.image.axes}", tracks.summary(), tracks.proof()]
    outcome = Outcome(lines, table=with_units(tracks.table, tracks.image), tracks=tracks_of(tracks))
    write_measurements(outcome, outputs, recipe, tracks.image)
    return outcome
