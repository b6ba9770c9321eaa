"""Graph quality and the comparison of builders, from files."""

from pathlib import Path
from typing import Any

from .. import Graph, compare_graphs, inspect_graph
from ..images.auxiliary import as_regions
from ..images.image import Image
from ..io.formats import read
from ..io.tables import table_format, write_table
from ..runtime.errors import InputError
from ..runtime.files import require_free, writing


def inspect_file(image: Image, nodes: Path, reference: Path | None, options: dict[str, Any]) -> dict[str, float]:
    graph = Graph.from_labels(image.like_labels(as_regions(read(nodes), image, "graph")))
    truth = None if reference is None else read(reference)
    return inspect_graph(image, graph, truth, **options).figures


def compare_file(
    image: Image, options: dict[str, Any], table: Path | None, plot: Path | None, overwrite: bool
) -> list[dict[str, Any]]:
    from matplotlib.figure import Figure

    from ..io.plots import plot_comparison

    for path in filter(None, (table, plot)):
        require_free(path, overwrite)
    if table is not None:
        table_format(table)
    if plot is not None and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{plot.name} is not a plot format. End it in .png, .svg or .pdf.")
    rows = compare_graphs(image, **options)
    if table is not None:
        write_table(table, rows, overwrite)
    if plot is not None:
        figure = Figure((9, 4), layout="constrained")
        plot_comparison(figure, rows)
        with writing(plot, overwrite) as temporary:
            figure.savefig(temporary)
    return rows
