"""A folder has one set of settings. This tells which stages an image's record must go through to have them."""

from collections import Counter
from enum import Enum, auto
from typing import Any, NamedTuple

from ..images.units import LENGTHS, TIMES
from ..io.migrations import RECIPE
from ..pipeline.options import AnalysisOptions
from ..pipeline.recipe import CountingRecipe, ObjectRecipe, Recipe, SegmentRecipe, parse_recipe
from .ledger import Ledger
from .records import Record, fingerprint_of, units_in

LATER = tuple(AnalysisOptions.model_fields)  # the keys of the stages that follow counting
UNITS = "length_unit", "time_unit"
_OF_THE_RUN = "format", "version", "backend", "position", "pattern", "channel_files", *UNITS


class Redo(Enum):
    NOTHING = auto()
    CLASSES = auto()
    MEASURING = auto()
    ALL = auto()


class Settings(NamedTuple):
    key: str  # a hash of all that finding the objects depends on, the model included
    recipe: Recipe | None  # without its model; None in a folder of ledger 1

    @classmethod
    def of(cls, ledger: Ledger) -> "Settings":
        """Earlier releases kept none for the folder, so there they are those of most of its images."""
        if "settings" in ledger.state:
            return cls(ledger.state["settings"], recipe_in(ledger.state))
        done = [record for name, record in ledger.records.items() if ledger.is_done(name)]
        kinds = [(key_of(each), fingerprint_of([each.get("recipe", {}).get(key) for key in LATER])) for each in done]
        if not kinds:
            return cls("", None)
        usual = done[kinds.index(Counter(kinds).most_common(1)[0][0])]
        return cls(key_of(usual), recipe_in(usual))

    def redo(self, record: Record) -> Redo:
        if key_of(record) != self.key:
            return Redo.ALL
        recipe = self.recipe
        own = recipe_in(record)
        if not isinstance(recipe, ObjectRecipe) or not isinstance(own, ObjectRecipe) or not recipe.measures:
            return Redo.NOTHING
        changed = {key for key in LATER if getattr(recipe, key) != getattr(own, key)}
        swaps_channels = "channel_names" in changed and set(own.channel_names) & set(recipe.channel_names)
        if swaps_channels and isinstance(recipe, SegmentRecipe):  # the model may look at others now
            return Redo.ALL
        units = units_in(record)
        if units is not None and units.length in LENGTHS and recipe.length_unit not in (None, units.length):
            has_lengths = isinstance(recipe, CountingRecipe) and (recipe.diameter or recipe.min_size or recipe.max_size)
            return Redo.ALL if has_lengths else Redo.MEASURING
        time = None if units is None or not takes_times(recipe) else units.time
        if time in TIMES and recipe.time_unit not in (None, time):
            return Redo.MEASURING
        if not changed:
            return Redo.NOTHING
        return Redo.CLASSES if changed == {"classes"} and not recipe.outlines else Redo.MEASURING

    def recipe_for(self, record: Record) -> ObjectRecipe:
        """The record's own, with the folder's later stages and units."""
        own = recipe_in(record)
        assert isinstance(own, ObjectRecipe) and self.recipe is not None
        return own.model_copy(update={key: getattr(self.recipe, key) for key in (*LATER, *UNITS)})


def revisions_of(recipe: Recipe, ledger: Ledger) -> dict[str, Any]:
    """What a review has changed, and the recipe has not since its last run. Like corrections, that outlasts a rerun."""
    given = recipe_in({"recipe": ledger.state.get("given")})
    current = recipe_in(ledger.state)
    if not all(isinstance(each, ObjectRecipe) and each.measures for each in (recipe, given, current)):
        return {}
    unchanged = (key for key in LATER if getattr(recipe, key) == getattr(given, key))
    return {key: getattr(current, key) for key in unchanged if getattr(current, key) != getattr(given, key)}


def takes_times(recipe: Recipe) -> bool:
    """Whether its tables have the times that the files give."""
    return isinstance(recipe, ObjectRecipe) and recipe.track is not None and recipe.track.interval is None


def recipe_in(holder: dict[str, Any]) -> Recipe | None:
    """That of a record, or of a folder's state."""
    if not holder.get("recipe"):
        return None
    return parse_recipe(RECIPE.upgraded(holder["recipe"], "The recipe in the results folder"))


def key_of(record: Record) -> str:
    """Until a run has checked a record of an earlier release, only its recipe can be compared, and not its model."""
    if "settings" in record:
        return str(record["settings"])
    recipe = record.get("hashed", {}).get("recipe", {})
    return fingerprint_of({key: value for key, value in recipe.items() if key not in (*LATER, *_OF_THE_RUN)})
