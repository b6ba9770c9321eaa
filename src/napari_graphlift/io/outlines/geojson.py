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
from .geometry import as_points, line_of, polygon_of
from .left_out import LeftOut, Reason
from .shape import Shape, class_name, whole_number, with_numbers

NUMBER_KEYS = ("cell", "cell_id", "label", "id")  # under which tools other than QuPath number their objects
REGION = "Region*"  # QuPath's class for what only frames other annotations
_CONTENTS = {"features", "geometry", "coordinates", "geometries"}
_BUILDERS = {"Polygon": polygon_of, "LineString": line_of, "Point": lambda at: shapely.Point(as_points([at])[0])}
Json = dict[str, Any]


def read_geojson(content: bytes, path: Path, left_out: LeftOut) -> list[Shape]:
    shapes = []
    entries = []
    for feature in _features(parse_json(content, path), path):
        try:
            shape = _shape(feature)
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
            left_out[Reason.UNREADABLE] += 1
            continue
        if shape.geometry.is_empty:
            left_out[Reason.NO_AREA] += 1
        elif shape.kind == REGION and not shape.is_detection:
            left_out[Reason.REGION] += 1
        else:
            own = _single_points(shape)
            shapes += own
            entries += [feature | _properties(feature)] * len(own)
    for key in NUMBER_KEYS:
        shapes = with_numbers(shapes, [whole_number(each.get(key)) for each in entries])
    return shapes


def write_geojson(path: Path, shapes: Sequence[Shape]) -> None:
    with path.open("w", encoding="utf-8") as file:
        features = ",\n".join(json.dumps(_feature(shape), allow_nan=False) for shape in shapes)
        file.write(f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n')


def _features(found: Any, path: Path) -> Iterator[Json]:
    """QuPath also writes bare lists, and an object's children among its properties. A bare geometry is a feature."""
    if isinstance(found, list):
        for each in found:
            yield from _features(each, path)
    elif not isinstance(found, dict) or not (found.keys() & _CONTENTS or found.get("type") == "Feature"):
        raise InputError(f"{path} is not GeoJSON. In QuPath, use File > Export objects as GeoJSON.")
    elif "features" in found:
        yield from _features(found["features"], path)
    elif "geometries" in found:
        yield from _features(found["geometries"], path)
    else:
        yield {"geometry": found} | found
        yield from _features(_properties(found).get("childObjects") or [], path)


def _properties(feature: Json) -> Json:
    properties = feature.get("properties")
    return properties if isinstance(properties, dict) else {}


def _shape(feature: Json) -> Shape:
    properties = _properties(feature)
    geometry = feature["geometry"] or {"type": "Polygon", "coordinates": []}
    plane = geometry.get("plane") or {}
    classification = _classification(properties)
    role = str(properties.get("objectType") or properties.get("object_type") or feature.get("id") or "")
    names = classification.get("names") or [classification.get("name")]
    return Shape(
        shapely.GeometryCollection([part for part in _parts(geometry) if not part.is_empty]),
        ": ".join(map(class_name, names)),
        _hex_code(classification.get("color", classification.get("colorRGB"))),
        whole_number(properties.get("name")),
        int(float(plane.get("z") or 0)),
        int(float(plane.get("t") or 0)),
        is_detection=bool(re.fullmatch(r"(path)?(detection|cell|tile)(object)?", role, re.I)),
    )


def _single_points(shape: Shape) -> list[Shape]:
    """Each point of a set marks an object of its own."""
    parts = shapely.get_parts(shape.geometry)
    if len(parts) == 1 or shapely.get_dimensions(shape.geometry) > 0:
        return [shape]
    return [shape._replace(geometry=point, number=None) for point in parts]


def _parts(geometry: Json) -> list[Any]:
    """Single polygons, lines and points."""
    if geometry["type"] == "GeometryCollection":
        return [part for each in geometry["geometries"] for part in _parts(each)]
    build = _BUILDERS[geometry["type"].removeprefix("Multi")]
    parts = geometry["coordinates"] if geometry["type"].startswith("Multi") else [geometry["coordinates"]]
    return [build(part) for part in parts if part]


def _classification(properties: Json) -> Json:
    """As QuPath writes it; scripts also give a bare name, or a list of names."""
    given = properties.get("classification")
    if given is None:
        given = properties.get("class")
    if isinstance(given, dict):
        return given
    return {"names": given if isinstance(given, list) else [given]}


def _hex_code(colour: object) -> str:
    """QuPath writes red, green and blue as a list, or packed into one signed number. Any other is no colour."""
    if (packed := whole_number(colour)) is not None:
        return f"#{packed % 2**24:06x}"
    given = colour[:3] if isinstance(colour, list) else []
    levels = [level for level in map(whole_number, given) if level is not None and 0 <= level < 256]
    return "#" + bytes(levels).hex() if len(levels) == 3 else ""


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
