"""One outline in one plane."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...runtime.errors import InputError

GEOJSON = (".geojson", ".json", ".geojson.gz", ".json.gz")
IMAGEJ = (".roi", ".zip")


class Shape(NamedTuple):
    geometry: Any  # shapely's, as (x, y) in pixels from the image's top left corner
    kind: str = ""  # its class
    colour: str = ""  # a hex code
    number: int = 0  # of its object, which may have a shape in each slice
    z: int | None = None  # from 0, as is the next
    t: int | None = None
    width: float = 1.0  # of a line
    is_detection: bool = False
    nucleus: Any = None  # a geometry, where this is a whole cell
    measurements: Mapping[str, float] = {}


def is_outline_file(path: Path) -> bool:
    return path.name.lower().endswith((*GEOJSON, *IMAGEJ)) and not path.is_dir()


def require_outline_format(path: Path) -> None:
    if path.suffix.lower() not in (".geojson", ".json", ".zip"):
        raise InputError(
            f"{path.name} is not a format for outlines. End it in .geojson for QuPath, or .zip for ImageJ."
        )
