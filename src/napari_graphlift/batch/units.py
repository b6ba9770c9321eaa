"""The units to which a batch converts its images, where the recipe names none."""

from collections.abc import Iterator, Sequence

from ..images.units import LENGTHS, TIMES, unit_name
from ..io.folders.listed import ListedImage
from ..pipeline.recipe import ObjectRecipe, Recipe
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from .ledger import Ledger
from .records import units_in
from .settings import takes_times

USUAL = "µm"
PICTURES = ".png", ".jpg", ".jpeg", ".bmp"  # these have no lazy way, and no unit


def with_common_units(recipe: Recipe, ledger: Ledger, new: Sequence[ListedImage], monitor: Monitor) -> Recipe:
    """A folder keeps the units that it has. Otherwise the headers of its `new` images decide."""
    if not isinstance(recipe, ObjectRecipe) or not recipe.measures:
        return recipe
    kept = ledger.state.get("recipe") or {}
    if (kept.get("spacing"), kept.get("unit")) != (recipe.spacing and list(recipe.spacing), recipe.unit):
        kept = {}
    length = recipe.length_unit or recipe.unit or kept.get("length_unit")
    time = recipe.time_unit or kept.get("time_unit")
    lengths = [length] if length else []
    for own_length, own_time in _units(ledger, new if length is None or _lacks(recipe, time) else ()):
        monitor.check()
        if length is None and own_length in LENGTHS:
            lengths.append(own_length)
        if _lacks(recipe, time) and own_time in TIMES:
            time = own_time
        if (length or USUAL in lengths) and not _lacks(recipe, time):
            break
    length = USUAL if USUAL in lengths else next(iter(lengths), None)
    named = unit_name(length)
    return recipe.model_copy(update={"length_unit": named if named in LENGTHS else None, "time_unit": time})


def _lacks(recipe: Recipe, time: str | None) -> bool:
    return time is None and takes_times(recipe)


def _units(ledger: Ledger, new: Sequence[ListedImage]) -> Iterator[tuple[str | None, str]]:
    """Of length and of time: those of the results that there are, and then those of the images."""
    for record in ledger.records.values():
        units = units_in(record)
        if units is not None:
            yield units.length, units.time
    for listed in new:
        if listed.files[0].suffix.lower() in PICTURES:
            continue
        try:
            image = listed.read(lazy=True)
        except (InputError, OSError):  # its own run will report that
            continue
        yield image.unit, image.time_label
