"""A finished batch, opened again: its images in order of doubt, and mended objects written back."""

import shutil
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import napari_graphlift as gl

from ..cells.confidence import DOUBT_TEXT, doubt_of, mended_confidence
from ..images.auxiliary import as_regions
from ..images.image import Image
from ..io.folders.joining import joined_files
from ..io.formats import read
from ..io.migrations import RECIPE
from ..io.recipes import parse_recipe
from ..pipeline.recipe import SegmentJobRecipe
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.monitor import Monitor
from .ledger import Ledger, Record
from .measuring import analysed, outcome_of, write_objects
from .parts import Outputs
from .plan import TABLES
from .resuming import source_places
from .sidecars import read_objects
from .tables import tables_of, write_tables

CARRIED = ("label", "class", "confidence")  # the columns that only finding the objects can give


@dataclass(frozen=True, eq=False)
class Reviewed:
    """One image of a batch."""

    name: str
    image: Image
    objects: np.ndarray
    table: dict[str, np.ndarray]
    settings: SegmentJobRecipe


class Review:
    def __init__(self, folder: Path) -> None:
        self.ledger = ledger = Ledger(folder)
        names = [name for name, record in ledger.records.items() if ledger.has_results(name) and _objects_file(record)]
        if not names:
            raise InputError(f"{folder} holds no objects from a batch. Choose the folder that has its summary.csv.")
        self.names = sorted(names, key=lambda name: _trust(ledger.records[name]["row"]))

    def rows(self) -> list[dict[str, Any]]:
        """The most doubtful first, as they were when the folder was opened."""
        rows = [(name, self.ledger.records[name]["row"]) for name in self.names]
        figures = ("objects", "confidence", "mended", "warning")
        return [{"image": name} | {key: row.get(key, "") for key in figures} for name, row in rows]

    def open(self, name: str) -> Reviewed:
        record, folder = self.ledger.records[name], self.ledger.folder
        stored = read(folder / _objects_file(record), lazy=True)
        if stored.file.path is not None and stored.file.path.is_dir():
            raise InputError("Results in tiles cannot be mended here. Run the image with --format tif.")
        image = self._image(record)
        settings = _settings(record, name)
        image = settings.corrected(image)
        settings, image = settings.fitted_to(image, settings.channel_files)
        table = {key: _column(values) for key, values in record["table"].items()}
        objects = as_regions(stored.load(), image, "objects").astype(np.int32)
        return Reviewed(name, image, objects, table, settings)

    def save(self, shown: Reviewed, objects: np.ndarray) -> dict[str, np.ndarray]:
        """Measure `objects`, and write them, their rows and the tables. Returns their table."""
        ledger, name, image = Ledger(self.ledger.folder), shown.name, shown.image  # a batch may have run meanwhile
        if (record := ledger.records.get(name, {})).get("fingerprint") != self.ledger.records[name]["fingerprint"]:
            raise InputError(f"{name} has been done again since it was opened here. Open the folder again.")
        outputs = Outputs.of_batch([ledger.folder / each for each in record["files"]], overwrite=True)
        changing = [*outputs.of_objects(), *(ledger.folder / each for each in TABLES)]
        if foreign := [path.name for path in changing if path.exists() and not ledger.owns(path)]:
            raise InputError(f"{foreign[0]} was changed since the batch wrote it, so it is not replaced. Rename it.")
        sidecars = {role: self._found(source) for role, source in record.get("companions", {}).items()}
        table = gl.measure_objects(image.like_labels(objects), image=image, numbered=True)[1]
        nuclei = _nuclei(shown, objects, sidecars.get("seeds", ledger.folder / record["files"][0]))
        with warnings.catch_warnings(action="ignore", category=GraphliftWarning):  # the run has said them
            table |= _carried(shown, objects, table)
            found = analysed(
                shown.settings, image.like_labels(objects), image, sidecars, Monitor(), table=table, nuclei=nuclei
            )
        outcome = outcome_of(found, image, _class_counts(record, table))
        if not (backup := ledger.home / f"original {_objects_file(record)}").exists() or not record["row"].get(
            "mended"
        ):
            shutil.copyfile(ledger.folder / _objects_file(record), backup)
        write_objects(found, outputs, ledger.claim)
        row = record["row"] | outcome.figures | {"mended": "yes"}
        if doubt_of(table.get("confidence", np.zeros(0)), False) is None:
            row["message"] = row["warning"] = DOUBT_TEXT.sub("", row["warning"]).strip()
        ledger.add(name, record | {"row": row} | tables_of(outcome), outcome.draw and outcome.draw())
        write_tables(ledger, ledger.failures(), measures=True)
        self.ledger = ledger
        return outcome.table or {}

    def _image(self, record: Record) -> Image:
        if not record["sources"]:
            raise InputError("An earlier release made these results. Run the same batch again, which redoes nothing.")
        files, position = [self._found(source) for source in record["sources"]], record["input"][1]
        if not record["steps"]:
            return read(files[0], position)
        return joined_files(read, tuple(files), record["steps"], record.get("named", False), "", False)

    def _found(self, source: dict[str, Any]) -> Path:
        for place in source_places(source, self.ledger.folder):
            if place.exists() and self.ledger.digest(place) == source["digest"]:
                return place
        raise InputError(f"{source['path']} has moved or changed since the batch. Run the batch again on its folder.")


def _objects_file(record: Record) -> str:
    return next((name for name in record["files"] if Path(name).stem.endswith("_objects")), "")


def _trust(row: dict[str, Any]) -> tuple[bool, bool, float]:
    """Those that are mended last; before them, those with a warning first, and then by their confidence."""
    confidence = row.get("confidence", 0.0 if row.get("objects") == 0 else 1.0)
    return bool(row.get("mended")), not row["warning"], confidence if confidence == confidence else 1.0


def _settings(record: Record, name: str) -> SegmentJobRecipe:
    settings = parse_recipe(RECIPE.upgraded(record["recipe"], f"The recipe of {name}"))
    assert isinstance(settings, SegmentJobRecipe)
    return settings


def _column(values: list[Any]) -> np.ndarray:
    return np.array(values, object if values and isinstance(values[0], str) else None)


def _carried(shown: Reviewed, objects: np.ndarray, table: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A new object has the class of what lay under it, or else the commonest."""
    old, numbers = shown.table, table["object"]
    if not len(old["object"]) or "label" not in old or shown.settings.task == "measure":
        return {}
    rows, where = np.full(max(shown.objects.max(), objects.max()) + 1, -1), (objects > 0) & (shown.objects > 0)
    rows[old["object"]] = np.arange(len(old["object"]))
    under = np.arange(len(rows))
    under[objects[where]] = np.where(rows[objects[where]] < 0, shown.objects[where], objects[where])
    usual = np.argmax(old["label"] == np.bincount(old["label"]).argmax())
    own = np.where(rows[under[numbers]] < 0, usual, rows[under[numbers]])
    carried = {name: old[name][own] for name in old if name in CARRIED}
    return carried | (
        {"confidence": mended_confidence(old, shown.objects, objects, numbers)} if "confidence" in old else {}
    )


def _nuclei(shown: Reviewed, objects: np.ndarray, path: Path) -> Any:
    """Where the objects were grown from some. `path` holds those, or else the labels that have their class."""
    seeds = None if shown.settings.cells else getattr(shown.settings, "seeds", None)
    if isinstance(seeds, int):
        return objects * (as_regions(read(path), shown.image, "labels") == seeds)
    return seeds and read_objects(path, shown.image, shown.settings.position)


def _class_counts(record: Record, table: dict[str, np.ndarray]) -> dict[str, int]:
    counts = [key for key in record["row"] if key.endswith(" count")]
    labels = record.get("classes") or range(1, len(counts) + 1)
    return {key: int(np.sum(table["label"] == label)) for key, label in zip(counts, labels, strict=True)}
