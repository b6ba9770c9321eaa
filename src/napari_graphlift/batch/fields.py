"""The fields that tell a folder's images apart, over all the runs that wrote to it."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path

from .records import Record

Fields = dict[str, str]
WITHIN_A_WELL = "site", "field", "fov", "position", "tile"  # the only fields whose images are pooled


def well_fields(fields: Mapping[str, str]) -> Fields:
    return {key: value for key, value in fields.items() if key.lower() not in WITHIN_A_WELL}


def plate_fields(fields: Mapping[str, str]) -> Fields:
    """All that tells a well from the same well of other plates."""
    return {key: value for key, value in well_fields(fields).items() if key.lower() not in ("well", "row", "column")}


def told_apart(records: Sequence[Record]) -> list[Fields]:
    """Each one's fields, with its folder or the rest of its name where wells would otherwise be taken for one."""
    fields = [dict(record["fields"]) for record in records]
    placed = [index for index, own in enumerate(fields) if "well" in own]
    folders = [Path(records[index]["folder"]) for index in placed]
    wells = [_key(well_fields(fields[index]) | {"folder": ""}) for index in placed]
    if _are_mixed(wells, folders) or any("folder" in fields[index] for index in placed):
        labels = [fields[index].get("folder", folder.name) for index, folder in zip(placed, folders, strict=True)]
        typed = ["" if own.endswith(folder.name) else own for own, folder in zip(labels, folders, strict=True)]
        depth = 1
        while _are_mixed(list(zip(wells, labels, strict=True)), folders):
            depth += 1
            labels = [Path(*folder.parts[-depth:], own).as_posix() for own, folder in zip(typed, folders, strict=True)]
        for index, label in zip(placed, labels, strict=True):
            fields[index] = {"folder": label} | fields[index] | {"folder": label}
    rests = [_rest_of_name(records[index]) for index in placed]
    if _are_mixed([_key(fields[index]) for index in placed], rests):
        for index, rest in zip(placed, rests, strict=True):
            fields[index] = {"rest of name": rest} | fields[index]
    return fields


def _key(fields: Fields) -> Hashable:
    return frozenset(fields.items())


def _are_mixed(keys: Sequence[Hashable], values: Sequence[Hashable]) -> bool:
    """Whether any key goes with several values."""
    found = defaultdict(set)
    for key, value in zip(keys, values, strict=True):
        found[key].add(value)
    return any(len(own) > 1 for own in found.values())


def _rest_of_name(record: Record) -> str:
    """What its name says beside its well and its site, as "taxol" in taxol_B02. A bare number at its end is a site."""
    if record["input"][1] is not None:  # its fields are those of a position in a file
        return Path(record["input"][0]).stem
    before, _, after = record["image"].partition(record["fields"]["well"])
    after = re.sub(r"(?i)(?<![a-z\d])(s|site|p|pos|position|xy|f|fld|field|fov)[-_ ]?\d+", "", after)
    if not re.search(r"[^\W\d_]", after):
        after = ""
    return f"{before.strip('-_ .')} {after.strip('-_ .')}".strip()
