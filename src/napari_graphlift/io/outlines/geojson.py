"""GeoJSON as QuPath reads and writes it: pixel coordinates, and a classification among the properties."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import shapely

from ...runtime.errors import InputError
from ...runtime.files import parse_json
from .shape import Shape


def read_geojson(content: bytes, path: Path) -> list[Shape]:
    found = parse_json(content, path)
    return [_shape(feature) for feature in _features(found, path) if feature.get("geometry")]


def write_geojson(path: Path, shapes: Sequence[Shape]) -> None:
    with path.open("w", encoding="utf-8") as file:
        features = ",\n".join(json.dumps(_feature(shape), allow_nan=False) for shape in shapes)
        file.write(f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n')


def _features(found: Any, path: Path) -> Iterator[dict[str, Any]]:
    """QuPath also writes bare lists, and an object's children among its properties."""
    if isinstance(found, list):
        for each in found:
            yield from _features(each, path)
    elif not isinstance(found, dict) or not found.keys() & {"features", "geometry", "coordinates", "geometries"}:
        raise InputError(f"{path} is not GeoJSON. In QuPath, use File > Export objects as GeoJSON.")
    elif "features" in found:
        yield from _features(found["features"], path)
    else:
        yield found if "geometry" in found else {"geometry": found}
        yield from _features((found.get("properties") or {}).get("childObjects", []), path)


def _shape(feature: dict[str, Any]) -> Shape:
    properties = feature.get("properties") or {}
    plane = feature["geometry"].get("plane") or {}
    classification = _classification(properties)
    role = str(properties.get("objectType") or properties.get("object_type") or feature.get("id") or "")
    name = str(properties.get("name", ""))
    return Shape(
        shapely.force_2d(shapely.geometry.shape(feature["geometry"])),
        str(classification.get("name") or ": ".join(map(str, classification.get("names", ())))),
        _hex_code(classification.get("color", classification.get("colorRGB"))),
        int(name) if re.fullmatch(r"\d{1,9}", name) else 0,
        int(plane.get("z", 0)),
        int(plane.get("t", 0)),
        is_detection=bool(re.fullmatch(r"(path)?(detection|cell)(object)?", role, re.I)),
    )


def _classification(properties: dict[str, Any]) -> dict[str, Any]:
    """As QuPath writes it; scripts also give a bare name, or a list of names."""
    given = properties.get("classification") or properties.get("class") or {}
    if isinstance(given, dict):
        return given
    return {"names": given if isinstance(given, list) else [given]}


def _hex_code(colour: Any) -> str:
    """QuPath writes red, green and blue as a list, or packed into one signed number."""
    if isinstance(colour, int):
        return f"#{colour % 2**24:06x}"
    if isinstance(colour, list):
        return "#" + bytes(colour[:3]).hex()
    return ""


def _feature(shape: Shape) -> dict[str, Any]:
    def geometry(of: Any) -> dict[str, Any]:
        plane = {"plane": {"c": -1, "z": shape.z or 0, "t": shape.t or 0}} if shape.z or shape.t else {}
        return dict(json.loads(shapely.to_geojson(shapely.orient_polygons(of)))) | plane

    properties: dict[str, Any] = {
        "objectType": "detection" if shape.nucleus is None else "cell",
        "name": str(shape.number),
    }
    if shape.kind:
        properties["classification"] = {"name": shape.kind, "color": list(bytes.fromhex(shape.colour[1:]))}
    known = {name: value for name, value in shape.measurements.items() if math.isfinite(value)}
    if known:
        properties["measurements"] = known
    nucleus = {} if shape.nucleus is None else {"nucleusGeometry": geometry(shape.nucleus)}
    return {"type": "Feature", "geometry": geometry(shape.geometry), **nucleus, "properties": properties}
