"""The headings of measurements, with their units."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .image import Image
from .times import unit_to_show
from .units import factor

LENGTH_COLUMNS = ("diameter", "length", "width", "perimeter", "centroid z", "centroid y", "centroid x")
PATH_COLUMNS = ("distance", "displacement")
TIME_COLUMNS = ("time", "duration", "time between divisions")
SPEED_COLUMNS = ("speed", "speed less drift")
SIZE_COLUMNS = ("size", "nucleus size", "cytoplasm size", "cell size")


class Units(NamedTuple):
    """Those of a table of objects, as its headings name them."""

    length: str
    time: str
    is_volume: bool  # whether its sizes are volumes, or areas

    @classmethod
    def of(cls, table: Mapping[str, Any], image: Image) -> "Units":
        return cls(image.unit_label, image.time_label, "centroid z" in table and "perimeter" not in table)

    def heading(self, column: str) -> str:
        if column in LENGTH_COLUMNS or column in PATH_COLUMNS:
            return f"{column} ({self.length})"
        if column in TIME_COLUMNS:
            return f"{column} ({self.time})"
        if column in SPEED_COLUMNS:
            return f"{column} ({self.length}/{self.time})"
        if column in SIZE_COLUMNS:
            size = f"volume ({self.length}³)" if self.is_volume else f"area ({self.length}²)"
            return column.replace("size", size)
        return column


def with_units(table: Mapping[str, Any], image: Image) -> dict[str, Any]:
    """A table of objects with the units in its headings."""
    units = Units.of(table, image)
    return {units.heading(name): column for name, column in table.items()}


def with_suited_times(table: Mapping[str, Any], film: Image) -> tuple[dict[str, Any], Units]:
    """The same for showing, with times and speeds in a unit that suits the film's length; and those units."""
    own = Units.of(table, film)
    units = own._replace(time=unit_to_show(film.times[-1] - film.times[0], own.time))
    ratio = factor(units.time, own.time)
    converted = dict(table)
    converted |= {name: table[name] / ratio for name in TIME_COLUMNS if name in table}
    converted |= {name: table[name] * ratio for name in SPEED_COLUMNS if name in table}
    return {units.heading(name): column for name, column in converted.items()}, units
