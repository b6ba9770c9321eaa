"""A plate's results, condition by condition. Each well counts once, however many cells it has."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..io.plate_maps import NEGATIVE, POSITIVE, Entry
from .fields import Fields, plate_fields
from .wells import Well, figure_names


class Statistics(NamedTuple):
    n_wells: int  # that have a value
    mean: float
    sd: float  # of the sample
    z_prime: float  # of its plate, if it is a control
    z_prime_note: str  # why a control has none


class Condition(NamedTuple):
    plate: Fields  # all that tells its wells from those of other plates
    frame: int | None
    entry: Entry  # of its first well
    wells: list[Well]
    statistics: dict[str, Statistics]  # by the names of the wells' figures


def pool_conditions(wells: Sequence[Well]) -> list[Condition]:
    """Plates are kept apart. Z' is 1 - 3 (SD+ + SD-) / |mean+ - mean-|, over a plate's control wells."""
    import pandas as pd

    mapped = _in_order([(well, well.entry) for well in wells if well.entry is not None])
    names = figure_names(well for well, _ in mapped)
    if not names:
        return []
    values = pd.DataFrame([[well.value(name) for name in names] for well, _ in mapped], columns=names)
    plates = pd.Series([(*plate_fields(well.fields).items(), well.frame) for well, _ in mapped]).factorize()[0]
    kinds = pd.Series([(*entry.condition.values(), entry.control) for _, entry in mapped]).factorize()[0]
    roles = pd.Series([entry.control for _, entry in mapped]).to_numpy()
    negative, positive = (values[roles == role].groupby(plates[roles == role]) for role in (NEGATIVE, POSITIVE))
    window = (positive.mean() - negative.mean()).abs()
    z_primes = (1 - 3 * (positive.std() + negative.std()) / window.where(window > 0)).to_dict("index")
    controls = {NEGATIVE: negative.count().to_dict("index"), POSITIVE: positive.count().to_dict("index")}
    groups = values.groupby([plates, kinds])
    counts, means, sds = (each.to_dict("index") for each in (groups.count(), groups.mean(), groups.std()))
    conditions = []
    for key in counts:
        members = [mapped[index] for index in groups.indices[key]]
        first, entry = members[0]
        statistics = {}
        for name in names:
            z_prime = z_primes.get(key[0], {}).get(name, math.nan) if entry.control else math.nan
            note = ""
            if entry.control and math.isnan(z_prime):
                note = _why_no_z_prime({role: own.get(key[0], {}).get(name, 0) for role, own in controls.items()})
            statistics[name] = Statistics(counts[key][name], means[key][name], sds[key][name], z_prime, note)
        conditions.append(
            Condition(plate_fields(first.fields), first.frame, entry, [well for well, _ in members], statistics)
        )
    return conditions


def _why_no_z_prime(n_wells: Mapping[str, int]) -> str:
    """`n_wells` are those of each control that have a value."""
    too_few = [f"the {role} has {count or 'none'}" for role, count in n_wells.items() if count < 2]
    if too_few:
        return f"needs 2 wells of each control; {' and '.join(too_few)}"
    return "the controls have the same mean"


def _in_order(mapped: list[tuple[Well, Entry]]) -> list[tuple[Well, Entry]]:
    """Doses rise, where a column's numbers all have one unit. Other values keep the order of the wells."""
    ranks: dict[str, dict[str, float]] = {}
    for column in mapped[0][1].condition if mapped else ():
        values = list(dict.fromkeys(entry.values[column] for _, entry in mapped))
        doses = {value: match for value in values if (match := re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(\D*)", value))}
        ranks[column] = {value: index - len(values) for index, value in enumerate(values)}
        if len({match[2] for match in doses.values() if match[2]}) <= 1:
            ranks[column] |= {value: float(match[1].replace(",", ".")) for value, match in doses.items()}
    return sorted(mapped, key=lambda pair: [ranks[column][pair[1].values[column]] for column in ranks])
