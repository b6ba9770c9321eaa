"""A plate's results, well by well, as a table and as a heat map."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..images.image import Image
from ..runtime.files import natural_order
from .ledger import Record

Row = dict[str, Any]
APART = ("folder", "plate", "channel", "z", "time")  # fields whose images are never pooled
PLATES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))  # rows and columns
MOST_PANELS = 24
SUMMED = ("objects", "cells at first", "cells at last", "tracks", "divisions", "doubtful divisions")


def well_rows(records: Iterable[Record]) -> list[Row]:
    """The objects of a well's images are pooled, so a site with few cells counts for little."""
    wells = defaultdict(list)
    for record in records:
        if "well" in (fields := record.get("fields", {})):
            wells[tuple(fields.get(key, "") for key in (*APART, "well"))].append(record)
    rows = [_pooled(wells[key]) for key in sorted(wells, key=lambda key: [*map(natural_order, key)])]
    counts = {name for row in rows for name in row if name.endswith(" objects")}
    unused = {
        name for row in rows for name in row if name.endswith(" count") and not any(each.get(name) for each in rows)
    }
    rows = [{name: value for name, value in row.items() if name not in unused} for row in rows]
    return [row | {name: 0 for name in counts - set(row) if row["images"]} for row in rows]


def _pooled(records: Sequence[Record]) -> Row:
    done = [record["row"] for record in records if record["row"]["status"] == "ok"]
    shared = {
        key: value
        for key, value in records[0]["fields"].items()
        if key != "site" and all(each["fields"].get(key) == value for each in records)
    }
    total = sum(row.get("objects", 0) for row in done)
    row: Row = shared | {"images": len(done), "failed images": len(records) - len(done)}
    for name in dict.fromkeys(name for each in done for name in each):
        if name in SUMMED or name.endswith((" objects", " count")):
            row[name] = sum(each.get(name, 0) for each in done)
        elif name == "frames":
            row[name] = max(each.get(name, 1) for each in done)
        elif name.endswith(" %") and (count := name.removesuffix("%") + "objects") in row:
            row[name] = 100 * row[count] / total if total else math.nan
        elif name.endswith(" per object"):
            spots = sum(each[name] * each["objects"] for each in done if each.get("objects") and name in each)
            row[name] = spots / total if total else math.nan
    return row | {"images with warnings": sum(bool(each["warning"]) for each in done)}


def place_of(well: str) -> tuple[int, int] | None:
    """Its row and column, from 0. After Z comes AA."""
    if not (match := re.fullmatch(r"([A-Z]{1,2})[-_ ]?0*([1-9]\d?)", well.upper())):
        return None
    return (ord(match[1][-1]) - 65) + 26 * (len(match[1]) - 1) * (ord(match[1][0]) - 64), int(match[2]) - 1


def heat_map(rows: Sequence[Row]) -> Image | None:
    """A panel for each plate and figure, or None if no well's name gives a place.

    A well with no result is grey, and crossed if it has images.
    """
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    placed = [(row, place) for row in rows if (place := place_of(row["well"]))]
    if not placed:
        return None
    shares = [name for name in dict.fromkeys(name for row in rows for name in row) if name.endswith(" %")]
    figures = [
        *shares[len(shares) == 2 :],
        *dict.fromkeys(n for row in rows for n in row if n.endswith(" per object")),
        "objects",
    ]
    plates = defaultdict(list)
    for row, place in placed:
        plates[" ".join(row[key] for key in APART if key in row)].append((row, place))
    needed = np.max([place for _, place in placed], 0) + 1
    shape = next((each for each in PLATES if (needed <= each).all()), tuple(needed))
    shown = list(plates)[: max(MOST_PANELS // len(figures), 1)]
    figure = Figure((6 * len(figures), 4 * len(shown)), 110, layout="constrained")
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
    (canvas := FigureCanvasAgg(figure)).draw()
    return Image(np.array(canvas.buffer_rgba())[..., :3], "YXC")


def _draw(axes: Any, values: np.ndarray, top: float, title: str) -> None:
    rows, columns = values.shape
    axes.figure.colorbar(axes.imshow(values, vmin=0, vmax=top), shrink=0.8)
    axes.set_title(title, parse_math=False)
    axes.set_facecolor("#e6e6e6")
    axes.set_xticks(range(columns), range(1, columns + 1))
    axes.set_yticks(range(rows), ["A" * (row > 25) + chr(65 + row % 26) for row in range(rows)])
    axes.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=min(10, 200 / columns))
    for (row, column), value in np.ndenumerate(values) if columns <= 12 else ():
        if np.isfinite(value):
            text, colour = f"{value:.0f}" if top >= 20 else f"{value:.1f}", "black" if value > 0.6 * top else "white"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
