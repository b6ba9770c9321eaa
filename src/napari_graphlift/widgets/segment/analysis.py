"""The work that measures the objects as they are now, and the layers that show what it found."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Points

from ... import Analysis
from ...images.sources import notes_of
from ...pipeline.count import mend
from ...pipeline.inputs import Given
from ...pipeline.measure import measure, track
from ...pipeline.options import AnalysisOptions
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.class_image import class_image
from ..common.memory import PlacedCorrection
from ..common.results import Output, labels_over, rings_over
from ..common.view import View
from .classes import colour_map
from .lineage import TRACK_NUMBERS, TRACK_ROLES, tracks_in, with_corrections
from .outputs import Solved
from .shapes import points_on


def is_found(role: str) -> bool:
    """Whether it is one of `found_outputs`. With several kinds of spot, each has the name of its column."""
    return role.partition(" ")[0] in ("cells", "spots")


def derived_among(roles: Iterable[str]) -> set[str]:
    """Those whose layers follow from the objects."""
    return {role for role in roles if is_found(role) or role in ("classes", *TRACK_ROLES)}


def measuring(
    solved: Solved,
    layer: Any,
    found: np.ndarray,
    options: AnalysisOptions,
    layers: dict[str, Any],
    corrections: list[PlacedCorrection],
) -> Callable[[Monitor], Analysis]:
    """`layer` held `found` before any edit, and `layers` stand for the files of the `options`. They are read now."""
    view = solved.view
    before = solved.objects
    if missing := options.measured_files().keys() - layers.keys():
        what = "cells" if "cells" in missing else "spots"
        raise InputError(f"The recipe takes the {what} from a file. Open it, and choose its layer.")
    assert before is not None
    read = view.reader(layer)
    is_edited = not np.array_equal(layer.data, found)
    earlier = notes_of(layer).get(TRACK_NUMBERS) if is_edited else None
    readers = {role: _reader(view, each) for role, each in layers.items()}

    def work(monitor: Monitor) -> Analysis:
        image = solved.measured_image
        objects = mend(solved.counting, solved.class_map, before, read(), image) if is_edited else before
        given = Given(measured={role: reader() for role, reader in readers.items()})
        measured = measure(options, objects, image, given, monitor)
        if options.track is None:
            return measured
        tracked = with_corrections(track(options, measured, monitor), corrections, cancel=monitor.cancel)
        return tracked if earlier is None else tracked.followed(tracks_in(tracked).numbered_like(earlier))

    return work


def _reader(view: View, layer: Any) -> Callable[[], Any]:
    if not isinstance(layer, Points):
        read = view.reader(layer, from_file=True)
        return lambda: view.image.like_labels(read())
    points = points_on(view, layer)
    return lambda: points


def found_outputs(view: View, found: Analysis, options: AnalysisOptions) -> list[Output]:
    """The whole cells and the spots."""
    outputs = [] if found.cells is None else [labels_over(view, "cells", found.cells, contour=1, opacity=1.0)]
    for index, ((name, spots), kind) in enumerate(zip(found.spots.items(), options.spots, strict=True)):
        if spots.points is not None and kind.diameter is not None:
            size = max(2.5 * kind.diameter / view.image.spacing[-1], 6)
            outputs.append(rings_over(view, name if len(found.spots) > 1 else "spots", spots.points, size, index))
    return outputs


def classes_output(view: View, found: Analysis, labels: dict[str, int], colours: dict[int, str]) -> Output:
    """Each object in the colour of its class, which has one of these `labels`."""
    output = labels_over(view, "classes", class_image(found.image, found.table, labels), opacity=0.65)
    return replace(output, updates={"colormap": colour_map(colours)})
