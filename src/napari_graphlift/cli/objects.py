"""Commands on objects that are numbered already."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from .console import session
from .options import (
    Axes,
    Background,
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
    Unit,
    VoxelSize,
)
from .task import report, run_task, voxel_size


def measure(
    objects: Annotated[Path, Argument(help="A label image from any tool, ImageJ's ROIs, or QuPath's GeoJSON.")],
    output: Annotated[Path, Option("--output", "-o", help="The table: .csv, .tsv or .xlsx.")],
    image: Annotated[Path | None, Option(help="The image that they are of. All its channels are measured.")] = None,
    object_labels: Annotated[Path | None, Option(help="Write the objects as a label image.")] = None,
    grow: Grow = None,
    grow_to: GrowTo = None,
    membrane: Membrane = False,
    spots: SpotOptions = None,
    subtract_background: Background = False,
    positive: Positive = None,
    cell_labels: CellLabels = None,
    spot_table: SpotTable = None,
    outlines: OutlineFiles = None,
    axes: Axes = None,
    spacing: VoxelSize = None,
    unit: Unit = None,
    position: Position = None,
    mask: Mask = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure, relate and classify objects that another tool has found."""
    inputs = {"source": objects} if image is None else {"source": image, "sidecars": {"objects": objects}}
    outputs = {"objects": output, "object_labels": object_labels, "measures_only": True}
    run_task("measure", locals() | {"objects": None}, inputs, outputs)


def track(
    objects: Annotated[Path, Argument(help="A time-lapse of labels from any tool: a file, or a folder of frames.")],
    output: Annotated[Path, Option("--output", "-o", help="A table with a row for each object in each frame.")],
    image: Annotated[Path | None, Option(help="The film that they are of. All its channels are measured.")] = None,
    track_table: Annotated[Path | None, Option(help="Write a table with a row for each track.")] = None,
    track_labels: Annotated[Path | None, Option(help="Write labels in which each cell keeps its number.")] = None,
    lineage: Annotated[
        list[Path] | None, Option(help="Write a .geff, or a folder for the Cell Tracking Challenge. Repeatable.")
    ] = None,
    divisions: Annotated[bool, Option(help="Whether the objects can divide.")] = True,
    max_gap: Annotated[int, Option(help="For how many frames in a row an object may be missed.")] = 2,
    interval: Annotated[str | None, Option(help="The time between frames, such as 5min. Default: the file's.")] = None,
    axes: Axes = None,
    spacing: VoxelSize = None,
    unit: Unit = None,
    position: Position = None,
    overwrite: Overwrite = False,
) -> None:
    """Follow objects through time, with their divisions."""
    with session() as monitor:
        from ..batch.parts import Inputs, Outputs
        from ..batch.track_job import run_tracking
        from ..io.recipes import parse_recipe

        tracking = {"divisions": divisions, "max_gap": max_gap, "interval": interval}
        settings: Any = parse_recipe(
            {"task": "measure", "track": tracking, "axes": axes, "position": position, **voxel_size(spacing, unit)}
        )
        files: dict[str, Any] = {"tracks": track_table, "track_labels": track_labels, "lineages": tuple(lineage or ())}
        outputs = Outputs(output, objects=output, **files, overwrite=overwrite, measures_only=True)
        outcome = run_tracking(settings, Inputs(objects, image=image), outputs, monitor)
    report(outcome, outputs)
