"""The plots of a plate: a heat map of its wells, its wells over their conditions, and a histogram of its objects."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..io.plate_maps import NEGATIVE, POSITIVE
from ..io.wells import row_name
from ..pipeline.figures import Pooling
from .fields import plate_fields
from .replicates import Condition
from .wells import Well, figure_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLATES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))  # rows and columns
MOST_PANELS = 24
MOST_LABELS = 48  # of conditions along an axis
COLOURS = {"": "#3d8fd1", NEGATIVE: "#999999", POSITIVE: "#ff7a2e"}  # these show on white, and on napari's themes
LINE = "#ff5252"


def heat_map(wells: Sequence[Well], names: Sequence[str]) -> "Figure":
    """A panel for each plate and figure. A well with no result is grey, and crossed if it has images."""
    plates = defaultdict(list)
    for well in wells:
        place = well.place
        if place is not None:
            title = " ".join(plate_fields(well.fields).values())
            plates[title].append((well, place))
    needed = np.max([place for own in plates.values() for _, place in own], 0) + 1
    shape = next((each for each in PLATES if (needed <= each).all()), tuple(needed))
    shown = list(plates)[: max(MOST_PANELS // len(names), 1)]
    figure = _new_figure(6 * len(names), 4 * len(shown))
    shares = figure_names(wells, Pooling.PERCENT)
    for title, panels in zip(shown, figure.subplots(len(shown), len(names), squeeze=False), strict=True):
        for name, axes in zip(names, panels, strict=True):
            values = np.full(shape, np.nan)
            for well, place in plates[title]:
                values[place] = well.value(name)
                if np.isnan(values[place]):
                    axes.text(*place[::-1], "\u00d7", ha="center", va="center")
            top = 100 if name in shares else np.nanmax([1, *(well.value(name) for well in wells)])
            _draw_plate(axes, values, top, f"{title}: {name}" if title else name)
    if len(shown) < len(plates):
        figure.suptitle(f"The first {len(shown)} of {len(plates)} plates; wells.csv has all")
    return figure


def _draw_plate(axes: "Axes", values: np.ndarray, top: float, title: str) -> None:
    rows, columns = values.shape
    axes.figure.colorbar(axes.imshow(values, vmin=0, vmax=top), shrink=0.8)
    axes.set_title(title, parse_math=False)
    axes.set_facecolor("#e6e6e6")
    axes.set_xticks(range(columns), [str(column + 1) for column in range(columns)])
    axes.set_yticks(range(rows), [row_name(row) for row in range(rows)])
    axes.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=min(10, 200 / columns))
    if columns > 12:  # the numbers would not fit
        return
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            text = f"{value:.0f}" if top >= 20 else f"{value:.1f}"
            colour = "black" if value > 0.6 * top else "white"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8, in_layout=False)


def conditions_plot(conditions: Sequence[Condition], names: Sequence[str]) -> "Figure":
    figure = _new_figure(np.clip(0.4 * len(conditions), 6, 20), 3.5 * len(names))
    for name, axes in zip(names, figure.subplots(len(names), squeeze=False)[:, 0], strict=True):
        draw_conditions(axes, conditions, name)
        axes.set_ylabel(name, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle("Each point is a well; bars are the mean and the SD", fontsize="medium")
    return figure


def draw_conditions(axes: "Axes", conditions: Sequence[Condition], name: str) -> None:
    """Each well as a point over its condition, with the mean and the SD. Films get a line over their frames."""
    has_plates = len({tuple(each.plate.values()) for each in conditions}) > 1
    labels = [" ".join([*(each.plate.values() if has_plates else ()), each.entry.label]) for each in conditions]
    if conditions[0].frame is not None:
        _draw_courses(axes, conditions, labels, name)
        return
    points = [
        (index + 0.4 * ((number + 0.5) / len(each.wells) - 0.5), well.value(name), COLOURS[each.entry.control])
        for index, each in enumerate(conditions)
        for number, well in enumerate(each.wells)
    ]
    across, values, colours = zip(*points, strict=True)
    axes.scatter(across, values, 18, list(colours), zorder=3)
    means = [each.statistics[name].mean for each in conditions]
    sds = [each.statistics[name].sd for each in conditions]
    axes.errorbar(range(len(means)), means, sds, fmt="_", color="#808080", markersize=22, capsize=4, linewidth=1)
    step = len(labels) // MOST_LABELS + 1
    slant = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 36 else {}
    axes.set_xticks(range(0, len(labels), step), labels[::step], parse_math=False, **slant)  # type: ignore[arg-type]
    axes.set_xlim(-0.6, len(labels) - 0.4)


def _draw_courses(axes: "Axes", conditions: Sequence[Condition], labels: list[str], name: str) -> None:
    courses = defaultdict(list)
    for label, each in zip(labels, conditions, strict=True):
        courses[label].append(each)
    lines = []
    for own in courses.values():
        means = [each.statistics[name].mean for each in own]
        sds = [each.statistics[name].sd for each in own]
        lines.append(axes.errorbar([each.frame or 0 for each in own], means, sds, linewidth=1))
        points = [(each.frame, well.value(name)) for each in own for well in each.wells]
        axes.plot(*zip(*points, strict=True), ".", color=lines[-1][0].get_color(), markersize=4)
    axes.set_xlabel("frame")
    for text in axes.legend(lines[:12], [f" {label}" for label in courses][:12], fontsize="small").get_texts():
        text.set_parse_math(False)


def histogram_plot(values: np.ndarray, name: str, threshold: float | None) -> "Figure":
    figure = _new_figure(6, 3.5)
    axes = figure.add_subplot()
    known = values[np.isfinite(values)]
    axes.hist(known, int(np.clip(2 * np.sqrt(len(known)), 5, 100)), color=COLOURS[""])
    if threshold is not None:
        axes.axvline(threshold, color=LINE)
    axes.set_xlabel(name, parse_math=False)
    axes.set_ylabel("objects")
    return figure


def _new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure((width, height), 110, layout="constrained")
