"""Geometry and channel names in ImageJ's, OME's and LSM's TIFFs. A plain TIFF's resolution is for printing."""

import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..images.image import Image
from ..images.units import LENGTHS, TIMES, factor, unit_name
from .contents import as_number
from .frame_times import timing_of
from .tiff_times import FRAME_TIMES, imagej_timing, lsm_timing, micromanager_timing, ome_timing
from .tiff_vendors import vendor_facts

_IMAGEJ_UNITS = {"X": "unit", "Y": "yunit", "Z": "zunit", "T": "tunit"}


def facts_of(file: tifffile.TiffFile, series: int, place: dict[str, int]) -> dict[str, Any]:
    """Keywords for `described`. `place` is a position within the series."""
    own = file.series[series]
    if file.is_ome and own.kind == "ome":
        images = _listed(tifffile.xml2dict(file.ome_metadata or "")["OME"]["Image"])
        facts = _from_ome(images, own, series, Path(file.filename))
        return facts | {"channel_names": _ome_channel_names(file, series)}
    metadata = file.imagej_metadata or {}
    facts = {} if "unit" in metadata else vendor_facts(file, own)
    if not facts and file.is_imagej:
        facts = _from_imagej(metadata, own)
    if own.kind == "mmstack" and "T" in own.axes:
        facts["timing"] = micromanager_timing(file, own, place)
    if facts:
        return facts
    if file.is_lsm:
        scale = {name: 1e6 * file.lsm_metadata[f"VoxelSize{name}"] for name in "ZYX"}
        n_frames = dict(zip(own.axes, own.shape, strict=True)).get("T", 1)
        return {"scale": scale, "units": dict.fromkeys("ZYX", "µm"), "timing": lsm_timing(file, n_frames)}
    return {}


def for_imagej(image: Image, colour: bool) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for name, step, origin, unit in zip(image.axes, image.scale, image.origin, image.units, strict=True):
        if name in "ZT":
            metadata["spacing" if name == "Z" else "finterval"] = step
        if origin:
            metadata[f"{name.lower()}origin"] = -origin / step
        if name in "XT" or (name in "ZY" and unit != image.units[image.axes.index("X")]):
            spelt = {"µm": "um", "s": "sec", "in": "inch", None: "frame" if name == "T" else "pixel"}.get(unit, unit)
            if unit or name != "X":
                metadata[_IMAGEJ_UNITS[name]] = str(spelt).encode("unicode_escape").decode()
    if image.uneven_times is not None:
        metadata["Properties"] = {FRAME_TIMES: " ".join(map(repr, image.uneven_times))}
    if image.channel_names and not colour:
        metadata["Labels"] = list(image.channel_names) * (image.n_frames * image.sizes.get("Z", 1))
    return metadata


def for_ome(image: Image, colour: bool) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    planes = [name for name in image.axes if name in ("TZ" if colour else "TZC")]
    places = dict(zip(planes, np.indices([image.sizes[name] for name in planes]), strict=True))
    count = math.prod(image.sizes[name] for name in planes)
    plane: dict[str, list[Any]] = {}
    for name, step, origin, unit in zip(image.axes, image.scale, image.origin, image.units, strict=True):
        if name == "T" and unit in TIMES:
            metadata |= {"TimeIncrement": step, "TimeIncrementUnit": unit}
            plane |= {"DeltaT": image.times[places[name].ravel()].tolist(), "DeltaTUnit": [unit] * count}
        elif name == "T" and unit is None and image.uneven_times is not None:  # OME has no time without a unit
            metadata["Description"] = " ".join([FRAME_TIMES, *map(str, image.uneven_times)])
        elif name in "ZYX":
            unit = unit if unit in LENGTHS else "pixel"
            metadata |= {f"PhysicalSize{name}": step, f"PhysicalSize{name}Unit": unit}
            along = step * places[name].ravel() if name in places else np.zeros(count)
            plane |= {f"Position{name}": (origin + along).tolist(), f"Position{name}Unit": [unit] * count}
    if image.channel_names and not colour:
        metadata["Channel"] = {"Name": list(image.channel_names)}
    if any(image.origin) or image.uneven_times is not None:
        metadata["Plane"] = plane
    return metadata


def _listed(entries: Any) -> list[Any]:
    if isinstance(entries, list):
        return entries
    return [entries] if entries else []


def _from_ome(images: list[dict[str, Any]], series: Any, index: int, path: Path) -> dict[str, Any]:
    named = [each for each in images if each.get("Name") == series.name]
    image = named[0] if len(named) == 1 else images[index]
    pixels = image["Pixels"]
    scale = {name: pixels.get(f"PhysicalSize{name}") for name in "ZYX"}
    units = {name: unit_name(pixels.get(f"PhysicalSize{name}Unit", "µm")) for name in "ZYX"}
    timing = ome_timing(pixels, _listed(pixels.get("Plane")), path)
    mark, _, times = str(image.get("Description")).partition(" ")
    if mark == FRAME_TIMES and not timing.times and timing.interval is None:
        timing = timing_of(map(as_number, times.split()), pixels["SizeT"], path, unit=None)
    first: dict[str, Any] = min(
        _listed(pixels.get("Plane")), key=lambda each: [each.get(f"The{a}", 0) for a in "TZC"], default={}
    )
    origin = {}
    for name in "ZYX":
        unit = first.get(f"Position{name}Unit", "reference frame")
        if f"Position{name}" in first and scale[name] and unit != "reference frame":
            origin[name] = as_number(first[f"Position{name}"]) * factor(unit_name(unit), units[name])
    if "DeltaT" in first and timing.interval:
        origin["T"] = as_number(first["DeltaT"]) * factor(first.get("DeltaTUnit", "s"), timing.unit)
    return {"scale": scale, "origin": origin, "units": units, "timing": timing}


def _ome_channel_names(file: tifffile.TiffFile, index: int) -> list[str | None]:
    """From the XML itself, since tifffile's dictionary makes a number of a name such as 007."""
    series = file.series[index]
    if "S" in series.axes:
        return []
    images = ElementTree.fromstring(file.ome_metadata or "").findall("{*}Image")
    named = [each for each in images if each.get("Name") == series.name]
    image = named[0] if len(named) == 1 else images[index]
    return [each.get("Name") for each in image.iterfind("{*}Pixels/{*}Channel")]


def _from_imagej(metadata: dict[str, Any], series: Any) -> dict[str, Any]:
    across, down = series.keyframe.resolution
    scale = {"X": 1 / (across or 1), "Y": 1 / (down or 1), "Z": abs(as_number(metadata.get("spacing", 1.0)))}
    scale["T"] = as_number(metadata.get("finterval"))
    origin = {name: -as_number(metadata.get(f"{name.lower()}origin", 0)) * step + 0.0 for name, step in scale.items()}
    units = {
        name: metadata.get(key, "s" if name == "T" else metadata.get("unit")) for name, key in _IMAGEJ_UNITS.items()
    }
    units = {
        name: re.sub(r"\\(?:u(\w{4})|x(\w\w))", lambda m: chr(int(m[1] or m[2], 16)), str(u))
        for name, u in units.items()
    }
    count = metadata.get("channels", 1)
    labels = _listed(metadata.get("Labels"))
    repeats = count > 1 and labels == labels[:count] * (len(labels) // count)
    return {
        "scale": scale,
        "origin": origin,
        "units": units,
        "timing": imagej_timing(metadata, units["T"], labels),
        "channel_names": labels[:count] if repeats else None,
    }
