"""Commands on objects that are numbered already."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..pipeline.options import ReadOptions, Tracking
from ..pipeline.recipe import MeasureRecipe
from .console import session
from .flags import with_flags
from .options import (
    CellLabels,
    Grow,
    GrowTo,
    Mask,
    Membrane,
    OutlineFiles,
    Overwrite,
    Position,
    Positive,
    SpotOptions,
    SpotTable,
    VoxelSize,
)
from .task import report, run_task, voxel_size


@with_flags(MeasureRecipe, but=["backend"])
def measure(
    objects: Annotated[Path, Argument(help="A label image from any tool, ImageJ's ROIs, or QuPath's GeoJSON.")],
    output: Annotated[Path, Option("--output", "-o", help="The table: .csv, .tsv or .xlsx.")],
    image: Annotated[Path | None, Option(help="The image that they are of. All its channels are measured.")] = None,
    object_labels: Annotated[Path | None, Option(help="Write the objects as a label image.")] = None,
    grow: Grow = None,
    grow_to: GrowTo = None,
    membrane: Membrane = False,
    spots: SpotOptions = None,
    positive: Positive = None,
    cell_labels: CellLabels = None,
    spot_table: SpotTable = None,
    outlines: OutlineFiles = None,
    spacing: VoxelSize = None,
    position: Position = None,
    mask: Mask = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Measure, relate and classify objects that another tool has found."""
    inputs = {"source": objects} if image is None else {"source": image, "sidecars": {"objects": objects}}
    outputs = {"objects": output, "object_labels": object_labels, "measures_only": True}
    run_task("measure", locals() | {"objects": None}, inputs, outputs)


@with_flags(ReadOptions)
@with_flags(Tracking)
def track(
    objects: Annotated[Path, Argument(help="A time-lapse of labels or outlines: a file, or a folder of frames.")],
    output: Annotated[Path, Option("--output", "-o", help="A table with a row for each object in each frame.")],
    image: Annotated[Path | None, Option(help="The film that they are of. All its channels are measured.")] = None,
    track_table: Annotated[Path | None, Option(help="Write a table with a row for each track.")] = None,
    track_labels: Annotated[Path | None, Option(help="Write labels in which each cell keeps its number.")] = None,
    lineage: Annotated[
        list[Path] | None, Option(help="Write a .geff, or a folder for the Cell Tracking Challenge. Repeatable.")
    ] = None,
    spacing: VoxelSize = None,
    position: Position = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Follow objects through time, with their divisions."""
    with session() as monitor:
        from ..batch.parts import Inputs, Outputs
        from ..batch.track_job import run_tracking

        tracking = {name: value for name, value in options.items() if name in Tracking.model_fields}
        reading = {"axes": options["axes"], "position": position, **voxel_size(spacing, options["unit"])}
        recipe = MeasureRecipe.checked({"track": tracking, **reading})
        files: dict[str, Any] = {"tracks": track_table, "track_labels": track_labels, "lineages": tuple(lineage or ())}
        outputs = Outputs(output, objects=output, **files, overwrite=overwrite, measures_only=True)
        outcome = run_tracking(recipe, Inputs(objects, image=image), outputs, monitor)
    report(outcome, outputs)
