"""The units to which a batch converts its images, where the recipe names none."""

from collections.abc import Iterator, Mapping, Sequence

from ..images.image import Image
from ..images.units import LENGTHS, TIMES, unit_name
from ..io.folders.listed import ListedImage
from ..pipeline.recipe import ObjectRecipe, Recipe
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from .settings import takes_times

USUAL = "µm"
PICTURES = ".png", ".jpg", ".jpeg", ".bmp"  # these have no lazy way, and no unit


def common_units(
    recipe: Recipe, known: Mapping[str, str | None], images: Sequence[ListedImage], monitor: Monitor
) -> dict[str, str | None]:
    """For those of the keys `length_unit` and `time_unit` that the recipe leaves open.

    Those that are `known` from an earlier run stay, so that adding an image never changes what a length means.
    """
    if not isinstance(recipe, ObjectRecipe) or not recipe.measures:
        return {}
    found: dict[str, str | None] = {}
    if recipe.length_unit is None:
        found["length_unit"] = known.get("length_unit") or _length_unit(recipe, images, monitor)
    if recipe.time_unit is None and takes_times(recipe):
        times = (image.time_label for image in _headers(images, monitor) if image.time_label in TIMES)
        found["time_unit"] = known.get("time_unit") or next(times, None)
    return found


def _length_unit(recipe: ObjectRecipe, images: Sequence[ListedImage], monitor: Monitor) -> str | None:
    if recipe.unit is not None:
        return unit_name(recipe.unit) if unit_name(recipe.unit) in LENGTHS else None
    first = None
    for image in _headers(images, monitor):
        if image.unit == USUAL:
            return USUAL
        if first is None and image.unit in LENGTHS:
            first = image.unit
    return first


def _headers(images: Sequence[ListedImage], monitor: Monitor) -> Iterator[Image]:
    for listed in images:
        monitor.check()
        if listed.files[0].suffix.lower() in PICTURES:
            continue
        try:
            yield listed.read(lazy=True)
        except (InputError, OSError):  # its own run will report that
            continue
