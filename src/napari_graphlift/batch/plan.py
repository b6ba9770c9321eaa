"""What a batch will do, worked out before it writes anything."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..io.disparity import WRITTEN
from ..io.folders.listed import ImageList, ListedImage, counted, some_of
from ..io.migrations import former_identities
from ..io.models import load_model
from ..io.recipes import recipe_identity
from ..pipeline.inputs import Given
from ..pipeline.recipe import CountingRecipe, LabelRecipe, ObjectRecipe, Recipe, SegmentRecipe, StereoRecipe
from ..pipeline.support import require_runnable, require_tileable
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from .inputs import foreseen_failures, list_inputs
from .ledger import Ledger, Record, fingerprint_of, is_mended, stamp
from .parts import LINEAGES
from .resuming import match_records, places_of, records_of
from .sidecars import files_beside, sidecars_of

ENDINGS = {"graph": "graph", "stereo": "disparity"}
SUMMARY = "summary.csv"
OBJECTS = "objects.csv"
OVERVIEW = "overview.png"
LEFT_OUT = "left_out.csv"
SPOTS = "spots.csv"
TRACKS = "tracks.csv"
WELLS = "wells.csv"
HEAT_MAP = "plate.png"
TABLES = SUMMARY, OBJECTS, OVERVIEW, SPOTS, TRACKS, WELLS, HEAT_MAP  # those that follow from the objects
OUTLINES = {"geojson": "objects.geojson", "roi": "rois.zip"}


class Run(NamedTuple):
    image: ListedImage
    name: str  # of its record, and the start of its results' names
    files: list[Path]  # the labels, and perhaps the objects, the whole cells and their outlines
    state: Literal["to do", "done", "to replace"]


@dataclass(eq=False)
class Plan:
    recipe: Recipe
    identity: dict[str, Any]  # what of the recipe the results depend on
    ledger: Ledger
    listing: ImageList
    runs: list[Run] = field(default_factory=list)
    superseded: list[str] = field(default_factory=list)  # records of the same files, put together in another way
    warnings: list[str] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)  # what only the user's leave to replace it can settle

    def rows(self, monitor: Monitor) -> list[dict[str, Any]]:
        """All with the same columns. It reads a header of each image."""
        rows = []
        for run in self.runs:
            monitor.check()
            rows.append(run.image.row() | {"image": run.name, "result": run.state})
        headings = dict.fromkeys((heading for row in sorted(rows, key=len, reverse=True) for heading in row), "")
        return [headings | row for row in rows]

    def summary(self) -> str:
        done = sum(run.state == "done" for run in self.runs)
        return f"{self.listing.summary()}; {done:,} done already" if done else self.listing.summary()

    def fingerprint(self, image: ListedImage) -> str:
        return fingerprint_of(self.identity, *self._contents(image))

    def is_current(self, image: ListedImage, record: Record) -> bool:
        if record["sources"]:
            contents = self._contents(image)
            return any(fingerprint_of(each, *contents) == record["fingerprint"] for each in self._identities())
        old = Path(record["input"][0])
        same = self.ledger.digest
        moved = old == image.source.resolve() or not old.exists()
        if moved and self._has_stamps_of(image.source, record):
            return True
        # A copy has other times, so it is compared with its original.
        pairs = [
            (old, image.source),
            *zip(*(self._sidecars(files_beside(self.recipe, each)) for each in (old, image.source)), strict=True),
        ]
        return self._has_stamps_of(old, record) and all(same(a) == same(b) for a, b in pairs)

    def _identities(self) -> list[dict[str, Any]]:
        return [self.identity, *former_identities(self.identity)]

    def _contents(self, image: ListedImage) -> list[Any]:
        used = (*image.files, *self._sidecars(sidecars_of(self.recipe, image)))
        sizes = [(axis, len(places)) for axis, places in image.steps.items()]
        return [image.position, sizes, image.steps.get("C"), [*map(self.ledger.digest, used)]]

    def _has_stamps_of(self, source: Path, record: Record) -> bool:
        """Whether a record without sources was made from this file, with this recipe."""
        stamps = [stamp(path) for path in (source, *self._sidecars(files_beside(self.recipe, source)))]
        position = {"position": record["input"][1]}
        return any(fingerprint_of(each | position, stamps) == record["fingerprint"] for each in self._identities())

    def _sidecars(self, beside: dict[str, Path]) -> list[Path]:
        cameras = self.recipe.calibration if isinstance(self.recipe, StereoRecipe) else ()
        return [*beside.values(), *map(Path, cameras)]


def plan_batch(
    recipe: Recipe,
    sources: Sequence[Path],
    folder: Path,
    suffix: str,
    monitor: Monitor,
    slices: bool = False,
) -> Plan:
    """A folder among `sources` stands for its images or, with `slices`, is read as `read` reads it."""
    if suffix.lower() not in WRITTEN:
        raise InputError(f"{suffix} is not a format that can be written. Use one of {', '.join(WRITTEN)}.")
    require_runnable(recipe)
    if suffix.lower() == ".zarr" and isinstance(recipe, CountingRecipe):
        require_tileable(recipe, Given())
    model = load_model(recipe.model) if isinstance(recipe, SegmentRecipe) and recipe.model is not None else None
    recipe = recipe.with_weights(monitor.part(0.0, 0.0))
    identity = recipe_identity(recipe) | {"model": None, "backend": None, "position": None, "format": suffix}
    if model is not None:  # it counts by what it holds, wherever its file lies
        identity["model"] = f"{model.fingerprint().hex()} {model.names}"
    for key in ("pattern", "channel_files"):  # they count by the files that they join
        identity.pop(key, None)
    listing = list_inputs(recipe, model, sources, slices)
    ledger = Ledger(folder)
    plan = Plan(recipe, identity, ledger, listing, warnings=list(listing.warnings))
    matched = match_records(listing.images, ledger, recipe.position, plan.is_current)
    endings = _endings(recipe, suffix)
    taken = {name.casefold() for name in ledger.records}
    for image in listing.images:
        monitor.check()
        name = matched.get(image) or _free_name(image.name, taken)
        files = [folder / f"{name}_{ending}" for ending in endings]
        if not ledger.has_results(name):
            plan.runs.append(Run(image, name, files, "to do"))
        else:
            plan.runs.append(
                Run(image, name, files, "done" if plan.is_current(image, ledger.records[name]) else "to replace")
            )
    plan.warnings += foreseen_failures(recipe, model, [run.image for run in plan.runs if run.state != "done"])
    _find_superseded(plan, set(matched.values()))
    _note_changed_inputs(plan, matched)
    if stale := [run.image.name for run in plan.runs if run.state == "to replace"]:
        plan.conflicts.append(
            f"{folder} has results for {some_of(stale)} from other settings, or from before the files changed."
        )
    mended = [run.name for run in plan.runs if run.state != "done" and is_mended(ledger.records.get(run.name, {}))]
    if mended:
        plan.conflicts.append(f"The objects of {some_of(mended)} were mended by hand, and that would be lost.")
    tables = _tables(recipe, listing)
    needed = [*(folder / name for name in tables), *(f for run in plan.runs if run.state == "to do" for f in run.files)]
    if foreign := [path.name for path in needed if path.exists() and not ledger.owns(path)]:
        plan.conflicts.append(f"{some_of(foreign)} already exists in {folder}, and is not as a batch left it.")
    return plan


def _tables(recipe: Recipe, listing: ImageList) -> list[str]:
    """The names of the files that are of all images."""
    tables = [SUMMARY]
    if listing.left_out:
        tables.append(LEFT_OUT)
    if not isinstance(recipe, ObjectRecipe) or not recipe.measures:
        return tables
    tables += [OBJECTS, OVERVIEW]
    if recipe.spots:
        tables.append(SPOTS)
    if recipe.track is not None:
        tables.append(TRACKS)
    if any("well" in image.fields for image in listing.images):
        tables += [WELLS, HEAT_MAP]
    return tables


def _endings(recipe: Recipe, suffix: str) -> list[str]:
    """Of the names of one image's results."""
    if not isinstance(recipe, ObjectRecipe):
        return [ENDINGS[recipe.task] + suffix]
    endings = [f"labels{suffix}"] if isinstance(recipe, LabelRecipe) else []
    if not recipe.measures:
        return endings
    endings.append(f"objects{suffix}")
    if recipe.cells is not None:
        endings.append(f"cells{suffix}")
    if recipe.track is not None:
        endings.append(f"tracks{suffix}")
        endings += [LINEAGES[each] for each in dict.fromkeys(recipe.track.formats)]
    return endings + [OUTLINES[each] for each in dict.fromkeys(recipe.outlines)]


def _free_name(wanted: str, taken: set[str]) -> str:
    names = itertools.chain([wanted], (f"{wanted}_{n}" for n in itertools.count(2)))
    name = next(each for each in names if each.casefold() not in taken)
    taken.add(name.casefold())
    return name


def _note_changed_inputs(plan: Plan, matched: dict[ListedImage, str]) -> None:
    ledger = plan.ledger
    others = sorted(ledger.records.keys() - {*matched.values(), *plan.superseded})
    gone = [name for name in others if not any(map(Path.exists, places_of(ledger.records[name], ledger.folder)))]
    if gone := list(filter(ledger.has_results, gone)):
        plan.warnings.append(
            f"The images of {some_of(gone)} are no longer where they were, and their rows stay in the tables. "
            "To drop them, delete their result files and run again."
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
    names = records_of((file for image in listing.images for file in (image.source, *image.files)), plan.ledger)
    if plan.recipe.position is not None:  # the file's other positions keep theirs
        names = [name for name in names if records[name]["input"][1] is None]
    if plan.recipe.pattern is None:  # a record without sources may be of a thumbnail or the like
        names += [name for name in records_of(listing.left_out, plan.ledger) if not records[name]["sources"]]
    plan.superseded = [name for name in dict.fromkeys(names) if name not in matched]
    if recent := [name for name in plan.superseded if records[name]["sources"] and plan.ledger.has_results(name)]:
        plan.conflicts.append(
            f"{plan.ledger.folder} has results for {some_of(recent)} from the same files, put together in another way."
        )
    elif plan.superseded:
        plan.warnings.append(
            f"The rows of {counted(len(plan.superseded), 'earlier result')} ({some_of(plan.superseded)}) leave the "
            "tables, since their files are now part of other images, or left out."
        )
