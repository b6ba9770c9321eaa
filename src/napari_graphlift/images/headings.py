"""The headings of measurements, with their units."""

from collections.abc import Mapping
from typing import Any

from .image import Image

LENGTH_COLUMNS = ("diameter", "length", "width", "perimeter", "centroid z", "centroid y", "centroid x")
PATH_COLUMNS = ("distance", "displacement")
TIME_COLUMNS, SPEED_COLUMNS = ("time", "duration", "time between divisions"), ("speed", "speed less drift")
SIZE_COLUMNS = ("size", "nucleus size", "cytoplasm size", "cell size")


def with_units(table: Mapping[str, Any], image: Image) -> dict[str, Any]:
    """A table of objects with the units in its headings."""
    volume, unit = "centroid z" in table and "perimeter" not in table, image.unit_label
    headings = {name: f"{name} ({unit})" for name in (*LENGTH_COLUMNS, *PATH_COLUMNS)}
    headings |= {name: f"{name} ({image.time_label})" for name in TIME_COLUMNS}
    headings |= {name: f"{name} ({unit}/{image.time_label})" for name in SPEED_COLUMNS}
    size = f"volume ({unit}³)" if volume else f"area ({unit}²)"
    headings |= {name: name.replace("size", size) for name in SIZE_COLUMNS}
    return {headings.get(name, name): column for name, column in table.items()}
