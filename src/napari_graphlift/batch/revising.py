"""The stages that follow counting, done again from an image's stored objects: after an edit, or with other settings."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import CountOptions, Objects
from ..images.auxiliary import as_regions
from ..images.headings import Units
from ..images.image import Image
from ..images.numbering import as_numbers
from ..io.folders.joining import joined_files
from ..io.folders.listed import ListedImage
from ..io.formats import read
from ..pipeline.channels import fitted, renamed_columns
from ..pipeline.count import ClassMap, as_seeds, mend
from ..pipeline.figures import Pooling, class_figures, with_class_shares
from ..pipeline.inputs import Given
from ..pipeline.measure import analyse_objects, classify_table
from ..pipeline.options import AnalysisOptions
from ..pipeline.recipe import CountingRecipe, LabelRecipe, MeasureRecipe, ObjectRecipe
from ..pipeline.support import require_mendable
from ..runtime.errors import Cancelled, GraphliftWarning, InputError, describe
from ..runtime.monitor import Monitor
from .identity import stored_recipe
from .ledger import Ledger
from .measuring import outcome_of, write_objects
from .names import result_files
from .parts import OF_SOLVING, Outcome, Outputs
from .provenance import write_recipe
from .records import (
    MENDED,
    Record,
    as_arrays,
    as_lists,
    doubts_of_counting,
    is_mended,
    objects_file,
    plain_figures,
    units_in,
    with_doubts,
    with_figures,
)
from .resuming import source_places
from .settings import Redo, Settings, recipe_in
from .sidecars import read_measured, read_objects, sidecars_of


@dataclass(frozen=True, eq=False)
class Reviewed:
    """One image of a batch, as `Review.open` gives it.

    Attributes
    ----------
    name : str
        What the batch calls it.
    image : Image
        Its pixels, as they were measured.
    objects : array of int
        Each object's number, and 0 elsewhere.
    table : dict of columns
        A row for each object, with the units in the headings.
    spots : dict of columns
        A row for each spot. It has no columns if no spots were asked for.
    """

    name: str
    image: Image
    objects: np.ndarray = field(repr=False)
    table: dict[str, np.ndarray] = field(repr=False)
    spots: dict[str, np.ndarray] = field(repr=False)
    recipe: ObjectRecipe = field(repr=False)
    units: Units | None = field(repr=False)
    as_read: Image = field(repr=False)  # to which a later recipe is fitted


def measurements_of(outcome: Outcome) -> Record:
    """As a record holds them."""
    tables = {"table": outcome.table, "spots": outcome.spots, "tracks": outcome.tracks}
    return {
        "units": None if outcome.units is None else outcome.units._asdict(),
        "columns": outcome.columns,
        "focus": [] if outcome.focus is None else outcome.focus(),
        **{key: as_lists(table) for key, table in tables.items()},
    }


def revise_all(ledger: Ledger, options: Mapping[str, Any], monitor: Monitor) -> dict[str, str]:
    """Give the folder these options of the later stages. Returns why each image failed that did."""
    before = Settings.of(ledger)
    if not isinstance(before.recipe, ObjectRecipe):
        raise InputError("An earlier release made these results. Run the same batch again, which redoes nothing.")
    later = AnalysisOptions.checked(before.recipe.entries(AnalysisOptions) | dict(options))
    settings = before._replace(recipe=before.recipe.model_copy(update=later.entries(AnalysisOptions)))
    standing = {name: each for name, each in ledger.records.items() if ledger.is_done(name) and not each.get("gone")}
    redos = {name: settings.redo(record) for name, record in standing.items()}
    if any(redo == Redo.ALL and before.redo(standing[name]) != Redo.ALL for name, redo in redos.items()):
        raise InputError(
            f"With the channels named {', '.join(later.channel_names)}, the objects would have to be found again. "
            "Keep the folder's names, or run that recipe as a new batch."
        )
    names = [name for name, redo in redos.items() if redo in (Redo.CLASSES, Redo.MEASURING)]
    ledger.set_state(given=ledger.state.get("given") or stored_recipe(before.recipe))
    _adopt(ledger, settings)
    outcomes = (bring_up_to_date(ledger, name, settings, monitor.nth(n, len(names))) for n, name in enumerate(names))
    errors = {name: error for name, error in zip(names, outcomes, strict=True) if error}
    if errors and len(errors) == len(names) and settings != before:  # the fault is the options'
        _adopt(ledger, before)
        raise InputError(errors[names[0]])
    return errors


def _adopt(ledger: Ledger, settings: Settings) -> None:
    assert settings.recipe is not None
    ledger.set_state(settings=settings.key, recipe=stored_recipe(settings.recipe))
    write_recipe(ledger)


def bring_up_to_date(ledger: Ledger, name: str, settings: Settings, monitor: Monitor) -> str:
    """Returns why it failed, if it did. It then keeps its objects, and is in no total."""
    monitor.check()
    record = ledger.records[name]
    try:
        revise(ledger, name, record, settings, monitor)
    except Cancelled:
        raise
    except Exception as error:
        ledger.add(name, record | {"unrevised": describe(error)})
        return describe(error)
    return ""


def revise(
    ledger: Ledger,
    name: str,
    record: Record,
    settings: Settings,
    monitor: Monitor,
    opener: Callable[[], Image] | None = None,
    has_new_files: bool = False,
) -> None:
    """Give a record the folder's later settings. A new rule alone needs no pixels."""
    recipe = settings.recipe_for(record)
    units = units_in(record)
    if settings.redo(record) == Redo.CLASSES and not has_new_files and units is not None:
        columns = record.get("columns", {})
        rule = None if recipe.classes is None else recipe.classes.renamed(lambda column: columns.get(column, column))
        needed = () if rule is None else rule.columns
        # Measuring may give another column: of a channel that this image calls otherwise, or new since its release.
        could_gain = recipe.channel_names or "versions" not in record
        if not could_gain or all(units.heading(column) in record["table"] for column in needed):
            table = classify_table(rule, record["table"], units)
            figures = with_class_shares(plain_figures(record), recipe.classes, table)
            ledger.add(name, with_figures(_revised(record, recipe) | {"table": table}, figures))
            return
    shown = open_record(ledger, name, record, settings, opener)
    measure_again(ledger, record, settings, shown, None, monitor)


def open_record(
    ledger: Ledger, name: str, record: Record, settings: Settings, opener: Callable[[], Image] | None = None
) -> Reviewed:
    stored = read(ledger.located(objects_file(record)), lazy=True)
    require_mendable(in_tiles=stored.file.path is not None and stored.file.path.is_dir())
    as_read = (opener or _listed(ledger, record).read)()
    own = settings.recipe_for(record)
    if isinstance(own, MeasureRecipe) and own.corrected(as_read).unit_label == "px":
        as_read = Image(as_read, own.axes, **stored.geometry)  # another tool's labels may have lent it theirs
    recipe, image = fitted(own, as_read)
    objects = as_numbers(as_regions(stored.load(), image, "objects")).copy()
    tables = as_arrays(record["table"]), as_arrays(record.get("spots"))
    return Reviewed(name, image, objects, *tables, recipe, units_in(record), as_read)


def measure_again(
    ledger: Ledger, record: Record, settings: Settings, shown: Reviewed, edited: np.ndarray | None, monitor: Monitor
) -> None:
    """Measure its objects or the `edited` ones, and commit their files and the record."""
    name = shown.name
    own = settings.recipe_for(record)
    recipe, image = fitted(own, shown.as_read)
    objects = objects_file(record)
    files = result_files(name, own, Path(objects).suffix)
    kept = [file for file in files if file in (record["files"][0], objects) and (edited is None or file != objects)]
    for file in (objects, *(each for each in files if each not in kept)):
        if ledger.is_foreign(file):
            raise InputError(f"{file} was changed since the batch wrote it, so it is not replaced. Rename it.")
    sidecars = _sidecars(ledger, record, own)
    class_map = _class_map(recipe, image, record, ledger.located(record["files"][0]))
    nuclei = _nuclei(ledger, shown, recipe, class_map, sidecars)
    before = Objects(shown.objects, table=shown.table, doubts=doubts_of_counting(record), nuclei=nuclei)
    labels = shown.objects if edited is None else edited
    has_pixels = not isinstance(recipe, MeasureRecipe) or recipe.objects is not None  # else the input is the labels
    with warnings.catch_warnings(action="ignore", category=GraphliftWarning):  # they are among the doubts
        options = recipe if isinstance(recipe, CountOptions) else None
        counted = mend(options, class_map, before, labels, image, has_pixels)
        given = Given(measured=read_measured(recipe, sidecars, image))
        found = analyse_objects(recipe, counted, image if has_pixels else None, given, monitor)
    if found.tracks is not None and "track" in shown.table and (edited is not None or is_mended(record)):
        found = found.followed(found.tracks.numbered_like(shown.table))
    classes = []
    if class_map is not None and isinstance(recipe, LabelRecipe):
        classes = class_figures(found.table, class_map.areas(), class_map.counted(recipe.count), class_map.names)
    outcome = outcome_of(found, image, classes, found.labels, counted)
    outcome = replace(outcome, columns=renamed_columns(own, recipe))
    staged = ledger.staged(file for file in files if file not in kept)
    if staged:
        write_objects(found, Outputs.of_batch(staged))
    if edited is not None and not is_mended(record):
        ledger.keep_copy(objects, "original")
    figures = [
        *outcome.figures,
        *(each for each in plain_figures(record) if each.name in OF_SOLVING and each.pooling == Pooling.NONE),
    ]
    if edited is not None or is_mended(record):
        figures.append(MENDED)
    companions = {role: source for role, source in record["companions"].items() if role in own.files()}
    companions |= {role: ledger.source(path) for role, path in sidecars.items()}
    dropped = [file for file in record["files"] if file not in files and not ledger.is_foreign(file)]
    record = _revised(record, own) | measurements_of(outcome) | {"files": files, "companions": companions}
    record = with_figures(with_doubts(record, counted.doubts, outcome.late_doubts), figures)
    ledger.add(name, record, None if edited is None or outcome.draw is None else outcome.draw(), staged)
    ledger.delete(dropped)


def _revised(record: Record, recipe: ObjectRecipe) -> Record:
    return {key: value for key, value in record.items() if key != "unrevised"} | {"recipe": stored_recipe(recipe)}


def _listed(ledger: Ledger, record: Record) -> ListedImage:
    """A record's image, wherever its files are now."""
    if not record["sources"]:
        raise InputError("An earlier release made these results. Run the same batch again, which redoes nothing.")
    files = tuple(_found(ledger, source) for source in record["sources"])
    position = record["input"][1]
    steps = record["steps"]

    def opener(lazy: bool) -> Image:
        if not steps:
            return read(files[0], position, lazy=lazy)
        return joined_files(read, files, steps, record.get("named", False), "", lazy)

    folder = Path(record["folder"])
    return ListedImage(
        record["image"], files, files[0], folder if folder.exists() else files[0].parent, opener, steps=steps
    )


def _found(ledger: Ledger, source: dict[str, Any]) -> Path:
    places = [place for place in source_places(source, ledger.folder) if place.exists()]
    for place in places:
        if ledger.digest(place) == source["digest"]:
            return place
    what = "has changed since the batch" if places else "is no longer there"
    raise InputError(f"{source['path']} {what}. Run the batch again on the folder that has it.")


def _sidecars(ledger: Ledger, record: Record, recipe: ObjectRecipe) -> dict[str, Path]:
    """Those that the later stages read: the files on record, but where the recipe now names others."""
    former = recipe_in(record)
    assert former is not None
    found = {}
    for role, pattern in recipe.files().items():
        if role in ("strokes", "objects"):
            continue
        if former.files().get(role) == pattern:
            found[role] = _found(ledger, record["companions"][role])
        else:
            found[role] = sidecars_of(recipe, _listed(ledger, record))[role]
    return found


def _nuclei(
    ledger: Ledger, shown: Reviewed, recipe: ObjectRecipe, class_map: ClassMap | None, sidecars: dict[str, Path]
) -> np.ndarray | None:
    """Those that the objects were grown from, if any."""
    if class_map is None or not isinstance(recipe, CountingRecipe) or recipe.seeds is None:
        return None
    if "seeds" in sidecars:
        return as_seeds(read_objects(sidecars["seeds"], shown.image, recipe.position), shown.image).markers
    kept = ledger.nuclei(shown.name)  # a version 2 ledger has none
    return np.where(class_map.labels == recipe.seeds, shown.objects, 0) if kept is None else kept


def _class_map(recipe: ObjectRecipe, image: Image, record: Record, labels: Path) -> ClassMap | None:
    """None where the objects are another tool's."""
    if not isinstance(recipe, LabelRecipe):
        return ClassMap.unlabelled(image) if isinstance(recipe, CountingRecipe) else None
    counting = record["counting"]
    return ClassMap(
        image,
        as_regions(read(labels), image, "labels").astype(np.int32),
        tuple(counting["classes"]),
        counting["background"],
        names=dict(counting["names"]),
        from_examples=counting["from_examples"],
        is_open=True,
    )
