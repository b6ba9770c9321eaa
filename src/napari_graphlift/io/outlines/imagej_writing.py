"""Writing a set of ROIs for ImageJ's ROI Manager."""

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from roifile import ImagejRoi

from .imagej_geometry import roi_of
from .shape import Shape

VERSION = 228  # the first with groups
LAST_GROUP = 255
_NO_FILE_NAME = r'[\\/:*?"<>|\x00-\x1f\U00010000-\U0010ffff]'  # roifile miscounts what takes two 16-bit units


def write_rois(path: Path, shapes: Sequence[Shape]) -> None:
    """A cell with a nucleus is two ROIs."""
    groups = {kind: min(n, LAST_GROUP) for n, kind in enumerate(sorted({shape.kind for shape in shapes} - {""}), 1)}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for shape in shapes:
            group = groups.get(shape.kind, 0)
            rois = [_roi(shape, shape.geometry, "", group)]
            if shape.nucleus is not None:
                rois.append(_roi(shape, shape.nucleus, "nucleus", group))
            for roi in rois:
                archive.writestr(f"{roi.name}.roi", roi.tobytes())


def _roi(shape: Shape, geometry: Any, part: str, group: int) -> ImagejRoi:
    roi = roi_of(geometry)
    roi.version = VERSION
    places = {axis: at + 1 for axis, at in (("t", shape.t), ("z", shape.z)) if at is not None}
    words = [str(shape.number), *re.sub(_NO_FILE_NAME, "_", shape.kind).split(), *part.split()]
    roi.name = " ".join(words + [f"{axis}{at}" for axis, at in places.items()])
    if len(places) == 2:
        roi.t_position = places["t"]
        roi.z_position = places["z"]
    elif places:  # in a plain stack ImageJ reads this alone, and any position along an axis would clear it
        (roi.position,) = places.values()
    roi.props = f"object: {shape.number}\n"
    if shape.kind:
        roi.props += f"class: {_escaped(shape.kind)}\n"
        roi.group = group
        roi.stroke_color = bytes.fromhex("ff" + shape.colour[1:])
    return roi


def _escaped(text: str) -> str:
    """ImageJ reads these as Java's properties, which keep only ASCII, and no backslash or leading space."""

    def as_units(match: re.Match[str]) -> str:
        return "\\u" + match[0].encode("utf-16-be").hex(" ", 2).replace(" ", "\\u")

    return re.sub(r"^ |\\|[^ -~]", as_units, text)
