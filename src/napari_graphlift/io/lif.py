"""Leica LIF. Each series, and each tile of a mosaic, is a position."""

from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from ..images.image import Image
from ..images.units import LENGTHS, TIMES, factor, unit_name
from ..runtime.extras import optional
from .contents import Positions, by_position, described, distinct
from .lazy import by_plane
from .lif_times import lif_timing
from .open_files import kept_open

CHANNEL_AXES = "CλΛ"  # detectors, and sweeps of the emission and of the excitation
AXIS_CODES = {"1": "X", "2": "Y", "3": "Z", "4": "T", "5": "λ", "9": "Λ"}
_reading = Lock()  # planes are plain bytes, so a second thread would gain less than its own header costs


def open_lif(path: Path, lazy: bool) -> Positions:
    with kept_open(_open, path) as file:
        found = [(index, each.name, dict(each.sizes)) for index, each in enumerate(file.images) if not each.is_flim]
    entries = []
    for index, name, sizes in found:
        entries += by_position(name, sizes, _position_axes(sizes), partial(_read, path, lazy, index))
    return distinct(entries)


def _position_axes(sizes: dict[str, int]) -> str:
    """Tiles, loops and rotations. An image has one axis of channels, so any further one is among them too."""
    return "MLA" + "".join([name for name in CHANNEL_AXES if name in sizes][1:])


def _open(path: Path) -> Any:
    return optional("liffile", "formats", f"Reading {path.name}").LifFile(path)


def _read(path: Path, lazy: bool, index: int, place: dict[str, int]) -> Image:
    with kept_open(_open, path) as file:
        image = file.images[index]
        inner = dict(image.frames.frame_sizes)
        dtype = image.dtype
        coords = image.coords
        xml = image.xml_element
        timing = lif_timing(image, place, path)
        outer = {name: size for name, size in image.sizes.items() if name not in inner and name not in place}
    read = partial(_frame, path.resolve(), index, [*outer], place)
    data = by_plane(read, path, [*outer.values()], [*inner.values()], dtype, lazy)
    coords = _in_our_units(coords, xml)
    sweep = next((coords[name] for name in "λΛ" if name in coords and name not in place), ())
    coords = {name: values for name, values in coords.items() if name in "TZYX"}
    dyes = [
        each.findtext("Value") for each in xml.iterfind("./Data/Image/ImageDescription//ChannelProperty[Key='DyeName']")
    ]
    tables = [each.get("LUTName") for each in xml.iterfind("./Data/Image/ImageDescription/Channels/ChannelDescription")]
    if len(sweep):
        channel_names = [f"{1e3 * each:.4g} nm" for each in sweep]
    elif len(dyes) == len(tables) and all(dyes):
        channel_names = dyes
    else:
        channel_names = tables
    return described(
        data,
        ["C" if name in CHANNEL_AXES else name for name in (*outer, *inner)],
        scale={name: np.ptp(values) / (len(values) - 1) for name, values in coords.items()},
        origin={name: values.min() for name, values in coords.items()},
        units={**dict.fromkeys("ZYX", "µm"), "T": "s"},
        channel_names=channel_names,
        rgb="S" in inner,
        timing=timing,
    )


def _in_our_units(coords: dict[str, np.ndarray], xml: Any) -> dict[str, np.ndarray]:
    """In µm and seconds. An axis that states no unit counts pixels, and is left out."""
    found = {}
    for axis in xml.iterfind("./Data/Image/ImageDescription/Dimensions/DimensionDescription"):
        name = AXIS_CODES.get(axis.get("DimID"))
        unit = unit_name(axis.get("Unit"))
        known, wanted = (TIMES, "s") if name == "T" else (LENGTHS, "µm")
        if name in coords and unit in known:
            found[name] = coords[name] * factor(unit, wanted)
    if "X" not in found and "Y" not in found:  # or the pixels would be taken for 1 µm wide
        found.pop("Z", None)
    return found


def _frame(path: Path, image: int, names: list[str], place: dict[str, int], index: tuple[int, ...]) -> np.ndarray:
    with _reading, kept_open(_open, path) as file:
        return np.asarray(file.images[image].frame(**place, **dict(zip(names, index, strict=True))))
