"""The plot of a comparison of graphs."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..runtime.errors import InputError
from ..runtime.files import writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_comparison(figure: "Figure", rows: Sequence[dict[str, Any]], measures: Sequence[str] = ("energy",)) -> None:
    """Each measure against time and against nodes, a line per method."""
    panels = figure.subplots(len(measures), 2, squeeze=False, sharey="row")
    for measure, pair in zip(measures, panels, strict=True):
        for axes, across in zip(pair, ("seconds", "nodes"), strict=True):
            for method in dict.fromkeys(row["method"] for row in rows):
                own = sorted((row for row in rows if row["method"] == method), key=lambda row: row["nodes"])
                marker = "o" if len(own) > 1 else "D"
                axes.plot([row[across] for row in own], [row[measure] for row in own], marker=marker, label=method)
            axes.set(xscale="log", xlabel=across)
            axes.tick_params(axis="x", which="minor", labelbottom=False)
            axes.grid(alpha=0.3)
        pair[0].set_ylabel(measure)
    legend = figure.legend(*panels[0, 1].get_legend_handles_labels(), fontsize="small", loc="outside right center")
    for text in legend.get_texts():  # a layer's name may stand there
        text.set_parse_math(False)


def require_plot_format(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path.name} is not a plot format. End it in .png, .svg or .pdf.")


def save_figure(path: Path, figure: "Figure", overwrite: bool) -> None:
    require_plot_format(path)
    with writing(path, overwrite) as temporary:
        figure.savefig(temporary, dpi=150, facecolor="white")
