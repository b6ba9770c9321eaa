"""A finished batch, opened again: to look through, mend and exclude its images, and to get the plate's answer."""

import difflib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import ClassRule
from ..images.numbering import as_numbers
from ..io.folders.listed import some_of
from ..io.plate_maps import NEGATIVE, POSITIVE, read_plate_map
from ..io.plots import save_figure
from ..io.recipes import load_recipe
from ..io.wells import place_of
from ..pipeline.options import AnalysisOptions
from ..pipeline.recipe import ObjectRecipe
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.files import PathLike
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .conditions import doubts_of_map, plate_map_in
from .identity import stored_recipe
from .ledger import Ledger
from .plots import conditions_plot, heat_map, histogram_plot
from .provenance import write_recipe
from .records import Record, as_arrays, is_mended, objects_file, units_in, values_in
from .revising import Reviewed, bring_up_to_date, measure_again, open_record
from .settings import Redo, Settings, key_of, recipe_in
from .standing import EXCLUDED, OK
from .tables import Tables, UnwrittenError
from .wells import figure_names, main_figures, measurement_names

if TYPE_CHECKING:
    import pandas as pd


class Review:
    """A results folder, opened to revise it. Each change is saved at once, and all the tables follow.

    Parameters
    ----------
    folder : path
        One that `run_batch`, the command or the widget has written.

    Attributes
    ----------
    names : list of str
        Of its images, the most doubtful first. They keep their places while it is open.
    rule : ClassRule or None
        The one that sorts all its objects into classes.
    thresholds : dict of str to float
        Those of the `rule`, by the headings of their columns.

    See Also
    --------
    run_batch : Make a results folder.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> gl.write("masks/B02.tif", np.array([[1, 1, 1, 0, 2]] * 2, np.uint8))
    >>> _ = gl.run_batch({"task": "measure"}, "masks", "sizes")
    >>> review = Review("sizes")
    >>> review.set_threshold("pixels", 4)
    >>> review.table("wells")["positive %"].tolist()
    [50.0]
    """

    def __init__(self, folder: PathLike) -> None:
        self.ledger = Ledger(Path(folder))
        self.names: list[str] = []
        self._opened: dict[str, object] = {}  # the objects that each image had then
        self._refresh()
        if not any(map(objects_file, self.tables.records.values())):
            raise InputError(f"{folder} holds no objects from a batch. Choose the folder that has its summary.csv.")
        if self.ledger.tables_are_due:  # a kill, or a table that was open elsewhere
            with suppress(InputError, OSError), self._changing():
                pass

    @property
    def rule(self) -> ClassRule | None:
        """The one that sorts all its objects into classes."""
        recipe = self.tables.settings.recipe
        return recipe.classes if isinstance(recipe, ObjectRecipe) else None

    @property
    def thresholds(self) -> dict[str, float]:
        """Those of the `rule`, by the headings of their columns."""
        return {self._as_headed(each.column): each.threshold for each in _steps(self.rule)}

    def rows(self) -> list[dict[str, Any]]:
        """List the images, in the order of `names`.

        Returns
        -------
        rows : list of dict
            Each has the "image", its "status", its number of "objects", their "confidence", and a "note": its
            warning, why it failed, or why it was excluded.
        """
        rows = []
        for name in self.names:
            record = self.tables.records[name]
            values = values_in(record)
            status = "mended" if is_mended(record) else record["row"]["status"]
            shown = {key: values.get(key, "") for key in ("objects", "confidence")}
            rows.append({"image": name, "status": status, **shown, "note": record["row"]["message"]})
        return rows

    def open(self, name: str) -> Reviewed:
        """Read an image and its objects.

        Parameters
        ----------
        name : str
            One of `names`.

        Returns
        -------
        Reviewed
            Its `image`, its `objects` and their `table`.
        """
        record = self._record(name)
        if not self.ledger.is_done(name):
            raise InputError(f"{name} failed, so it has no objects: {record['failure']}")
        self._opened[name] = _objects_of(record)
        return open_record(self.ledger, name, record, self._settings_of(record))

    def save(self, shown: Reviewed, objects: np.ndarray) -> dict[str, np.ndarray]:
        """Replace an image's objects with corrected ones, and measure those.

        Parameters
        ----------
        shown : Reviewed
            What `open` gave.
        objects : array of int
            The corrected label image.

        Returns
        -------
        table : dict of columns
            A row for each of the `objects`.
        """
        name = shown.name
        objects = np.asarray(objects)
        if objects.shape != shown.objects.shape or objects.dtype.kind not in "iu" or objects.min() < 0:
            raise InputError(f"The objects must be whole numbers from 0 in an array of shape {shown.objects.shape}.")
        with self._changing():
            record = self._record(name)
            if not self.ledger.is_done(name) or _objects_of(record) != self._opened.get(name):
                raise InputError(f"{name} has been done again since it was opened here. Open the folder again.")
            settings = self._settings_of(record)
            measure_again(self.ledger, record, settings, shown, as_numbers(objects), Monitor())
            self._opened[name] = _objects_of(self.ledger.records[name])
        return as_arrays(self.ledger.records[name]["table"])

    def exclude(self, name: str, reason: str) -> None:
        """Take an image out of all totals. Its row in summary.csv gives the reason, and its files stay.

        Parameters
        ----------
        name : str
            One of `names`.
        reason : str
            Such as "out of focus".
        """
        if not reason.strip():
            raise InputError(f"Give a reason for excluding {name}, such as 'out of focus'.")
        with self._changing():
            self.ledger.add(name, self._record(name) | {"excluded": reason.strip()})

    def include(self, name: str) -> None:
        """Take an excluded image back.

        Parameters
        ----------
        name : str
            One of `names`.
        """
        with self._changing():
            self.ledger.add(name, {key: value for key, value in self._record(name).items() if key != "excluded"})

    def set_plate_map(self, path: PathLike) -> None:
        """Give the wells their conditions. The folder keeps what the file says.

        Parameters
        ----------
        path : path
            A CSV or XLSX file, with a column headed "well" or with the plate's grid.

        Warns
        -----
        GraphliftWarning
            If it leaves out wells that have images.
        """
        plate_map = read_plate_map(Path(path))
        for text in doubts_of_map(plate_map, [record["fields"] for record in self.tables.records.values()]):
            warnings.warn(text, GraphliftWarning, stacklevel=2)
        with self._changing():
            self.ledger.set_state(plate_map=plate_map.as_entries())

    def set_controls(self, negative: str | None = None, positive: str | None = None) -> None:
        """Name the controls, where the plate map does not.

        Parameters
        ----------
        negative, positive : str, optional
            A value in the plate map, such as "DMSO", or a column and its value, such as "dose=0". With "", there is
            no such control.
        """
        if negative and negative == positive:
            raise InputError(f"{negative!r} cannot be both controls. Name another condition for one of them.")
        with self._changing():
            plate_map = plate_map_in(self.ledger)
            if plate_map is None:
                raise InputError("Controls are conditions of a plate map. Give that first.")
            for kind, name in ((NEGATIVE, negative), (POSITIVE, positive)):
                if name is not None:
                    plate_map = plate_map.with_control(kind, name)
            self.ledger.set_state(plate_map=plate_map.as_entries())

    def measurements(self, control: str | None = None) -> dict[str, np.ndarray]:
        """Pool the measurements of all the objects that count.

        Parameters
        ----------
        control : {"negative", "positive"}, optional
            Take only the wells of that control.

        Returns
        -------
        table : dict of columns
            A row for each object.
        """
        import pandas as pd

        tables = [
            pd.DataFrame({name: record["table"][name] for name in measurement_names(record["table"])}, dtype=float)
            for record in self.tables.records.values()
            if control is None or (record.get("entry") is not None and record["entry"].control == control)
        ]
        return {name: column.to_numpy() for name, column in pd.concat(tables).items()} if tables else {}

    def threshold_from_controls(self, column: str, percentile: float = 99.0) -> float:
        """Find a threshold that nearly all objects of the negative controls lie below. `set_threshold` applies it.

        Parameters
        ----------
        column : str
            A measurement, such as "mean GFP".
        percentile : float
            The percentage of those objects that lie at or below it.

        Returns
        -------
        threshold : float
            In the column's own values.
        """
        if not 0 < percentile <= 100:
            raise InputError(f"The percentile must lie between 0 and 100; got {percentile}.")
        values = self.measurements(NEGATIVE).get(self._heading(column), np.zeros(0))
        if not np.isfinite(values).any():
            raise InputError("There are no objects of a negative control. Give a plate map, and name that control.")
        return float(np.nanpercentile(values, percentile, method="inverted_cdf"))

    @shared_parameters
    def set_threshold(
        self, column: str, threshold: float, *, progress: Progress | None = None, cancel: CancelEvent | None = None
    ) -> None:
        """Sort all objects into classes by another threshold. Nothing is found or measured again.

        Parameters
        ----------
        column : str
            A measurement, such as "mean GFP". If the `rule` has it, only that threshold moves. Otherwise this
            replaces the rule.
        threshold : float
            In the column's own values.
        {progress}
        {cancel}
        """
        heading = self._heading(column)
        rule = self.rule
        if rule is None:
            rule = ClassRule(heading, threshold)
        elif heading in self.thresholds:
            rule = _moved(rule.renamed(self._as_headed), heading, threshold)
        elif isinstance(rule.below, str) and isinstance(rule.above, str):
            rule = ClassRule(heading, threshold, rule.below, rule.above)
        else:
            rule = ClassRule(heading, threshold)
        self.revise({"classes": rule}, progress=progress, cancel=cancel)

    @shared_parameters
    def revise(
        self,
        options: PathLike | Mapping[str, Any],
        *,
        progress: Progress | None = None,
        cancel: CancelEvent | None = None,
    ) -> None:
        """Measure, track or classify all images in another way. Their objects stay, with all corrections.

        Parameters
        ----------
        options : dict or path
            New values for a recipe's keys `cells`, `spots`, `subtract_background`, `track`, `classes`, `outlines` or
            `channel_names`. Of a recipe file, all of those are taken, and no others.
        {progress}
        {cancel}

        Warns
        -----
        GraphliftWarning
            If some images could not be measured again. They keep their objects, and leave the totals.
        """
        if not isinstance(options, Mapping):
            loaded = load_recipe(options)
            if not isinstance(loaded, ObjectRecipe):
                raise InputError(f"{options} is a recipe of task {loaded.task!r}, which measures nothing.")
            options = loaded.entries(AnalysisOptions)
        monitor = Monitor(progress, cancel)
        ledger = self.ledger
        with self._changing():
            before = Settings.of(ledger)
            if not isinstance(before.recipe, ObjectRecipe):
                raise InputError(
                    "An earlier release made these results. Run the same batch again, which redoes nothing."
                )
            later = AnalysisOptions.checked(before.recipe.entries(AnalysisOptions) | dict(options))
            settings = before._replace(recipe=before.recipe.model_copy(update=later.entries(AnalysisOptions)))
            names = [
                name
                for name, record in ledger.records.items()
                if ledger.is_done(name) and not record.get("gone")
                if settings.redo(record) in (Redo.CLASSES, Redo.MEASURING)
            ]
            ledger.set_state(given=ledger.state.get("given") or stored_recipe(before.recipe))
            self._adopt(settings)
            errors = {
                name: bring_up_to_date(ledger, name, settings, monitor.nth(n, len(names)))
                for n, name in enumerate(names)
            }
            failed = [name for name in names if errors[name]]
            if failed and failed == names and settings != before:  # the fault is the options'
                self._adopt(before)
                raise InputError(errors[failed[0]])
        if failed:
            text = f"{some_of(failed)} could not be measured again, and left the totals: {errors[failed[0]]}"
            warnings.warn(text, GraphliftWarning, stacklevel=2)

    def table(self, name: str) -> "pd.DataFrame":
        """Give one of the folder's tables.

        Parameters
        ----------
        name : str
            "summary", "objects", "spots", "tracks", "frames", "wells", "well_frames" or "conditions".

        Returns
        -------
        table : pandas.DataFrame
            As in the CSV file of that name. It is empty if the folder has no such table.
        """
        import pandas as pd

        known = [file.removesuffix(".csv") for file in self.tables.table_files]
        if name not in known:
            raise InputError(f"There is no table {name!r}. The tables are {', '.join(known)}.")
        columns = self.tables.columns(f"{name}.csv")
        return pd.DataFrame({heading: _blanks_as_nan(values) for heading, values in columns.items()})

    def save_plot(
        self, path: PathLike, kind: str = "conditions", column: str | None = None, overwrite: bool = False
    ) -> None:
        """Write a plot of the plate.

        Parameters
        ----------
        path : path
            Ending in .png, .svg or .pdf.
        kind : {"conditions", "plate", "histogram"}
            The wells over their conditions, a heat map of the wells, or a histogram of all objects.
        column : str, optional
            One of wells.csv or, for a histogram, of objects.csv. By default the classes' shares, or the rule's column.
        overwrite : bool
            Replace the file if it exists.
        """
        tables = self.tables
        if kind == "histogram":
            heading = self._heading(column or ("size" if self.rule is None else self.rule.column))
            figure = histogram_plot(self.measurements()[heading], heading, self.thresholds.get(heading))
        elif kind == "plate":
            if not any(place_of(well.fields["well"]) for well in tables.wells):
                raise InputError("The images' names give no wells. Run them with a pattern such as {well}.tif.")
            shown = (
                [_one_of(column, figure_names(tables.wells))] if column else [*main_figures(tables.wells), "objects"]
            )
            figure = heat_map(tables.wells, shown)
        elif kind == "conditions":
            if not tables.conditions:
                raise InputError("The wells have no conditions. Give a plate map.")
            shown = [_one_of(column, tables.condition_figures)] if column else tables.main_figures
            figure = conditions_plot(tables.conditions, shown)
        else:
            raise InputError(f"A plot's kind is conditions, plate or histogram; got {kind!r}.")
        save_figure(Path(path), figure, overwrite)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Hold the folder's lock, and then write the tables."""
        problems = []
        with self.ledger.locked():
            try:
                yield
            finally:
                self._refresh()
                if self.ledger.tables_are_due:
                    problems = self.tables.write()
        if problems:
            raise UnwrittenError(problems)

    def _refresh(self) -> None:
        tables = Tables(self.ledger)
        records = tables.records
        doubtful_first = sorted(records, key=lambda name: _trust(records[name]))
        self.names = [name for name in dict.fromkeys([*self.names, *doubtful_first]) if name in records]
        self.tables = tables

    def _adopt(self, settings: Settings) -> None:
        assert settings.recipe is not None
        self.ledger.set_state(settings=settings.key, recipe=stored_recipe(settings.recipe))
        write_recipe(self.ledger)

    def _record(self, name: str) -> Record:
        return self.ledger.records[_one_of(name, [each for each in self.names if each in self.ledger.records])]

    def _settings_of(self, record: Record) -> Settings:
        """The folder's, unless other settings found its objects."""
        settings = Settings.of(self.ledger)
        if not record["sources"]:
            raise InputError("An earlier release made these results. Run the same batch again, which redoes nothing.")
        return Settings(key_of(record), recipe_in(record)) if settings.redo(record) == Redo.ALL else settings

    def _as_headed(self, column: str) -> str:
        """A rule's column as the tables have it: with its unit, and its channel as the images call it."""
        record = next((each for each in self.tables.records.values() if each["table"]), None)
        units = None if record is None else units_in(record)
        if record is None or units is None:
            return column
        return units.heading(record.get("columns", {}).get(column, column))

    def _heading(self, column: str) -> str:
        tables = (record["table"] for record in self.tables.records.values())
        known = dict.fromkeys(name for table in tables for name in measurement_names(table))
        return _one_of(self._as_headed(column), list(known))


def _one_of(name: str, known: list[str]) -> str:
    if name not in known:
        near = ", ".join(map(repr, difflib.get_close_matches(name, known, 3, 0)))
        raise InputError(f"The results have no {name!r}. The nearest are {near}." if near else "There are no results.")
    return name


def _objects_of(record: Record) -> object:
    """Changes when they are found again, or mended."""
    return record["made"], record.get("written", {}).get(objects_file(record), [])[2:3]


def _steps(rule: ClassRule | str | None) -> list[ClassRule]:
    return [rule, *_steps(rule.below), *_steps(rule.above)] if isinstance(rule, ClassRule) else []


def _moved(rule: ClassRule, column: str, threshold: float) -> ClassRule:
    """With another threshold wherever it reads that column."""
    if len({each.threshold for each in _steps(rule) if each.column == column}) > 1:
        raise InputError(f"The classes have several thresholds on {column!r}. Change them in a recipe, and apply that.")
    below, above = (
        side if isinstance(side, str) else _moved(side, column, threshold) for side in (rule.below, rule.above)
    )
    return replace(rule, threshold=threshold if rule.column == column else rule.threshold, below=below, above=above)


def _blanks_as_nan(values: list[Any]) -> list[Any]:
    """In a column of numbers."""
    is_text = all(isinstance(each, str) for each in values)
    return values if is_text else [np.nan if each == "" else each for each in values]


def _trust(record: Record) -> tuple[int, float]:
    """Out of focus or saturated, then failed, then warned of; by their confidence; and last those that were seen to."""
    status = record["row"]["status"]
    if status == EXCLUDED or is_mended(record):
        rank = 4
    elif record.get("is_poor"):
        rank = 0
    elif status != OK:
        rank = 1
    else:
        rank = 2 if record["row"]["warning"] else 3
    values = values_in(record)
    confidence = values.get("confidence", 0.0 if values.get("objects") == 0 else 1.0)
    return rank, 1.0 if np.isnan(confidence) else confidence
