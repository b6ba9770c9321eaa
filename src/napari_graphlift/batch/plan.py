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
from ..pipeline.recipe import ObjectRecipe, Recipe
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from .inputs import foreseen_failures, list_inputs
from .ledger import Ledger, Record, fingerprint_of, stamp
from .parts import LINEAGES
from .resuming import match_records, places_of, records_of
from .sidecars import files_beside, sidecars_of

ENDINGS = {"graph": "graph", "stereo": "disparity"}
SUMMARY, OBJECTS, OVERVIEW, LEFT_OUT = "summary.csv", "objects.csv", "overview.png", "left_out.csv"
SPOTS, TRACKS, WELLS, HEAT_MAP = "spots.csv", "tracks.csv", "wells.csv", "plate.png"
TABLES = SUMMARY, OBJECTS, OVERVIEW, SPOTS, TRACKS, WELLS, HEAT_MAP  # those that follow from the objects
OUTLINES = {"geojson": "objects.geojson", "roi": "rois.zip"}


class Run(NamedTuple):
    image: ListedImage
    name: str  # of its record, and the start of its results' names
    files: list[Path]  # the labels, and perhaps the objects, the whole cells and their outlines
    state: Literal["to do", "done", "to replace"]


@dataclass(eq=False)
class Plan:
    settings: Recipe
    recipe: dict[str, Any]  # what of the settings the results depend on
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
        return self.listing.summary() + f"; {done:,} done already" * bool(done)

    def fingerprint(self, image: ListedImage) -> str:
        return fingerprint_of(self.recipe, *self._contents(image))

    def is_current(self, image: ListedImage, record: Record) -> bool:
        if record["sources"]:
            contents = self._contents(image)
            return any(fingerprint_of(recipe, *contents) == record["fingerprint"] for recipe in self._identities())
        old, same = Path(record["input"][0]), self.ledger.digest
        moved = old == image.source.resolve() or not old.exists()
        if moved and self._has_stamps_of(image.source, record):
            return True
        # A copy has other times, so it is compared with its original.
        pairs = [
            (old, image.source),
            *zip(*(self._sidecars(files_beside(self.settings, each)) for each in (old, image.source)), strict=True),
        ]
        return self._has_stamps_of(old, record) and all(same(a) == same(b) for a, b in pairs)

    def _identities(self) -> list[dict[str, Any]]:
        return [self.recipe, *former_identities(self.recipe)]

    def _contents(self, image: ListedImage) -> list[Any]:
        used = (*image.files, *self._sidecars(sidecars_of(self.settings, image)))
        sizes = [(axis, len(places)) for axis, places in image.steps.items()]
        return [image.position, sizes, image.steps.get("C"), [*map(self.ledger.digest, used)]]

    def _has_stamps_of(self, source: Path, record: Record) -> bool:
        """Whether a record without sources was made from this file, with these settings."""
        stamps = [stamp(path) for path in (source, *self._sidecars(files_beside(self.settings, source)))]
        position = {"position": record["input"][1]}
        return any(fingerprint_of(recipe | position, stamps) == record["fingerprint"] for recipe in self._identities())

    def _sidecars(self, beside: dict[str, Path]) -> list[Path]:
        return [*beside.values(), *map(Path, getattr(self.settings, "calibration", ()))]


def plan_batch(
    settings: Recipe,
    sources: Sequence[Path],
    folder: Path,
    suffix: str,
    monitor: Monitor,
    slices: bool = False,
) -> Plan:
    """A folder among `sources` stands for its images or, with `slices`, is read as `read` reads it."""
    if suffix.lower() not in WRITTEN:
        raise InputError(f"{suffix} is not a format that can be written. Use one of {', '.join(WRITTEN)}.")
    model = None if (path := getattr(settings, "model", None)) is None else load_model(path)
    identity = model and f"{model.fingerprint().hex()} {model.names}"  # what it holds, wherever its file lies
    settings = settings.with_weights(monitor.part(0.0, 0.0))
    recipe = recipe_identity(settings) | {"model": identity, "backend": None, "position": None, "format": suffix}
    for key in ("pattern", "channel_files"):  # they count by the files that they join
        recipe.pop(key, None)
    listing = list_inputs(settings, model, sources, slices)
    plan = Plan(settings, recipe, ledger := Ledger(folder), listing, warnings=list(listing.warnings))
    matched = match_records(listing.images, ledger, settings.position, plan.is_current)
    measures = getattr(settings, "measure", False)
    endings = _endings(settings, suffix)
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
    plan.warnings += foreseen_failures(settings, model, [run.image for run in plan.runs if run.state != "done"])
    _find_superseded(plan, set(matched.values()))
    _note_changed_inputs(plan, matched)
    if stale := [run.image.name for run in plan.runs if run.state == "to replace"]:
        plan.conflicts.append(
            f"{folder} has results for {some_of(stale)} from other settings, or from before the files changed."
        )
    if mended := [
        run.name
        for run in plan.runs
        if run.state != "done" and ledger.records.get(run.name, {}).get("row", {}).get("mended")
    ]:
        plan.conflicts.append(f"The objects of {some_of(mended)} were mended by hand, and that would be lost.")
    tables = [SUMMARY, *(OBJECTS, OVERVIEW) * measures, *[LEFT_OUT] * bool(listing.left_out)]
    tables += [SPOTS] * bool(measures and getattr(settings, "spots", ()))
    tables += [TRACKS] * bool(measures and getattr(settings, "track", None))
    tables += [WELLS, HEAT_MAP] * (measures and any("well" in image.fields for image in listing.images))
    needed = [*(folder / name for name in tables), *(f for run in plan.runs if run.state == "to do" for f in run.files)]
    if foreign := [path.name for path in needed if path.exists() and not ledger.owns(path)]:
        plan.conflicts.append(f"{some_of(foreign)} already exists in {folder}, and is not as a batch left it.")
    return plan


def _endings(settings: Recipe, suffix: str) -> list[str]:
    """Of the names of one image's results."""
    labels = [ENDINGS.get(settings.task, "labels") + suffix] * (settings.task != "measure")
    if not isinstance(settings, ObjectRecipe) or not getattr(settings, "measure", False):
        return labels
    cells = [f"cells{suffix}"] * (settings.cells is not None)
    tracks = (
        [f"tracks{suffix}", *map(LINEAGES.__getitem__, dict.fromkeys(settings.track.formats))] if settings.track else []
    )
    return [
        *labels,
        f"objects{suffix}",
        *cells,
        *tracks,
        *(OUTLINES[each] for each in dict.fromkeys(settings.outlines)),
    ]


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
    records, listing = plan.ledger.records, plan.listing
    names = records_of((file for image in listing.images for file in (image.source, *image.files)), plan.ledger)
    if plan.settings.position is not None:  # the file's other positions keep theirs
        names = [name for name in names if records[name]["input"][1] is None]
    if plan.settings.pattern is None:  # a record without sources may be of a thumbnail or the like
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
