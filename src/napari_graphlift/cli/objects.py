"""Commands on objects that are numbered already."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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
from .task import run_task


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
    inputs = {"source": objects} if image is None else {"source": image, "companions": {"objects": objects}}
    outputs = {"objects": output, "object_labels": object_labels, "measures_only": True}
    run_task("measure", locals() | {"objects": None}, inputs, outputs)
