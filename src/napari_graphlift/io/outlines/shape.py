"""One outline in one plane."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...runtime.errors import InputError

GEOJSON = (".geojson", ".json", ".geojson.gz", ".json.gz")
IMAGEJ = (".roi", ".zip")


class Shape(NamedTuple):
    geometry: Any  # shapely's, as (x, y) in pixels from the image's top left corner
    kind: str = ""  # its class
    colour: str = ""  # a hex code
    number: int | None = None  # of its object, which may have a shape in each slice
    z: int | None = None  # from 0, as is the next
    t: int | None = None
    width: float = 1.0  # of a line
    is_detection: bool = False
    nucleus: Any = None  # a geometry, where this is a whole cell
    measurements: Mapping[str, float] = {}


def whole_number(value: object) -> int | None:
    """Of 12, 12.0, "012" or "12.0"; None for anything else."""
    match = re.fullmatch(r"(-?\d{1,20})(\.0*)?", str(value).strip())
    return int(match[1]) if match else None


def class_name(value: object) -> str:
    """A class may be a number, which tables hold as 2.0, and as None or NaN where there is none."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def with_numbers(shapes: list[Shape], numbers: Sequence[int | None]) -> list[Shape]:
    """What may be the shapes' numbers is taken for that only if each has one, and no two in a plane the same."""
    keys = {(number, shape.z, shape.t) for number, shape in zip(numbers, shapes, strict=True) if number is not None}
    if len(keys) < len(shapes) or any(shape.number is not None for shape in shapes):
        return shapes
    return [shape._replace(number=number) for number, shape in zip(numbers, shapes, strict=True)]


def is_outline_file(path: Path) -> bool:
    return path.name.lower().endswith((*GEOJSON, *IMAGEJ)) and not path.is_dir()


def require_outline_format(path: Path) -> None:
    if path.suffix.lower() not in (".geojson", ".json", ".zip"):
        raise InputError(
            f"{path.name} is not a format for outlines. End it in .geojson for QuPath, or .zip for ImageJ."
        )
