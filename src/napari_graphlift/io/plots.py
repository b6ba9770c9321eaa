"""The plot of a comparison of graphs."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure


def plot_comparison(figure: Figure, rows: Sequence[dict[str, Any]], measures: Sequence[str] = ("energy",)) -> None:
    """Each measure against time and against nodes, a line per method."""
    panels = figure.subplots(len(measures), 2, squeeze=False, sharey="row")
    for measure, pair in zip(measures, panels, strict=True):
        for axes, across in zip(pair, ("seconds", "nodes"), strict=True):
            for method in dict.fromkeys(row["method"] for row in rows):
                own = [row for row in rows if row["method"] == method]
                marker = "o" if len(own) > 1 else "D"
                axes.plot([row[across] for row in own], [row[measure] for row in own], marker=marker, label=method)
            axes.set(xscale="log", xlabel=across)
            axes.tick_params(axis="x", which="minor", labelbottom=False)
            axes.grid(alpha=0.3)
        pair[0].set_ylabel(measure)
    panels[0, 1].legend(fontsize="small")
