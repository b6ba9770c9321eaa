"""A plate's results, well by well, as a table and as a heat map."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..images.image import Image
from ..pipeline.figures import Figure, Pooling
from ..runtime.files import natural_order
from .ledger import Record, figures_in, values_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Row = dict[str, Any]
APART = ("folder", "plate", "channel", "z", "time")  # fields whose images are never pooled
PLATES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))  # rows and columns
MOST_PANELS = 24


class Wells(NamedTuple):
    rows: list[Row]
    poolings: dict[str, Pooling]  # of the columns that hold figures

    def columns(self, pooling: Pooling) -> list[str]:
        """Those that were pooled in this way, in the table's order."""
        names = dict.fromkeys(name for row in self.rows for name in row)
        return [name for name in names if self.poolings.get(name) == pooling]


def pool_wells(records: Iterable[Record]) -> Wells:
    """The objects of a well's images are pooled, so a site with few cells counts for little."""
    import pandas as pd

    placed = [record for record in records if "well" in record.get("fields", {})]
    if not placed:
        return Wells([], {})
    numbers = _well_numbers(placed)
    images = pd.DataFrame(map(_image_counts, placed)).groupby(np.array(numbers))
    totals = images.sum().to_dict("index")
    figures = _pooled_figures(placed, numbers, {well: total["objects"] for well, total in totals.items()})
    rows = []
    for well, total in totals.items():
        row = _shared_fields([placed[index] for index in images.indices[well]])
        row |= {"images": total["done"], "failed images": total["failed"]}
        row |= {figure.name: figure.value for figure in figures[well]}
        row["images with warnings"] = total["warned"]
        rows.append(row)
    wells = Wells(rows, {figure.name: figure.pooling for own in figures.values() for figure in own})
    _even_out(wells)
    return wells


def _well_numbers(records: Sequence[Record]) -> list[int]:
    """Of each record's well, in natural order."""
    keys = [tuple(record["fields"].get(key, "") for key in (*APART, "well")) for record in records]
    ordered = sorted(dict.fromkeys(keys), key=lambda key: [*map(natural_order, key)])
    numbers = {key: number for number, key in enumerate(ordered)}
    return [numbers[key] for key in keys]


def _image_counts(record: Record) -> dict[str, int]:
    done = record["row"]["status"] == "ok"
    return {
        "done": int(done),
        "failed": int(not done),
        "warned": int(done and record["row"]["warning"] != ""),
        "objects": values_in(record).get("objects", 0),
    }


def _shared_fields(records: Sequence[Record]) -> Row:
    return {
        key: value
        for key, value in records[0]["fields"].items()
        if key != "site" and all(each["fields"].get(key) == value for each in records)
    }


def _pooled_figures(
    records: Sequence[Record], numbers: Sequence[int], n_objects: dict[int, int]
) -> dict[int, list[Figure]]:
    """By the wells' numbers. `numbers` has each record's, and `n_objects` each well's objects."""
    import pandas as pd

    terms = []
    for well, record in zip(numbers, records, strict=True):
        own_objects = values_in(record).get("objects", 0)
        for figure in figures_in(record):
            if figure.pooling != Pooling.NONE:
                terms.append((well, figure.name, figure.pooling.value, _term(figure, own_objects)))
    table = pd.DataFrame(terms, columns=["well", "name", "pooling", "term"])
    grouped = table.groupby(["well", "name", "pooling"], sort=False)["term"].agg(list)
    pooled = defaultdict(list)
    for (well, name, kind), own in grouped.items():
        pooling = Pooling(kind)
        pooled[well].append(Figure(name, _pooled(own, pooling, n_objects[well]), pooling))
    return pooled


def _term(figure: Figure, n_objects: int) -> float:
    """What an image with that many objects adds to its well."""
    value = float(figure.value)
    if figure.pooling == Pooling.PERCENT:
        return round(value * n_objects / 100) if n_objects else 0
    if figure.pooling == Pooling.MEAN:
        return value * n_objects if n_objects else 0
    return value


def _pooled(terms: list[float], pooling: Pooling, n_objects: int) -> float:
    if pooling == Pooling.PERCENT:
        return 100 * sum(terms) / n_objects if n_objects else math.nan
    if pooling == Pooling.MEAN:
        return sum(terms) / n_objects if n_objects else math.nan
    if pooling == Pooling.MAX:
        return int(max(terms))
    return int(sum(terms))


def _even_out(wells: Wells) -> None:
    """A label that no well counts, such as the background, gets no column. A class that a well lacks gets a 0."""
    for name in wells.columns(Pooling.LABELLED):
        if not any(row.get(name) for row in wells.rows):
            for row in wells.rows:
                row.pop(name, None)
    for name in wells.columns(Pooling.SUBSET):
        for row in wells.rows:
            if row["images"]:
                row.setdefault(name, 0)


def place_of(well: str) -> tuple[int, int] | None:
    """Its row and column, from 0. After Z comes AA."""
    if not (match := re.fullmatch(r"([A-Z]{1,2})[-_ ]?0*([1-9]\d?)", well.upper())):
        return None
    letters, column = match.groups()
    row = ascii_uppercase.index(letters[-1])
    if len(letters) == 2:
        row += 26 * (ascii_uppercase.index(letters[0]) + 1)
    return row, int(column) - 1


def _row_name(row: int) -> str:
    letter = ascii_uppercase[row % 26]
    return letter if row < 26 else ascii_uppercase[row // 26 - 1] + letter


def heat_map(wells: Wells) -> Image | None:
    """A panel for each plate and figure, or None if no well's name gives a place.

    A well with no result is grey, and crossed if it has images.
    """
    rows = wells.rows
    places = [place_of(row["well"]) for row in rows]
    placed = [(row, place) for row, place in zip(rows, places, strict=True) if place is not None]
    if not placed:
        return None

    import matplotlib.figure
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    shares = wells.columns(Pooling.PERCENT)
    if len(shares) == 2:  # one tells the other
        shares = shares[1:]
    figures = [*shares, *wells.columns(Pooling.MEAN), "objects"]
    plates = defaultdict(list)
    for row, place in placed:
        plates[" ".join(row[key] for key in APART if key in row)].append((row, place))
    needed = np.max([place for _, place in placed], 0) + 1
    shape = next((each for each in PLATES if (needed <= each).all()), tuple(needed))
    shown = list(plates)[: max(MOST_PANELS // len(figures), 1)]
    figure = matplotlib.figure.Figure((6 * len(figures), 4 * len(shown)), 110, layout="constrained")
    for title, panels in zip(shown, figure.subplots(len(shown), len(figures), squeeze=False), strict=True):
        for name, axes in zip(figures, panels, strict=True):
            values = np.full(shape, np.nan)
            for row, place in plates[title]:
                values[place] = row.get(name, np.nan)
                if np.isnan(values[place]):
                    axes.text(*place[::-1], "\u00d7", ha="center", va="center")
            top = 100 if name in shares else np.nanmax([1, *(row.get(name, np.nan) for row in rows)])
            _draw(axes, values, top, f"{title}: {name}" if title else name)
    if len(shown) < len(plates):
        figure.suptitle(f"The first {len(shown)} of {len(plates)} plates; wells.csv has all")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image(np.array(canvas.buffer_rgba())[..., :3], "YXC")


def _draw(axes: "Axes", values: np.ndarray, top: float, title: str) -> None:
    rows, columns = values.shape
    axes.figure.colorbar(axes.imshow(values, vmin=0, vmax=top), shrink=0.8)
    axes.set_title(title, parse_math=False)
    axes.set_facecolor("#e6e6e6")
    axes.set_xticks(range(columns), [str(column + 1) for column in range(columns)])
    axes.set_yticks(range(rows), [_row_name(row) for row in range(rows)])
    axes.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=min(10, 200 / columns))
    if columns > 12:  # the numbers would not fit
        return
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            text = f"{value:.0f}" if top >= 20 else f"{value:.1f}"
            colour = "black" if value > 0.6 * top else "white"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
