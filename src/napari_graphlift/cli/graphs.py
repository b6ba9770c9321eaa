"""Commands that build and judge graphs."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..pipeline.options import Boundary
from ..pipeline.recipe import CartoonRecipe, GraphRecipe
from .console import session, show_table
from .flags import help_of, with_flags
from .options import (
    ImageFile,
    Mask,
    Overwrite,
    PairPrices,
    Position,
    VoxelSize,
)
from .regularisers import pair_prices
from .task import open_image, run_task


@with_flags(GraphRecipe)
def graph(
    image: ImageFile,
    output: Annotated[Path, Option("--output", "-o", help="Each pixel's node: .tif, .png or .npy.")],
    spacing: VoxelSize = None,
    position: Position = None,
    mask: Mask = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Build a superpixel graph."""
    run_task("graph", locals(), {"source": image}, {})


@with_flags(CartoonRecipe, only=["n_labels", "smoothness", "axes", "unit"])
def inspect(
    image: ImageFile,
    graph_file: Annotated[Path, Argument(help="A label image whose regions are the nodes.")],
    reference: Annotated[Path | None, Option(help="A true segmentation to measure against.")] = None,
    boundary: Annotated[Boundary, Option(help=help_of(CartoonRecipe, "boundary"))] = "faces",
    pairwise: PairPrices = "potts",
    spacing: VoxelSize = None,
    position: Position = None,
    **options: Any,
) -> None:
    """Print a graph's quality figures."""
    with session() as monitor:
        from ..batch.reports import inspect_file

        opened = open_image(image, position, spacing, options.pop("axes"), options.pop("unit"))
        options |= {"boundary": boundary, "pairwise": pair_prices(pairwise), **monitor.keywords()}
        figures = inspect_file(opened, graph_file, reference, options)
    show_table([figures])


@with_flags(CartoonRecipe, only=["n_labels", "smoothness", "axes", "unit", "backend"])
def compare(
    image: ImageFile,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the table: .csv, .tsv or .xlsx.")] = None,
    plot: Annotated[Path | None, Option(help="Write energy against time and nodes: .png, .svg or .pdf.")] = None,
    n_nodes: Annotated[
        list[int] | None, Option("--n-nodes", help="Repeatable. Default: 1, 4 and 16 % of the pixels.")
    ] = None,
    reference: Annotated[Path | None, Option(help="A true segmentation to measure against.")] = None,
    contender: Annotated[list[Path] | None, Option(help="Repeatable. A label image to run as a further graph.")] = None,
    boundary: Annotated[Boundary, Option(help=help_of(CartoonRecipe, "boundary"))] = "faces",
    pairwise: PairPrices = "potts",
    spacing: VoxelSize = None,
    position: Position = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Run every graph builder at the same node counts."""
    with session() as monitor:
        from ..batch.reports import compare_file
        from ..io.formats import read

        opened = open_image(image, position, spacing, options.pop("axes"), options.pop("unit"))
        options |= {
            "n_nodes": n_nodes or None,
            "boundary": boundary,
            "pairwise": pair_prices(pairwise),
            "reference": None if reference is None else read(reference),
            "contenders": {path.name: read(path) for path in contender or ()},
        }
        rows = compare_file(opened, options | monitor.keywords(), output, plot, overwrite)
    show_table(rows)
