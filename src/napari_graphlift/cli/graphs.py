"""Commands that build and judge graphs."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..pipeline.recipe import Method
from .console import session, show_table
from .options import (
    Axes,
    BoundaryName,
    Device,
    ImageFile,
    Labels,
    Mask,
    Nodes,
    Overwrite,
    PairPrices,
    Position,
    Smoothness,
    Unit,
    VoxelSize,
)
from .regularisers import pair_prices
from .task import open_image, run_task


def graph(
    image: ImageFile,
    output: Annotated[Path, Option("--output", "-o", help="Each pixel's node: .tif, .png or .npy.")],
    method: Annotated[Method, Option(help="How to build it.")] = "cut-pursuit",
    n_nodes: Nodes = None,
    alpha: Annotated[float | None, Option(help="Cut-pursuit's price of a boundary. Larger gives fewer nodes.")] = None,
    cut: Annotated[str, Option(help="Cut-pursuit's cuts: max-flow or primal-dual.")] = "max-flow",
    exact: Annotated[bool, Option("--exact", help="Run each max-flow to its end. Much slower.")] = False,
    axes: Axes = None,
    spacing: VoxelSize = None,
    unit: Unit = None,
    position: Position = None,
    mask: Mask = None,
    backend: Device = "auto",
    overwrite: Overwrite = False,
) -> None:
    """Build a superpixel graph."""
    run_task("graph", locals(), {"source": image}, {})


def inspect(
    image: ImageFile,
    graph_file: Annotated[Path, Argument(help="A label image whose regions are the nodes.")],
    reference: Annotated[Path | None, Option(help="A true segmentation to measure against.")] = None,
    n_labels: Labels = 16,
    smoothness: Smoothness = 0.02,
    boundary: BoundaryName = "faces",
    pairwise: PairPrices = "potts",
    axes: Axes = None,
    spacing: VoxelSize = None,
    unit: Unit = None,
    position: Position = None,
) -> None:
    """Print a graph's quality figures."""
    with session() as monitor:
        from ..batch.reports import inspect_file

        options = {
            "n_labels": n_labels,
            "smoothness": smoothness,
            "boundary": boundary,
            "pairwise": pair_prices(pairwise),
        }
        figures = inspect_file(
            open_image(image, position, axes, spacing, unit), graph_file, reference, options | monitor.keywords()
        )
    show_table([figures])


def compare(
    image: ImageFile,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the table: .csv, .tsv or .xlsx.")] = None,
    plot: Annotated[Path | None, Option(help="Write energy against time and nodes: .png, .svg or .pdf.")] = None,
    n_nodes: Annotated[
        list[int] | None, Option("--n-nodes", help="Repeatable. Default: 1, 4 and 16 % of the pixels.")
    ] = None,
    reference: Annotated[Path | None, Option(help="A true segmentation to measure against.")] = None,
    contender: Annotated[list[Path] | None, Option(help="Repeatable. A label image to run as a further graph.")] = None,
    n_labels: Labels = 16,
    smoothness: Smoothness = 0.02,
    boundary: BoundaryName = "faces",
    pairwise: PairPrices = "potts",
    axes: Axes = None,
    spacing: VoxelSize = None,
    unit: Unit = None,
    position: Position = None,
    backend: Device = "auto",
    overwrite: Overwrite = False,
) -> None:
    """Run every graph builder at the same node counts."""
    with session() as monitor:
        from ..batch.reports import compare_file
        from ..io.formats import read

        options: dict[str, Any] = {
            "n_nodes": n_nodes or None,
            "n_labels": n_labels,
            "smoothness": smoothness,
            "boundary": boundary,
            "pairwise": pair_prices(pairwise),
            "backend": backend,
        }
        options |= {
            "reference": reference and read(reference),
            "contenders": {path.name: read(path) for path in contender or ()},
        }
        rows = compare_file(
            open_image(image, position, axes, spacing, unit), options | monitor.keywords(), output, plot, overwrite
        )
    show_table(rows)
