"""Graph quality and the comparison of builders, from files."""

from pathlib import Path
from typing import Any

from .. import Graph, compare_graphs, inspect_graph
from ..images.auxiliary import as_regions
from ..images.image import Image
from ..io.formats import read
from ..io.tables import table_format, write_table
from ..runtime.files import require_free


def inspect_file(image: Image, nodes: Path, reference: Path | None, options: dict[str, Any]) -> dict[str, float]:
    graph = Graph.from_labels(image.like_labels(as_regions(read(nodes), image, "graph")))
    truth = None if reference is None else read(reference)
    return inspect_graph(image, graph, truth, **options).figures


def compare_file(
    image: Image, options: dict[str, Any], table: Path | None, plot: Path | None, overwrite: bool
) -> list[dict[str, Any]]:
    from matplotlib.figure import Figure

    from ..io.plots import plot_comparison, require_plot_format, save_figure

    for path in filter(None, (table, plot)):
        require_free(path, overwrite)
    if table is not None:
        table_format(table)
    if plot is not None:
        require_plot_format(plot)
    rows = compare_graphs(image, **options)
    if table is not None:
        write_table(table, rows, overwrite)
    if plot is not None:
        figure = Figure((9, 4), layout="constrained")
        plot_comparison(figure, rows)
        save_figure(plot, figure, overwrite)
    return rows
