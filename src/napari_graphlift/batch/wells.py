"""A plate's results, well by well. The objects of a well's images are pooled, so a site with few counts for little."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..io.plate_maps import Entry
from ..io.wells import Place, place_of
from ..pipeline.figures import Figure, Pooling, with_distinct_names
from ..runtime.files import natural_order
from .fields import Fields, well_fields
from .records import Record, figures_in, values_in
from .standing import EXCLUDED, OK

_NOT_MEASURED = "object", "label", "frame", "track", "parent"


class Well(NamedTuple):
    fields: Fields
    frame: int | None  # where films are given frame by frame
    entry: Entry | None  # of the plate map
    images: dict[str, int]  # how many there are, by their headings
    figures: dict[str, Figure]
    n_warned: int

    @property
    def place(self) -> Place | None:
        """None if its name gives no row and column."""
        return place_of(self.fields["well"])

    def value(self, name: str) -> float:
        return float(self.figures[name].value) if name in self.figures else math.nan


def pool_wells(records: Iterable[Record]) -> list[Well]:
    """In natural order. Images are pooled only if they differ in nothing but their site."""
    import pandas as pd

    placed = [record for record in records if "well" in record["fields"]]
    if not placed:
        return []
    numbers = _well_numbers(placed)
    images = pd.DataFrame(map(_image_counts, placed)).groupby(np.array(numbers))
    totals = images.sum().to_dict("index")
    figures = _pooled_figures(placed, numbers, {well: total["objects"] for well, total in totals.items()})
    _even_out(figures)
    statistics = _statistics(placed, numbers)
    headings = ["images", "failed images"]
    if any(total["excluded images"] for total in totals.values()):
        headings.append("excluded images")
    wells = []
    for well, total in totals.items():
        first = placed[images.indices[well][0]]
        own = list(figures[well].values())
        own += _label_shares(own, total["objects"])
        if total["images"]:
            own.append(Figure("objects per image", total["objects"] / total["images"]))
        named = {each.name: each for each in with_distinct_names([*own, *statistics[well]])}
        counts = {heading: total[heading] for heading in headings}
        fields = well_fields(first["fields"])
        wells.append(Well(fields, first.get("frame"), first.get("entry"), counts, named, total["warned"]))
    return wells


def figure_names(wells: Iterable[Well], pooling: Pooling | None = None) -> list[str]:
    """All, or those that were pooled in one way."""
    figures = (each for well in wells for each in well.figures.values())
    return list(dict.fromkeys(each.name for each in figures if pooling in (None, each.pooling)))


def main_figures(wells: Sequence[Well]) -> list[str]:
    """Those that an experiment most likely asks for."""
    shares = figure_names(wells, Pooling.PERCENT)
    if len(shares) == 2:  # one tells the other
        shares = shares[1:]
    return [*shares, *figure_names(wells, Pooling.MEAN)]


def measurement_names(table: Mapping[str, Any]) -> list[str]:
    """Of the columns that measure an object, and do not name or place it."""
    return [
        name
        for name, column in table.items()
        if len(column) and np.asarray(column[:1]).dtype.kind in "iuf"
        if name not in _NOT_MEASURED and not name.startswith(("centroid ", "time ("))
    ]


def _well_numbers(records: Sequence[Record]) -> list[int]:
    """Of each record's well and frame, in natural order."""
    fields = [well_fields(record["fields"]) for record in records]
    names = sorted(
        dict.fromkeys(name for own in fields for name in own), key=lambda name: name in ("row", "column", "well")
    )
    keys = [
        (*(own.get(name, "") for name in names), str(record.get("frame", "")))
        for own, record in zip(fields, records, strict=True)
    ]
    ordered = sorted(dict.fromkeys(keys), key=lambda key: [*map(natural_order, key)])
    numbers = {key: number for number, key in enumerate(ordered)}
    return [numbers[key] for key in keys]


def _image_counts(record: Record) -> dict[str, int]:
    status = record["row"]["status"]
    return {
        "images": int(status == OK),
        "failed images": int(status not in (OK, EXCLUDED)),
        "excluded images": int(status == EXCLUDED),
        "warned": int(record["row"]["warning"] != ""),
        "objects": values_in(record).get("objects", 0),
    }


def _pooled_figures(
    records: Sequence[Record], numbers: Sequence[int], n_objects: dict[int, int]
) -> dict[int, dict[str, Figure]]:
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
    pooled: dict[int, dict[str, Figure]] = defaultdict(dict)
    for (well, name, kind), own in grouped.items():
        pooling = Pooling(kind)
        pooled[well][name] = Figure(name, _pooled(own, pooling, n_objects[well]), pooling)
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


def _even_out(wells: dict[int, dict[str, Figure]]) -> None:
    """A label that no well counts, such as the background, gets no column. A class that a well lacks gets a 0."""
    poolings = {name: figure.pooling for own in wells.values() for name, figure in own.items()}
    for name, pooling in poolings.items():
        is_unused = pooling == Pooling.LABELLED and not any(name in own and own[name].value for own in wells.values())
        for own in wells.values():
            if is_unused:
                own.pop(name, None)
            elif pooling == Pooling.SUBSET:
                own.setdefault(name, Figure(name, 0, pooling))
            elif pooling == Pooling.PERCENT:
                own.setdefault(name, Figure(name, 0.0 if own["objects"].value else math.nan, pooling))


def _label_shares(figures: Sequence[Figure], n_objects: int) -> list[Figure]:
    """Of the objects of each painted class, where several are counted."""
    counts = [each for each in figures if each.pooling == Pooling.LABELLED]
    if len(counts) < 2:
        return []
    return [
        Figure(f"{each.name} %", _pooled([float(each.value)], Pooling.PERCENT, n_objects), Pooling.PERCENT)
        for each in counts
    ]


def _statistics(records: Sequence[Record], numbers: Sequence[int]) -> dict[int, list[Figure]]:
    """The mean and the median of each measurement, by the wells' numbers.

    Both are blank where some of a well's images lack the column, as those of an earlier release or in another unit do.
    """
    import pandas as pd

    parts = []
    shared: dict[int, set[str]] = {}
    for well, record in zip(numbers, records, strict=True):
        table = record["table"]
        columns = {name: np.asarray(table[name], float) for name in measurement_names(table)}
        if columns:
            parts.append(pd.DataFrame(columns, index=np.full(len(table["object"]), well)))
            shared[well] = shared.get(well, set(columns)) & set(columns)
    found = defaultdict(list)
    if parts:
        for well, row in pd.concat(parts).groupby(level=0).agg(["mean", "median"]).to_dict("index").items():
            for (name, statistic), value in row.items():
                found[well].append(Figure(f"{statistic} of {name}", value if name in shared[well] else math.nan))
    return found
