"""Pixel sizes in the TIFFs of slide scanners, MetaMorph and electron microscopes, from tifffile's parsers."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile.tifffile import metaseries_description_metadata, svs_description_metadata

from ..images.units import LENGTHS, factor, unit_name
from .contents import as_number
from .frame_times import seconds_of, timing_of

Facts = dict[str, Any]
ZEISS_SCREEN = 1024  # pixels; SmartSEM's plain "pixel size" is that of an image of this width


def vendor_facts(file: tifffile.TiffFile, series: Any) -> Facts:
    """Keywords for `described`. A header that does not parse leaves the size unknown, and the pixels readable."""
    for flag, parse in _PARSERS.items():
        if getattr(file.pages.first, f"is_{flag}"):
            with suppress(LookupError, TypeError, ValueError, ArithmeticError, SyntaxError):
                facts = parse(file, series)
                if facts and facts["scale"]["X"] > 0:
                    return facts
    return {}


def stage_height(path: Path) -> float:
    """Where MetaMorph or MetaXpress had the focus for this plane, in µm; NaN for any other file."""
    if path.suffix.lower() not in (".tif", ".tiff"):
        return math.nan
    with suppress(LookupError, TypeError, ValueError, SyntaxError), tifffile.TiffFile(path) as file:
        return as_number(file.metaseries_metadata["PlaneInfo"]["z-position"])
    return math.nan


def _plane(across: Any, down: Any, unit: Any, wanted: str = "µm") -> Facts:
    """In one unit for each kind of instrument, so that the tables of a batch agree."""
    unit = unit_name(unit)
    if unit not in LENGTHS:
        return {}
    steps = (as_number(str(each).replace(",", ".")) * factor(unit, wanted) for each in (across, down))
    scale = {name: float(f"{step:.9g}") for name, step in zip("XY", steps, strict=True)}
    return {"scale": scale, "units": {**dict.fromkeys("ZYX", wanted), "T": "s"}}


def _aperio(file: tifffile.TiffFile, series: Any) -> Facts:
    step = svs_description_metadata(file.pages.first.description)["MPP"]
    return _plane(step, step, "µm")


def _resolution_tags(file: tifffile.TiffFile, series: Any) -> Facts:
    """These scanners mean the tags as a measurement, in pixels to the centimetre."""
    page = series.keyframe
    if page.resolutionunit != tifffile.RESUNIT.CENTIMETER or "XResolution" not in page.tags:
        return {}
    return _plane(1 / page.resolution[0], 1 / page.resolution[1], "cm")


def _metaseries(file: tifffile.TiffFile, series: Any) -> Facts:
    plane = file.metaseries_metadata["PlaneInfo"]
    if not plane.get("spatial-calibration-state", True):
        return {}
    facts = _plane(*(plane[f"spatial-calibration-{key}"] for key in ("x", "y", "units")))
    if facts and len(file.pages) > 1:
        with suppress(LookupError, TypeError, ValueError, SyntaxError):
            second = metaseries_description_metadata(file.pages[1].aspage().description)["PlaneInfo"]
            facts["scale"]["Z"] = round(abs(second["z-position"] - plane["z-position"]), 6)
    return facts


def _stk(file: tifffile.TiffFile, series: Any) -> Facts:
    header = file.stk_metadata
    if not header.get("SpatialCalibration", True):
        return {}
    facts = _plane(float(header["XCalibration"]), float(header["YCalibration"]), header["CalibrationUnits"])
    if facts and "Z" in series.axes:
        facts["scale"]["Z"] = abs(float(np.median(header["ZDistance"])))
    moments = header.get("DatetimeCreated")
    if facts and "T" in series.axes and moments is not None:
        facts["timing"] = timing_of(seconds_of(moments), len(moments), Path(file.filename))
    return facts


def _fei(file: tifffile.TiffFile, series: Any) -> Facts:
    header = file.fei_metadata
    scans = [header[name] for name in ("Scan", "EScan", "IScan") if "PixelWidth" in header.get(name, ())]
    return _plane(scans[0]["PixelWidth"], scans[0].get("PixelHeight", scans[0]["PixelWidth"]), "m", "nm")


def _zeiss_sem(file: tifffile.TiffFile, series: Any) -> Facts:
    header = file.sem_metadata
    if "ap_image_pixel_size" in header:
        _, step, unit = header["ap_image_pixel_size"]
        return _plane(step, step, unit, "nm")
    step, unit = header["ap_pixel_size"][1:] if "ap_pixel_size" in header else (header[""][3], "m")
    stored = re.match(r"\d+", str(header.get("dp_image_store", ("", ""))[1]))
    step *= ZEISS_SCREEN / (int(stored[0]) if stored else series.keyframe.imagewidth)
    return _plane(step, step, unit, "nm")


def _tvips(file: tifffile.TiffFile, series: Any) -> Facts:
    across, down = (float(f"{file.tvips_metadata[f'PixelSize{name}']:.7g}") for name in "XY")
    return _plane(across, down, "m" if across < 1e-4 else "nm", "nm")  # older tifffile converts them to metres


def _olympus_sis(file: tifffile.TiffFile, series: Any) -> Facts:
    across, down = (file.sis_metadata[f"pixelsize{name}"] for name in "xy")
    return {} if across == 1 else _plane(across, down, "m")  # 1 is left there where nothing was calibrated


_PARSERS: dict[str, Callable[[tifffile.TiffFile, Any], Facts]] = {
    "svs": _aperio,
    "ndpi": _resolution_tags,
    "qpi": _resolution_tags,
    "scn": _resolution_tags,
    "metaseries": _metaseries,
    "stk": _stk,
    "fei": _fei,
    "sem": _zeiss_sem,
    "tvips": _tvips,
    "sis": _olympus_sis,
}
