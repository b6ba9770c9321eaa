"""The stages that follow counting: measure, track and classify. Each needs only the result of the one before."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import napari_graphlift as gl

from ..cells.measuring.analysis import Analysis, analyse
from ..cells.measuring.rules import CLASS_COLUMN, ClassRule, with_classes
from ..cells.measuring.thresholds import first_threshold as first_threshold
from ..cells.objects import Objects
from ..images.headings import Units
from ..images.image import Image
from ..runtime.monitor import Monitor
from .inputs import Given
from .options import AnalysisOptions, ClassifyOptions, MeasureOptions, SpotKind, Tracking, TrackOptions, WholeCells


def measure(options: MeasureOptions, objects: Objects, image: Image | None, given: Given, monitor: Monitor) -> Analysis:
    """Add whole cells, spots and the local background to their table."""
    asks_for_more = options.cells is not None or options.spots or options.subtract_background
    if not asks_for_more and objects.nuclei is None:
        return Analysis.of(objects)

    def source(role: str, part: WholeCells | SpotKind) -> Any:
        return part.model_dump(exclude={"file"}) if part.file is None else given.measured[role]

    spots = [source(role, kind) for role, kind in options.spots_by_role().items()]
    found = analyse(
        objects.image,
        image,
        cells=None if options.cells is None else source("cells", options.cells),
        nuclei=objects.nuclei if options.cells is None else None,
        spots=spots[0] if len(spots) == 1 else spots or None,
        subtract_background=options.subtract_background,
        table=objects.table,
        **monitor.keywords(),
    )
    doubts = (*objects.doubts, *found.doubts)
    return replace(Analysis.of(objects), table=found.table, doubts=doubts, cells=found.cells, spots=found.spots)


def track(options: TrackOptions, found: Analysis, monitor: Monitor) -> Analysis:
    if options.track is None:
        return found
    return found.followed(gl.track(found, **options.track.keywords(), **monitor.keywords()))


def track_lazily(tracking: Tracking, objects: Image, image: Image | None, monitor: Monitor) -> "gl.Tracks":
    """Measure and track a frame at a time, for a film of labels that need not fit in memory."""
    return gl.track(objects, image, **tracking.keywords(), **monitor.keywords())


def classify(options: ClassifyOptions, found: Objects) -> Analysis:
    """It comes last, since a rule may be on what tracking adds."""
    analysis = found if isinstance(found, Analysis) else Analysis.of(found)
    return analysis.classified(options.classes)


def classify_table(rule: ClassRule | None, table: Mapping[str, Any], units: Units) -> dict[str, Any]:
    """The same for a stored table, whose headings have these `units`. Its columns are lists."""
    classified = with_classes(table, rule and rule.renamed(units.heading), table)
    return classified if rule is None else classified | {CLASS_COLUMN: classified[CLASS_COLUMN].tolist()}


def analyse_objects(
    options: AnalysisOptions, objects: Objects, image: Image | None, given: Given, monitor: Monitor
) -> Analysis:
    """All three."""
    share = 1.0 if options.track is None else 0.5
    found = measure(options, objects, image, given, monitor.part(0.0, share))
    return classify(options, track(options, found, monitor.part(share, 1.0)))
