"""Yokogawa's CQ1 numbers its wells along the rows, so W0014 is B02 of 96 wells, and A14 of 384."""

import re
from collections.abc import Sequence
from pathlib import Path

from .names import Name, well_at

CQ1 = "CQ1"
UNPLACED = (
    "The wells of a CQ1 are running numbers, so they have no place on a plate map or a heat map. "
    "Put the run's MeasurementResult.ome.xml beside its Image folder."
)
_IMAGE_NAME = re.compile(rb"W(\d+)\(R(\d+)C(\d+)\)")


def place_wells(names: Sequence[Name], folder: Path) -> bool:
    """Name the wells of one run by row and column, as its OME-XML does. Returns whether it names them all."""
    wells = {}
    for file in sorted(folder.glob("[!.]*.ome.xml")):
        for number, row, column in set(_IMAGE_NAME.findall(file.read_bytes())):
            wells[int(number)] = well_at(row.decode(), str(int(column)))
    numbers = [int(name.fields["well"].removeprefix("W")) for name in names]
    for name, number in zip(names, numbers, strict=True):
        name.fields["well"] = wells.get(number, name.fields["well"])
    return wells.keys() >= set(numbers)
