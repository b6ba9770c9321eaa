"""The images that are out of focus or saturated, beside the rest of their folder."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from .fields import well_fields
from .records import Record

FEWEST = 3  # images to compare
OUTLYING = 4.0  # robust standard deviations below the median
BLURRED = 0.88  # of the median's sharpness
BLURRED_IN_WELL = 0.7  # of that of the well's other images
MORE_SATURATED = 0.05  # of an image's objects, on top of a margin that grows with the median's share


def poor_images(records: Mapping[str, Record]) -> dict[str, str]:
    """What is wrong with each, by its name. Only images of the same channel are compared."""
    kinds: dict[Hashable, dict[str, Record]] = defaultdict(dict)
    for name, record in records.items():
        if record["table"]:
            kinds[record["fields"].get("channel"), len(record.get("focus", ()))][name] = record
    found = defaultdict(list)
    for alike in kinds.values():
        if len(alike) >= FEWEST:
            for name, text in (*_blurred(alike), *_saturated(alike)):
                found[name].append(text)
    return {name: " ".join(texts) for name, texts in found.items()}


def _blurred(records: Mapping[str, Record]) -> Iterator[tuple[str, str]]:
    """By the steadiest channel, since a marker's sharpness follows its treatment; in others, only within a well."""
    import pandas as pd

    focus = pd.DataFrame([record.get("focus", []) for record in records.values()], list(records), dtype=float)
    focus = focus.loc[:, (focus.count() >= max(FEWEST, len(focus) / 2)) & (focus.median() > 0)]
    if focus.empty:
        return
    shares = focus / focus.median()
    spreads = 1.4826 * (shares - 1).abs().median()
    is_low = (shares < BLURRED) & (1 - shares > OUTLYING * spreads)
    wells = {name: _well_of(name, record) for name, record in records.items()}
    for name in shares.index[is_low.any(axis=1)]:
        in_well = shares.loc[[other for other in wells if other != name and wells[other] == wells[name]]]
        counts = is_low.loc[name] & (shares.loc[name] < BLURRED_IN_WELL * in_well.median())
        counts[spreads.idxmin()] = is_low.loc[name, spreads.idxmin()]
        if counts.any():
            share = shares.loc[name][counts].min()
            yield name, f"It may be out of focus: it is {share:.0%} as sharp as the typical image."


def _well_of(name: str, record: Record) -> Hashable:
    return frozenset(well_fields(record["fields"]).items()) if "well" in record["fields"] else name


def _saturated(records: Mapping[str, Record]) -> Iterator[tuple[str, str]]:
    shares = {name: np.mean(own) for name, record in records.items() if (own := record["table"].get("saturated"))}
    if len(shares) < FEWEST:
        return
    usual = np.median(list(shares.values()))
    for name, share in shares.items():
        if share > usual + min(usual, (1 - usual) / 2) + MORE_SATURATED:
            yield name, f"It is saturated in {share:.0%} of its objects, and the typical image in {usual:.0%}."
