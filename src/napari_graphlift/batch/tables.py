"""The tables and pictures of a whole results folder. They follow from its records, and from nothing else."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io.plots import save_figure
from ..io.tables import as_columns, write_columns
from ..io.write import write
from ..runtime.errors import InputError
from . import names
from .conditions import plate_map_in
from .frames import frame_by_frame
from .ledger import Derived, Ledger, stamp
from .pictures import contact_sheet
from .plots import conditions_plot, heat_map
from .provenance import write_info
from .records import Record, fingerprint_of, objects_file, values_in
from .replicates import Condition, pool_conditions
from .settings import Settings
from .standing import OK, standing_records
from .wells import Well, main_figures, pool_wells

if TYPE_CHECKING:
    import pandas as pd

MOST_PICTURES = 400  # on the contact sheet, which is then 6,500 pixels wide
_OF_WELLS = "images", "failed images", "excluded images", "images with warnings", "objects per image"
_OF_CONDITIONS = "control type", "measurement", "wells", "mean", "SD", "Z'", "Z' note"
Row = dict[str, Any]
Columns = dict[str, list[Any]]


class UnwrittenError(InputError):
    """All is on record, but some files of the folder could not be replaced."""

    def __init__(self, problems: Sequence[str]) -> None:
        super().__init__(
            " ".join([*problems, "All else is saved. Running or opening the folder again writes the rest."])
        )


class Tables:
    """As the ledger is when this is made."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.settings = Settings.of(ledger)
        self.plate_map = plate_map_in(ledger)
        self.records = standing_records(ledger, self.settings)

    def write(self, left_out: Mapping[Path, str] | None = None) -> list[str]:
        """Returns a sentence for each file that could not be replaced. Without `left_out`, that table stays."""
        files = {name: _table(self.columns(name)) for name in self._makers}
        if left_out is not None:
            rows = [{"file": str(file), "reason": why} for file, why in left_out.items()]
            files[names.LEFT_OUT] = _table(as_columns(rows))
        if "format" in self.ledger.state:
            files[names.INFO] = Derived(partial(write_info, ledger=self.ledger, records=self.records))
        files |= {names.OVERVIEW: self._overview(), names.HEAT_MAP: self._heat_map()}
        files[names.CONDITIONS_PLOT] = self._conditions_plot()
        return self.ledger.publish(files)

    def columns(self, file: str) -> Columns:
        """Of one of the tables. It has none if the folder has no such table."""
        return self._makers[file]()

    @property
    def table_files(self) -> list[str]:
        return list(self._makers)

    @property
    def _makers(self) -> dict[str, Callable[[], Columns]]:
        return {
            names.SUMMARY: lambda: as_columns(list(self.summary.values())),
            names.OBJECTS: partial(self._joined, "table"),
            names.SPOTS: partial(self._joined, "spots"),
            names.TRACKS: partial(self._joined, "tracks"),
            names.FRAMES: lambda: as_columns([*map(self._frame_row, self._frames)]),
            names.WELLS: lambda: self._well_columns(self.wells),
            names.WELL_FRAMES: lambda: self._well_columns(self._well_frames),
            names.CONDITIONS: lambda: as_columns(self.condition_rows()),
        }

    @cached_property
    def summary(self) -> dict[str, Row]:
        """Each image's row, by its name."""
        rows = {}
        for name, record in self.records.items():
            row = record["row"]
            head = {key: row[key] for key in ("input", "position") if key in row}
            rows[name] = head | self._placing(record["fields"], record.get("entry")) | row | values_in(record)
        return rows

    @cached_property
    def wells(self) -> list[Well]:
        return pool_wells(self._measuring.values())

    @cached_property
    def conditions(self) -> list[Condition]:
        """Of films, there is one for each frame."""
        return [] if self.plate_map is None else pool_conditions(self._well_frames or self.wells)

    def condition_rows(self, only: str | None = None) -> list[Row]:
        """A row for each measurement and condition, or for `only` one measurement."""
        measurements = [only] if only else self.condition_figures
        has_controls = any(each.entry.control for each in self.conditions)
        has_notes = any(each.statistics[name].z_prime_note for name in measurements for each in self.conditions)
        rows = []
        for name in measurements:
            for each in self.conditions:
                row: Row = {self._field_headings[key]: value for key, value in each.plate.items()}
                if each.frame is not None:
                    row["frame"] = each.frame
                row |= {self._map_headings[key]: value for key, value in each.entry.condition.items()}
                if has_controls:
                    row["control type"] = each.entry.control
                own = each.statistics[name]
                row |= {"measurement": name, "wells": own.n_wells, "mean": own.mean, "SD": own.sd}
                if has_controls:
                    row["Z'"] = own.z_prime
                if has_notes:
                    row["Z' note"] = own.z_prime_note
                rows.append(row)
        return rows

    @property
    def main_figures(self) -> list[str]:
        """Of the conditions."""
        wells = [well for each in self.conditions for well in each.wells]
        return [*main_figures(wells), "objects per image"] if wells else []

    @property
    def condition_figures(self) -> list[str]:
        """All of them, the main ones first."""
        return list(dict.fromkeys([*self.main_figures, *self.conditions[0].statistics])) if self.conditions else []

    @cached_property
    def _measuring(self) -> dict[str, Record]:
        """All the records, if any is of a recipe that measures."""
        return self.records if any(map(objects_file, self.records.values())) else {}

    @cached_property
    def _frames(self) -> list[Record]:
        return frame_by_frame(self.records.values())

    @cached_property
    def _well_frames(self) -> list[Well]:
        return pool_wells(self._frames)

    @cached_property
    def _taken(self) -> set[str]:
        """The headings that a field or a column of the plate map must not take."""
        taken = {"file", "frame", *_OF_WELLS, *_OF_CONDITIONS}
        for record in self.records.values():
            taken.update(
                record["row"], values_in(record), *(record.get(key) or () for key in ("table", "spots", "tracks"))
            )
            if "T" in record["steps"]:
                taken.add("time")
        return taken.union(*(well.figures for well in self.wells))

    @cached_property
    def _field_headings(self) -> dict[str, str]:
        fields = (key for record in self.records.values() for key in record["fields"])
        return _headings(fields, self._taken, "from name")

    @cached_property
    def _map_headings(self) -> dict[str, str]:
        columns = () if self.plate_map is None else self.plate_map.columns
        return _headings(columns, {*self._taken, *self._field_headings.values()}, "from plate map")

    def _placing(self, fields: Mapping[str, str], entry: Any) -> Row:
        """The columns that say which image or well a row is of, and what is in that."""
        row = {self._field_headings[key]: value for key, value in fields.items()}
        return row | {
            heading: "" if entry is None else entry.values[key] for key, heading in self._map_headings.items()
        }

    def _well_columns(self, wells: Sequence[Well]) -> Columns:
        rows = []
        for well in wells:
            row = self._placing(well.fields, well.entry)
            if well.frame is not None:
                row["frame"] = well.frame
            rows.append(row | well.images | {name: each.value for name, each in well.figures.items()})
        columns = as_columns(rows)
        return columns | {"images with warnings": [well.n_warned for well in wells]} if wells else {}

    def _of_image(self, record: Record) -> Row:
        row = {"file": record["row"]["input"]}
        if "position" in record["row"]:
            row["position"] = record["row"]["position"]
        return row | self._placing(record["fields"], record.get("entry"))

    def _frame_row(self, record: Record) -> Row:
        row = self._of_image(record) | {"frame": record["frame"]}
        times = record["steps"].get("T")
        if times:
            row["time"] = times[record["frame"]]
        return row | values_in(record)

    def _joined(self, key: str) -> Columns:
        """The tables that the records hold under `key`, one below the other."""
        import pandas as pd

        records = [record for record in self._measuring.values() if key == "table" or record.get(key)]
        if not records:
            return {}
        joined = pd.concat([self._placed(record, key) for record in records], ignore_index=True, sort=False)
        return {heading: column.tolist() for heading, column in joined.items()}

    def _placed(self, record: Record, key: str) -> "pd.DataFrame":
        """Its table, after the columns that say which image that is of."""
        import pandas as pd

        table = record[key]
        n_rows = len(next(iter(table.values()), ()))
        columns = self._of_image(record)
        if key != "tracks":  # a track spans many frames
            columns["frame"] = table.get("frame", [0] * n_rows)
            times = record["steps"].get("T")  # as the files' names have them
            if times:
                columns["time"] = [times[frame] for frame in columns["frame"]]
        # As objects, whole numbers stay whole beside the blanks that joining leaves.
        return pd.DataFrame(columns | table, index=range(n_rows), dtype=object)

    def _overview(self) -> Derived | None:
        """Of a larger plate, those with a warning are shown before any other."""
        records = self._measuring
        shown = set(sorted(records, key=lambda name: not records[name]["row"]["message"])[:MOST_PICTURES])
        entries = []
        for name, record in records.items():
            if name in shown:
                picture = self.ledger.picture(name) if record["table"] else None
                message = record["row"]["message"]
                entries.append((picture, name, _in_words(record) + message, bool(message)))
        key = fingerprint_of([(picture and stamp(picture), *words) for picture, *words in entries])
        return Derived(lambda path: write(path, contact_sheet(entries), overwrite=True), key) if entries else None

    def _heat_map(self) -> Derived | None:
        wells = self.wells
        if not any(well.place for well in wells):
            return None
        shown = [*main_figures(wells), "objects"]
        key = fingerprint_of(shown, [(well.fields, [*map(well.value, shown)]) for well in wells])
        return Derived(lambda path: save_figure(path, heat_map(wells, shown), overwrite=True), key)

    def _conditions_plot(self) -> Derived | None:
        conditions = self.conditions
        if not conditions:
            return None
        shown = self.main_figures[:-1] or self.main_figures
        wells = ((well.fields, well.entry, [*map(well.value, shown)]) for each in conditions for well in each.wells)
        key = fingerprint_of(shown, list(wells))
        return Derived(lambda path: save_figure(path, conditions_plot(conditions, shown), overwrite=True), key)


def _table(columns: Columns) -> Derived | None:
    return Derived(partial(write_columns, columns=columns, overwrite=True)) if columns else None


def _headings(keys: Iterable[str], taken: Collection[str], source: str) -> dict[str, str]:
    return {key: f"{key} ({source})" if key in taken else key for key in keys}


def _in_words(record: Record) -> str:
    values = values_in(record)
    if record["row"]["status"] != OK:
        return f"{record['row']['status'].capitalize()}: "
    if "tracks" in values:
        return f"{values['tracks']:,} tracks. "
    if record["table"]:
        return f"{len(record['table']['object']):,} objects. "
    return ""
