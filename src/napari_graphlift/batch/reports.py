"""Graph quality and the comparison of builders, from files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..graphs.graph import Graph
from ..images.image import Stack
from ..io.files import require_free, writing
from ..io.images import read_image
from ..io.tables import write_table
from ..labelling.inspection import compare_graphs, inspect_graph
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor

Corrections = tuple[str | None, Sequence[float] | None]  # the user's axes and spacing


def inspect_file(
    image: Path,
    nodes: Path,
    reference: Path | None,
    corrections: Corrections,
    n_labels: int,
    smoothness: float,
    monitor: Monitor,
) -> dict[str, float]:
    stack = read_image(image).adjusted(*corrections)
    data, axis = stack.only_frame()
    graph = Graph.from_labels(_labels(nodes, stack), stack.spacing)
    truth = None if reference is None else _labels(reference, stack)
    return inspect_graph(
        data, graph, truth, n_labels=n_labels, smoothness=smoothness, channel_axis=axis, **monitor.keywords()
    ).figures


def compare_file(
    image: Path,
    corrections: Corrections,
    options: dict[str, Any],
    table: Path | None,
    plot: Path | None,
    overwrite: bool,
    monitor: Monitor,
) -> list[dict[str, Any]]:
    from matplotlib.figure import Figure

    from ..io.plots import plot_comparison

    for path in filter(None, (table, plot)):
        require_free(path, overwrite)
    if plot is not None and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{plot.name} is not a plot format. End it in .png, .svg or .pdf.")
    stack = read_image(image).adjusted(*corrections)
    data, axis = stack.only_frame()
    rows = compare_graphs(data, channel_axis=axis, spacing=stack.spacing, **options, **monitor.keywords())
    if table is not None:
        write_table(table, rows, overwrite)
    if plot is not None:
        plot_comparison(figure := Figure((9, 4), layout="constrained"), rows)
        with writing(plot, overwrite) as temporary:
            figure.savefig(temporary)
    return rows


def _labels(path: Path, stack: Stack) -> Any:
    return stack.label_frame(stack.fitted(read_image(path).data, str(path)), 0)
