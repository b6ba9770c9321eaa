"""A finished batch, opened again: to look through, mend and exclude its images, and to get the plate's answer."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import CellModel, ClassRule
from ..images.numbering import as_numbers
from ..io.folders.listed import some_of
from ..io.plate_maps import NEGATIVE, POSITIVE, read_plate_map
from ..io.plots import save_figure
from ..io.recipes import load_recipe
from ..pipeline.options import AnalysisOptions
from ..pipeline.recipe import ObjectRecipe
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.files import PathLike
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .chosen_plots import chosen_plot
from .conditions import doubts_of_map, plate_map_in
from .ledger import Ledger
from .records import Record, as_arrays, objects_file
from .relearning import most_worth_correcting, relearn
from .revising import Reviewed, measure_again, open_record, revise_all
from .settings import Redo, Settings, key_of, recipe_in
from .tables import Tables, UnwrittenError
from .thresholds import heading_of, one_of, pooled_measurements, rule_of, thresholds_of, with_threshold
from .triage import doubtful_first, listed_row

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
    next_to_correct : str or None
        The image that is least sure, among those that are not marked as done.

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
        return rule_of(self.tables)

    @property
    def thresholds(self) -> dict[str, float]:
        """Those of the `rule`, by the headings of their columns."""
        return thresholds_of(self.tables)

    @property
    def next_to_correct(self) -> str | None:
        """The name of the image that is least sure among those not marked as done; None if there is none."""
        return most_worth_correcting(self.tables.records)

    def rows(self) -> list[dict[str, Any]]:
        """List the images, in the order of `names`.

        Returns
        -------
        rows : list of dict
            Each has the "image", its "status", its number of "objects", their "confidence", and a "note": its
            warning, why it failed, or why it was excluded.
        """
        return [listed_row(name, self.tables.records[name]) for name in self.names]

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

    def mark_done(self, name: str, done: bool = True) -> None:
        """Say that an image's objects are right throughout, so that `learn` learns its cells and its background.

        Parameters
        ----------
        name : str
            One of `names`.
        done : bool
            False takes the mark back.
        """
        with self._changing():
            record = self._record(name)
            if not self.ledger.is_done(name):
                raise InputError(f"{name} has no objects that could be right. Run the batch again.")
            self.ledger.add(name, record | {"done": bool(done)})

    @shared_parameters
    def learn(self, *, progress: Progress | None = None, cancel: CancelEvent | None = None) -> CellModel:
        """Train on the images that are marked as done, and count the others again. Mended ones keep their objects.

        Parameters
        ----------
        {progress}
        {cancel}

        Returns
        -------
        CellModel
            As from ``train_cells(..., learner="auto")``. It is now the folder's model.
        """
        try:
            return relearn(Ledger(self.ledger.folder), Monitor(progress, cancel))
        finally:
            with self._changing():  # which reads what the run has written
                pass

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
        return pooled_measurements(self.tables, control)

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
        values = self.measurements(NEGATIVE).get(heading_of(self.tables, column), np.zeros(0))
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
        rule = with_threshold(self.tables, column, threshold)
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
        with self._changing():
            errors = revise_all(self.ledger, options, Monitor(progress, cancel))
        if errors:
            reason = next(iter(errors.values()))
            text = f"{some_of(list(errors))} could not be measured again, and left the totals: {reason}"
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
        save_figure(Path(path), chosen_plot(self.tables, kind, column), overwrite)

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
        self.names = [name for name in dict.fromkeys([*self.names, *doubtful_first(records)]) if name in records]
        self.tables = tables

    def _record(self, name: str) -> Record:
        return self.ledger.records[one_of(name, [each for each in self.names if each in self.ledger.records])]

    def _settings_of(self, record: Record) -> Settings:
        """The folder's, unless other settings found its objects."""
        settings = Settings.of(self.ledger)
        if not record["sources"]:
            raise InputError("An earlier release made these results. Run the same batch again, which redoes nothing.")
        return Settings(key_of(record), recipe_in(record)) if settings.redo(record) == Redo.ALL else settings


def _objects_of(record: Record) -> object:
    """Changes when they are found again, or mended."""
    return record["made"], record.get("written", {}).get(objects_file(record), [])[2:3]


def _blanks_as_nan(values: list[Any]) -> list[Any]:
    """In a column of numbers."""
    is_text = all(isinstance(each, str) for each in values)
    return values if is_text else [np.nan if each == "" else each for each in values]
