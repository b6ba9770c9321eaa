"""The names that screening microscopes and their programs give to files and folders."""

import re
from pathlib import Path

from .cq1 import CQ1
from .names import Name, number, plain_stem, stem_of, well_at, with_fields

_PLATE = r"(?:(?P<plate>.*?)_+)?"
_WELL = r"(?P<well>(?:[A-Z]|A[A-F])\d{1,3})"
# An image is named by the groups "image" and "more", which leave out what differs between its files.
SCHEMES = [
    (
        "Operetta",
        rf"(?P<image>{_PLATE}r(?P<row>\d+)c(?P<column>\d+)f(?P<site>\d+))(?:p(?P<Z>\d+))?(?:rc\d+)?"
        r"-(?P<C>ch\d+)(?:(?:sk|t)(?P<T>\d+))?(?:fk\d+)?(?:fl\d+)?",
    ),
    ("Operetta", r"(?P<image>(?P<row>0\d\d)(?P<column>0\d\d)-(?P<site>\d+))-(?P<T>\d{3})(?P<Z>\d{3})(?P<C>\d{3})"),
    (
        "CellVoyager",
        rf"(?P<image>{_PLATE}{_WELL}_)T(?P<T>\d+)(?P<more>F(?P<site>\d+))L\d+A\d+Z(?P<Z>\d+)(?P<C>C\d+)",
    ),
    (CQ1, rf"(?P<image>{_PLATE}(?P<well>W\d+)F(?P<site>\d+))T(?P<T>\d+)Z(?P<Z>\d+)(?P<C>C\d+)"),
    (
        "Incucyte",
        rf"(?P<image>{_PLATE}{_WELL}_(?P<site>\d+))_(?P<T>(?:\d{{4}}y\d\dm\d\dd_|\d+d)\d\dh\d\dm)(?P<more>_\w+)?",
    ),
    ("Micro-Manager", r"(?P<image>img)_(?P<C>channel\d+)(?P<more>_position(?P<site>\d+))_time(?P<T>\d+)_z(?P<Z>\d+)"),
    ("Micro-Manager", r"(?P<image>img)_(?P<T>\d{9})_(?P<C>.*)_(?P<Z>\d{3,})"),
    ("ScanR", rf"(?P<image>{_WELL}--W\d+--P(?P<site>\d+))--Z(?P<Z>\d+)--T(?P<T>\d+)--(?P<C>.+)"),
    ("Cellomics or EVOS", rf"(?P<image>{_PLATE}{_WELL}f(?P<site>\d+))(?P<C>[do]\d+)"),
    (
        "ImageXpress",
        rf"(?P<image>{_PLATE}(?P<well>(?:[A-Z]|A[A-F])\d\d)(?:_s(?P<site>\d+))?)"
        r"(?:_(?P<C>w\d+))?(?:_z(?P<Z>\d+))?(?:_t(?P<T>\d+))?_?",
    ),
]
OTHER_SET = "a Cellomics picture marked o, beside the channels that are marked d"
_STEPS = re.compile(r"TimePoint_(?P<T>\d+)|ZStep_(?P<Z>\d+)|Images?|r\d\dc\d\d", re.I)
_POSITION = re.compile(r"(?P<well>[A-Z]{1,2}\d+)-Site_(?P<site>\d+)|Pos(?P<pos>\d+)|(?P<tile>(?:\d+-)?Pos[-_\d]+)")
_IN_PATTERNS = ("well", "site", "T", "Z")
_PLATE_POSITION = re.compile(r"(?P<row>[A-P])/?(?P<column>\d{1,2})(?:[-/](?P<site>\d+))?")


def is_part_of_acquisition(folder: Path) -> bool:
    """Whether a folder holds some of the time points, slices or positions of the one that it lies in."""
    return bool(_STEPS.fullmatch(folder.name) or _POSITION.fullmatch(folder.name))


def vendor_name(file: Path) -> Name:
    """Where no scheme fits, all of the name is left as the image's."""
    name = Name(file, file.absolute().parent, plain_stem(file))
    for scheme, regex in SCHEMES:
        match = re.fullmatch(regex, name.image)
        if match is None:
            continue
        found = {key: value for key, value in match.groupdict().items() if value}
        if scheme == "ImageXpress" and not ("site" in found or "C" in found or _is_from_metaxpress(file, found)):
            continue
        name.template = with_fields(name.image, {match.span(key): key for key in _IN_PATTERNS if key in found})
        if "row" in found:
            found["well"] = well_at(found["row"], number(found["column"]))
        if "site" in found:
            found["site"] = number(found["site"])
        name.scheme = scheme
        name.image = found["image"] + found.get("more", "")
        name.fields = {key: found[key] for key in ("plate", "well", "site") if key in found}
        name.places = {axis: found[axis] for axis in "TCZ" if axis in found}
        return name
    if "_MMStack_" in name.image:
        name.scheme, name.fields = "Micro-Manager", position_fields(name.image.rpartition("_MMStack_")[2])
    return name


def _is_from_metaxpress(file: Path, found: dict[str, str]) -> bool:
    """With one site and one wavelength its names end in the well, as anyone's may. So it needs one more sign."""
    folder = file.absolute().parent
    if re.fullmatch(r"(TimePoint|ZStep)_\d+", folder.name, re.I) or plain_stem(file) != stem_of(file):
        return True
    return any((folder / f"{found.get('plate', '')}.{ending}").exists() for ending in ("HTD", "htd"))


def drop_chance_matches(names: list[Name]) -> None:
    """B16_s1 is named as by ImageXpress, but beside H9_s1 or A549_s1 that is chance."""
    if not any(not name.scheme and re.search(r"_s\d+$", name.image) for name in names):
        return
    for name in names:
        if name.scheme == "ImageXpress" and not name.places and not _is_from_metaxpress(name.file, name.fields):
            name.scheme = ""
            name.image = plain_stem(name.file)
            name.fields = {}


def other_set(names: list[Name]) -> list[Name]:
    """Cellomics marks channels with d or with o. One image never has both."""
    marked = [name for name in names if name.scheme.startswith("Cellomics")]
    with_d = {name.image for name in marked if name.places["C"].startswith("d")}
    return [name for name in marked if name.places["C"].startswith("o") and name.image in with_d]


def add_folders(name: Name) -> None:
    """Take in what the folders around the file say, and move up to the acquisition's."""
    while is_part_of_acquisition(name.folder):
        if step := _STEPS.fullmatch(name.folder.name):
            own = {axis: value for axis, value in step.groupdict().items() if value}
            if own.keys() & name.places.keys():  # the name has an axis of that kind already
                return
            name.places = own | name.places
        else:
            name.image = f"{name.folder.name}_{name.image}".strip("_")
            name.fields = dict(sorted((name.fields | position_fields(name.folder.name)).items(), key=_plate_first))
        name.folder = name.folder.parent


def position_fields(title: str) -> dict[str, str]:
    """Of a stage position's name: Micro-Manager's Pos3 and B2-Site_0, or a plate's B/2/0."""
    if match := _POSITION.fullmatch(title):
        site = number(match["site"] or match["pos"] or match["tile"])
        return {"well": match["well"], "site": site} if match["well"] else {"site": site}
    if match := _PLATE_POSITION.fullmatch(title):
        well = match["row"] + match["column"]
        return {"well": well, "site": match["site"]} if match["site"] else {"well": well}
    return {}


def _plate_first(entry: tuple[str, str]) -> tuple[bool, bool]:
    return entry[0] != "plate", entry[0] != "well"
