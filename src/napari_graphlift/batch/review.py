"""A finished batch, opened again: its images in order of doubt, and mended objects written back."""

import shutil
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import CountOptions, Objects
from ..images.auxiliary import as_regions
from ..images.headings import Units
from ..images.image import Image
from ..io.folders.joining import joined_files
from ..io.formats import read
from ..io.migrations import RECIPE
from ..pipeline.channels import fitted
from ..pipeline.count import ClassMap, as_seeds, mend
from ..pipeline.figures import Figure, class_figures
from ..pipeline.inputs import Given
from ..pipeline.measure import analyse_objects
from ..pipeline.recipe import CountingRecipe, LabelRecipe, ObjectRecipe, parse_recipe
from ..pipeline.support import require_mendable
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.monitor import Monitor
from .ledger import Ledger, Record, doubts_in, is_mended, units_in, values_in, with_doubts, with_figures
from .measuring import outcome_of, write_objects
from .parts import Outputs
from .plan import TABLES
from .resuming import source_places
from .sidecars import read_measured, read_objects
from .tables import tables_of, write_tables


@dataclass(frozen=True, eq=False)
class Reviewed:
    """One image of a batch."""

    name: str
    image: Image
    objects: np.ndarray
    table: dict[str, np.ndarray]
    recipe: ObjectRecipe
    units: Units | None


class Review:
    def __init__(self, folder: Path) -> None:
        self.ledger = ledger = Ledger(folder)
        names = [name for name, record in ledger.records.items() if ledger.has_results(name) and _objects_file(record)]
        if not names:
            raise InputError(f"{folder} holds no objects from a batch. Choose the folder that has its summary.csv.")
        self.names = sorted(names, key=lambda name: _trust(ledger.records[name]))

    def rows(self) -> list[dict[str, Any]]:
        """The most doubtful first, as they were when the folder was opened."""
        rows = []
        for name in self.names:
            record = self.ledger.records[name]
            values = values_in(record)
            shown = {key: values.get(key, "") for key in ("objects", "confidence", "mended")}
            rows.append({"image": name, **shown, "warning": record["row"]["warning"]})
        return rows

    def open(self, name: str) -> Reviewed:
        record = self.ledger.records[name]
        folder = self.ledger.folder
        stored = read(folder / _objects_file(record), lazy=True)
        require_mendable(in_tiles=stored.file.path is not None and stored.file.path.is_dir())
        image = self._image(record)
        recipe = parse_recipe(RECIPE.upgraded(record["recipe"], f"The recipe of {name}"))
        assert isinstance(recipe, ObjectRecipe)
        recipe, image = fitted(recipe, image)
        table = {key: _column(values) for key, values in record["table"].items()}
        objects = as_regions(stored.load(), image, "objects").astype(np.int32)
        return Reviewed(name, image, objects, table, recipe, units_in(record))

    def save(self, shown: Reviewed, objects: np.ndarray) -> dict[str, np.ndarray]:
        """Measure `objects`, and write them, their rows and the tables. Returns their table."""
        ledger = Ledger(self.ledger.folder)  # a batch may have run meanwhile
        name = shown.name
        image = shown.image
        record = ledger.records.get(name, {})
        if record.get("fingerprint") != self.ledger.records[name]["fingerprint"]:
            raise InputError(f"{name} has been done again since it was opened here. Open the folder again.")
        outputs = Outputs.of_batch([ledger.folder / each for each in record["files"]], overwrite=True)
        changing = [*outputs.of_objects(), *(ledger.folder / each for each in TABLES)]
        if foreign := [path.name for path in changing if path.exists() and not ledger.owns(path)]:
            raise InputError(f"{foreign[0]} was changed since the batch wrote it, so it is not replaced. Rename it.")
        recipe = shown.recipe
        sidecars = {role: self._found(source) for role, source in record.get("companions", {}).items()}
        class_map = _class_map(shown, record, outputs.main)
        nuclei = self._nuclei(shown, class_map, sidecars)
        before = Objects(shown.objects, table=shown.table, doubts=doubts_in(record), nuclei=nuclei)
        with warnings.catch_warnings(action="ignore", category=GraphliftWarning):  # the record has them
            edited = mend(recipe if isinstance(recipe, CountOptions) else None, class_map, before, objects, image)
            found = analyse_objects(
                recipe, edited, image, Given(measured=read_measured(recipe, sidecars, image)), Monitor()
            )
        classes = []
        if class_map is not None and isinstance(recipe, LabelRecipe):
            classes = class_figures(found.table, class_map.areas(), class_map.counted(recipe.count), class_map.names)
        outcome = outcome_of(found, image, classes, found.labels)
        backup = ledger.home / f"original {_objects_file(record)}"
        if not backup.exists() or not is_mended(record):
            shutil.copyfile(ledger.folder / _objects_file(record), backup)
        write_objects(found, outputs, ledger.claim)
        record = with_figures(record, [*outcome.figures, Figure("mended", "yes")])
        record = with_doubts(record, edited.doubts)
        ledger.add(name, record | tables_of(outcome), None if outcome.draw is None else outcome.draw())
        write_tables(ledger, ledger.failures(), measures=True)
        self.ledger = ledger
        return outcome.table or {}

    def _nuclei(self, shown: Reviewed, class_map: ClassMap | None, sidecars: dict[str, Path]) -> np.ndarray | None:
        """Those that the objects were grown from, if any."""
        recipe = shown.recipe
        if class_map is None or not isinstance(recipe, CountingRecipe) or recipe.seeds is None:
            return None
        if "seeds" in sidecars:
            return as_seeds(read_objects(sidecars["seeds"], shown.image, recipe.position), shown.image).markers
        kept = self.ledger.nuclei(shown.name)  # a version 2 ledger has none
        return np.where(class_map.labels == recipe.seeds, shown.objects, 0) if kept is None else kept

    def _image(self, record: Record) -> Image:
        if not record["sources"]:
            raise InputError("An earlier release made these results. Run the same batch again, which redoes nothing.")
        files = [self._found(source) for source in record["sources"]]
        position = record["input"][1]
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


def _trust(record: Record) -> tuple[bool, bool, float]:
    """Those that are mended last; before them, those with a warning first, and then by their confidence."""
    values = values_in(record)
    confidence = values.get("confidence", 0.0 if values.get("objects") == 0 else 1.0)
    if np.isnan(confidence):
        confidence = 1.0
    return is_mended(record), not record["row"]["warning"], confidence


def _column(values: list[Any]) -> np.ndarray:
    return np.array(values, object if values and isinstance(values[0], str) else None)


def _class_map(shown: Reviewed, record: Record, labels: Path) -> ClassMap | None:
    """None where the objects are another tool's."""
    if not isinstance(shown.recipe, LabelRecipe):
        return ClassMap.unlabelled(shown.image) if isinstance(shown.recipe, CountingRecipe) else None
    counting = record["counting"]
    return ClassMap(
        shown.image,
        as_regions(read(labels), shown.image, "labels").astype(np.int32),
        tuple(counting["classes"]),
        counting["background"],
        names=dict(counting["names"]),
        from_examples=counting["from_examples"],
        is_open=True,
    )
