"""What a batch will do, worked out before it writes anything."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from ..io.disparity import WRITTEN
from ..io.folders.listed import ImageList, ListedImage, counted, some_of
from ..io.models import load_model
from ..io.plate_maps import PlateMap
from ..pipeline.inputs import Given
from ..pipeline.recipe import CountingRecipe, ObjectRecipe, Recipe, SegmentRecipe
from ..pipeline.support import require_runnable, require_tileable
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from . import names
from .conditions import doubts_of_map
from .identity import Identity
from .inputs import foreseen_failures, list_inputs
from .ledger import Ledger
from .records import Record, fingerprint_of, is_done_by_user, is_mended
from .resuming import gone_records, match_records, records_of, source_places
from .settings import Redo, Settings, key_of, revisions_of
from .standing import counted_names
from .units import common_units

if TYPE_CHECKING:
    from .. import Model

State = Literal["to do", "done", "to measure", "to replace"]


class Request(NamedTuple):
    """A folder among `sources` stands for its images or, with `slices`, is read as `read` reads it."""

    recipe: Recipe
    sources: Sequence[Path]
    folder: Path
    suffix: str = ".tif"
    slices: bool = False
    plate_map: PlateMap | None = None  # by default the one that the folder has
    has_learnt: bool = False  # its model is from the folder's corrections, which stay; all else is replaced


class Run(NamedTuple):
    image: ListedImage
    name: str  # of its record, and the start of its results' names
    files: list[str]
    state: State


@dataclass(eq=False)
class Plan:
    request: Request
    recipe: Recipe  # with its weights, its units, and what a review has changed
    model: "Model | None"
    identity: Identity
    ledger: Ledger
    listing: ImageList
    units: dict[str, str | None]  # those that the images gave
    runs: list[Run] = field(default_factory=list)
    kept: dict[str, Record] = field(default_factory=dict)  # the records whose objects stay, other inputs' too
    gone: list[str] = field(default_factory=list)  # records whose images have left a folder that is run again
    superseded: list[str] = field(default_factory=list)  # records of the same files, put together in another way
    foreign: list[str] = field(default_factory=list)  # files that are in the way
    warnings: list[str] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)  # what only the user's leave to replace it can settle

    @property
    def settings(self) -> Settings:
        return Settings(self.identity.key, self.recipe)

    @cached_property
    def key(self) -> str:
        """By which a record says which run's inputs it is among."""
        sources = [str(source.absolute()) for source in self.request.sources]
        return fingerprint_of(sources, self.recipe.pattern, self.request.slices)[:16]

    def rows(self, monitor: Monitor) -> list[dict[str, Any]]:
        """All with the same columns. It reads a header of each image."""
        rows = []
        for run in self.runs:
            monitor.check()
            rows.append(run.image.row() | {"image": run.name, "result": run.state})
        headings = dict.fromkeys((heading for row in sorted(rows, key=len, reverse=True) for heading in row), "")
        return [headings | row for row in rows]

    def summary(self) -> str:
        text = self.listing.summary()
        for state, words in (("done", "done already"), ("to measure", "to measure again, with their corrections")):
            count = sum(run.state == state for run in self.runs)
            if count:
                text += f"; {count:,} {words}"
        return text


def plan_batch(request: Request, monitor: Monitor) -> Plan:
    recipe, sources, folder, suffix, slices, plate_map, _ = request
    if suffix.lower() not in WRITTEN:
        raise InputError(f"{suffix} is not a format that can be written. Use one of {', '.join(WRITTEN)}.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    require_runnable(recipe)
    if suffix.lower() == ".zarr" and isinstance(recipe, CountingRecipe):
        require_tileable(recipe, Given())
    model = load_model(recipe.model) if isinstance(recipe, SegmentRecipe) and recipe.model is not None else None
    recipe = recipe.with_weights(monitor.part(0.0, 0.0))
    ledger = Ledger(folder)
    revised = revisions_of(recipe, ledger)
    recipe = recipe.model_copy(update=revised)
    listing = list_inputs(recipe, model, sources, slices)
    identity = Identity(recipe, model, suffix, ledger)
    matched = match_records(listing.images, ledger, recipe.position, identity.fits_stamps)
    known = ledger.state.get("units", {}) if ledger.state.get("settings") == identity.key else {}
    unseen = [image for image in listing.images if not (known and ledger.is_done(matched.get(image, "")))]
    units = common_units(recipe, known, unseen or listing.images[:1], monitor)
    recipe = recipe.model_copy(update=units)
    plan = Plan(request, recipe, model, identity, ledger, listing, units, warnings=list(listing.warnings))
    if revised:
        plan.warnings.append(
            f"A review has changed {', '.join(map(repr, revised))} since this recipe was last run, and that stays. "
            "To go back to the recipe's, apply it in a review."
        )
    taken = {name.casefold() for name in ledger.records}
    reasons = defaultdict(list)
    for image in listing.images:
        monitor.check()
        name = matched.get(image) or _free_name(image.name, taken)
        state, reason = _state_of(plan, image, name)
        plan.runs.append(Run(image, name, names.result_files(name, recipe, suffix), state))
        if reason:
            reasons[reason].append(image.name)
    plan.conflicts += [f"{folder} has results for {some_of(own)} {reason}." for reason, own in reasons.items()]
    anew = [run for run in plan.runs if run.state in ("to do", "to replace")]
    plan.warnings += foreseen_failures(recipe, model, [run.image for run in anew])
    if plate_map is not None:
        plan.warnings += doubts_of_map(plate_map, [image.fields for image in listing.images])
    _find_superseded(plan, set(matched.values()))
    _note_changed_inputs(plan, matched)
    _compare_others(plan)
    mended = [run.name for run in anew if ledger.is_done(run.name) and _is_corrected(ledger.records[run.name])]
    if mended:
        plan.conflicts.append(f"The objects of {some_of(mended)} were mended by hand, and that would be lost.")
    _find_foreign(plan)
    return plan


def _state_of(plan: Plan, image: ListedImage, name: str) -> tuple[State, str]:
    """And, for results that would be replaced, how they differ."""
    ledger = plan.ledger
    if not ledger.has_results(name):
        return "to do", ""
    record = ledger.records[name]
    checked = plan.identity.checked(record, image)
    if plan.request.has_learnt and checked is None and record["sources"]:
        if not _is_corrected(record):
            return "to replace", ""
        checked = record | {"settings": plan.identity.key}
    if checked is None and not record["sources"]:
        return "to replace", "from other settings, or from before the files changed"
    redo = Redo.ALL if checked is None else plan.settings.redo(checked)
    if checked is None or redo == Redo.ALL or (redo == Redo.MEASURING and plan.request.suffix.lower() == ".zarr"):
        return "to replace", "from other settings"
    changed = plan.identity.changed_files(image, record, plan.recipe) if record["sources"] else {}
    measured = plan.recipe.measured_files() if isinstance(plan.recipe, ObjectRecipe) else {}
    if "image" in changed and len(image.files) < len(record["sources"]) and _has_all_sources(record, ledger):
        return "to replace", "from the same files, put together in another way"
    for role, path in changed.items():
        if role not in measured:
            unread = "" if ledger.digest(path) else f"; {path.name} is now missing, or cannot be read"
            return "to replace", f"from before the files changed{unread}"
    plan.kept[name] = checked
    return "done" if redo == Redo.NOTHING and not changed else "to measure", ""


def _is_corrected(record: Record) -> bool:
    return is_mended(record) or is_done_by_user(record)


def _has_all_sources(record: Record, ledger: Ledger) -> bool:
    return all(any(map(Path.exists, source_places(source, ledger.folder))) for source in record["sources"])


def _compare_others(plan: Plan) -> None:
    """The folder's other results must have these settings too, or leave its totals."""
    ledger = plan.ledger
    before = Settings.of(ledger)
    left = {*(run.name for run in plan.runs), *plan.superseded, *plan.gone}
    unlike = []
    for name in counted_names(ledger):
        record = ledger.records[name]
        if name in left or not ledger.is_done(name):
            continue
        checked = plan.identity.checked(record)
        if checked is not None and plan.settings.redo(checked) != Redo.ALL:
            plan.kept[name] = checked
        elif "settings" not in ledger.state or (key_of(record) == before.key and before.redo(record) != Redo.ALL):
            unlike.append(name)
    if unlike and not plan.request.has_learnt:  # then their own inputs are run next
        plan.conflicts.append(
            f"{ledger.folder} has results for {some_of(unlike)} from other settings. They are not among these inputs, "
            "so they would leave the totals."
        )
    if behind := [
        name for name in plan.kept if name not in left and plan.settings.redo(plan.kept[name]) != Redo.NOTHING
    ]:
        plan.warnings.append(f"The folder's other images, {some_of(behind)}, are measured with these settings too.")


def _find_foreign(plan: Plan) -> None:
    ledger = plan.ledger
    needed = _tables(plan)
    for run in plan.runs:
        if run.state != "done":
            needed += run.files
    plan.foreign = [name for name in needed if ledger.is_foreign(name)]
    if plan.foreign:
        plan.conflicts.append(
            f"{some_of(plan.foreign)} already exists in {ledger.folder}, and is not as a batch left it."
        )
        if ledger.damaged:
            plan.conflicts.append(f"The record of {some_of(ledger.damaged)} in {ledger.home} is damaged.")


def _tables(plan: Plan) -> list[str]:
    """The names of the files that are of all images."""
    recipe = plan.recipe
    tables = [names.SUMMARY]
    if plan.listing.left_out:
        tables.append(names.LEFT_OUT)
    if not isinstance(recipe, ObjectRecipe) or not recipe.measures:
        return tables
    tables += [names.OBJECTS, names.OVERVIEW]
    if recipe.spots:
        tables.append(names.SPOTS)
    if recipe.track is not None:
        tables += [names.TRACKS, names.FRAMES]
    if any("well" in image.fields for image in plan.listing.images):
        tables += [names.WELLS, names.HEAT_MAP]
    if plan.request.plate_map is not None or plan.ledger.state.get("plate_map"):
        tables += [names.CONDITIONS, names.CONDITIONS_PLOT]
    return tables


def _free_name(wanted: str, taken: set[str]) -> str:
    candidates = itertools.chain([wanted], (f"{wanted}_{n}" for n in itertools.count(2)))
    name = next(each for each in candidates if each.casefold() not in taken)
    taken.add(name.casefold())
    return name


def _note_changed_inputs(plan: Plan, matched: dict[ListedImage, str]) -> None:
    ledger = plan.ledger
    gone = gone_records(ledger, matched, plan.listing.images, plan.request.sources)
    plan.gone = [name for name in gone if name not in plan.superseded]
    if done := list(filter(ledger.is_done, plan.gone)):
        plan.warnings.append(
            f"The images of {some_of(done)} are no longer in their folder, so their rows leave the tables. "
            "Their result files stay."
        )
    if renamed := [
        f"{image.name} as {name}"
        for image, name in matched.items()
        if Path(ledger.records[name]["input"][0]).name != image.source.resolve().name
    ]:
        plan.warnings.append(f"Images were renamed, and their result files keep the old names: {some_of(renamed)}.")


def _find_superseded(plan: Plan, matched: set[str]) -> None:
    """Rows that rest on a file which is now part of another image would count it twice."""
    records = plan.ledger.records
    listing = plan.listing
    found = records_of((file for image in listing.images for file in (image.source, *image.files)), plan.ledger)
    if plan.recipe.position is not None:  # the file's other positions keep theirs
        found = [name for name in found if records[name]["input"][1] is None]
    if plan.recipe.pattern is None:  # a record without sources may be of a thumbnail or the like
        found += [name for name in records_of(listing.left_out, plan.ledger) if not records[name]["sources"]]
    plan.superseded = [name for name in dict.fromkeys(found) if name not in matched]
    done = list(filter(plan.ledger.is_done, plan.superseded))
    if recent := [name for name in done if records[name]["sources"] and plan.ledger.has_results(name)]:
        plan.conflicts.append(
            f"{plan.ledger.folder} has results for {some_of(recent)} from the same files, put together in another way."
        )
    elif done:
        plan.warnings.append(
            f"The rows of {counted(len(done), 'earlier result')} ({some_of(done)}) leave the "
            "tables, since their files are now part of other images, or left out."
        )
