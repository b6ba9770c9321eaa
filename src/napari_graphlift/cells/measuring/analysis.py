"""From numbered objects to an experiment's answer: their compartments, spots and classes in one table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...graphs import regions
from ...images.arguments import Source, guide_for
from ...images.channels import channel_index, channel_names
from ...images.frames import each_frame
from ...images.headings import with_units
from ...images.image import Image, Spacing
from ...runtime.errors import GraphliftWarning, InputError
from ...runtime.monitor import CancelEvent, Monitor, Progress
from ..given import as_objects, doubts_of_labels
from ..objects import Objects, Table
from .compartments import compartment_columns, own_cells, own_nuclei
from .growing import grown_cells
from .intensities import Pixels, intensity_columns, local_background, saturated
from .measure import measure_objects
from .properties import measured_axes
from .relating import spot_counts, spot_table
from .rules import CLASS_COLUMN, UNCLASSIFIED, ClassRule
from .spots import spots_and_heights

GROWING, SPOTS = ("distance", "channel", "stain", "threshold"), ("diameter", "threshold", "channel")


class Spots(NamedTuple):
    """Those of one channel."""

    table: Table
    points: np.ndarray | None = None  # in pixels, where they were found here
    threshold: float | None = None


@dataclass(frozen=True, eq=False)
class Analysis(Objects):
    """`Objects` with all that was measured of them. It is what `analyse` gives.

    Attributes
    ----------
    table : dict of columns
        A row for each object: see ``docs/columns.md``.
    objects, cells : int32 arrays
        `cells` are the whole cells under their nuclei's numbers, or None.
    spots : dict
        By the column that counts them: each kind's `table` as `relate` gives it, `points` and `threshold`.
    image : Image
        The objects, with their geometry.
    tracks : Tracks or None
        After `followed`.
    warnings : tuple of str
        What looked wrong; each was also raised as a `GraphliftWarning`.
    """

    cells: np.ndarray | None = field(default=None, repr=False)
    spots: dict[str, Spots] = field(default_factory=dict, repr=False)
    rule: ClassRule | None = None
    tracks: Any = field(default=None, repr=False)

    @classmethod
    def of(cls, objects: Objects) -> "Analysis":
        """With nothing more measured than their table holds."""
        return cls(**vars(objects))

    @property
    def objects(self) -> np.ndarray:
        """The same as `labels`."""
        return self.labels

    def classified(self, rule: ClassRule | None) -> "Analysis":
        """With the classes of another rule, or with none. Nothing is measured again."""
        if rule is not None and not isinstance(rule, ClassRule):
            raise InputError(f"classes must be a ClassRule, such as ClassRule('mean GFP', 600); got {rule!r}.")
        table = {name: each for name, each in self.table.items() if name != CLASS_COLUMN}
        if rule is not None:
            table = {
                "object": table["object"],
                CLASS_COLUMN: rule.classify(table | with_units(table, self.image)),
            } | table
        return replace(self, table=table, rule=rule)

    def followed(self, tracks: Any) -> "Analysis":
        """With the columns and the times of `tracks`, which is what ``track(analysis)`` gives."""
        timed = Image(self.image, **tracks.image.geometry)
        new = [GraphliftWarning(text) for text in dict.fromkeys(tracks.warnings) if text not in self.warnings]
        followed = replace(self, table=tracks.table, geometry=timed, tracks=tracks, doubts=(*self.doubts, *new))
        return followed.classified(self.rule)

    def spot_table(self) -> Table:
        """A row for each spot of any `kind`, with its `height` above its surroundings. Empty if none were asked for."""
        tables = []
        for name, each in self.spots.items():
            count = len(each.table["spot"])
            tables.append(
                {
                    "kind": np.full(count, name, object),
                    **each.table,
                    "height": each.table.get("height", np.full(count, np.nan)),
                }
            )
        return {name: np.concatenate([table[name] for table in tables]) for name in next(iter(tables), ())}

    def summary(self) -> dict[str, float]:
        """The number of objects, each class's count and percentage, and the spots for each object."""
        table, count = self.table, len(self.table["object"])
        figures: dict[str, float] = {"objects": count} | ({"frames": n} if (n := self.image.n_frames) > 1 else {})
        figures |= {} if self.tracks is None else self.tracks.figures()
        if self.rule is not None:
            for name in dict.fromkeys([*self.rule.names, *[UNCLASSIFIED] * (UNCLASSIFIED in table[CLASS_COLUMN])]):
                own = int(np.sum(table[CLASS_COLUMN] == name))
                figures |= {f"{name} objects": own, f"{name} %": 100 * own / count if count else np.nan}
        for name in self.spots:
            figures[f"{name} per object"] = float(table[name].mean()) if count else np.nan
        return figures | ({"saturated objects": int(table["saturated"].sum())} if "saturated" in table else {})

    def findings(self) -> list[str]:
        """Those figures in words, but for the number of objects."""
        own = self.summary()
        classes = [
            name[:-2] for name in own if name.endswith(" %") and f"{name[:-2]} objects" in own and own["objects"]
        ]
        return [
            *(f"{name}: {own[f'{name} objects']:,} ({own[f'{name} %']:.1f} %)" for name in classes),
            *(f"{name}: {own[f'{name} per object']:.3g} per object" for name in self.spots if own["objects"]),
            *(f"{count:,} saturated" for count in [own.get("saturated objects")] if count),
        ]


def analyse(
    objects: Source,
    image: Source | None = None,
    *,
    cells: Any = None,
    nuclei: Source | None = None,
    spots: Any = None,
    subtract_background: bool = False,
    classes: ClassRule | None = None,
    table: Table | None = None,
    spacing: Spacing = None,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> Analysis:
    """Measure, relate and classify numbered objects, whichever tool found them.

    Parameters
    ----------
    objects : label image, 2D or 3D, perhaps a time series
        Each number is one object, and keeps that number. Of a mask, each connected part is one.
    image : array or Image, optional
        All its channels are measured.
    cells : dict or label image, optional
        The objects are nuclei, and these their whole cells. A dict has the keywords of `grow_cells`, such as
        ``{"distance": 3}`` or ``{"channel": "actin"}``.
    nuclei : label image, optional
        The objects are whole cells, and these their nuclei.
    spots : dict, list of dicts, or what `relate` takes, optional
        Counted in each whole cell. A dict has the keywords of `find_spots`, such as
        ``{"channel": "FISH", "diameter": 0.5, "threshold": 200}``.
    subtract_background : bool
        Take the median of the free pixels around each cell off its intensities.
    classes : ClassRule, optional
        Gives the column "object class".
    table : dict of columns, optional
        What `count_objects` gave for these objects, to add to.

    Examples
    --------
    >>> found = analyse([[1, 1, 0, 2, 0, 3]], [[90, 70, 0, 10, 0, 20]], classes=ClassRule("mean intensity", 50))
    >>> found.table["object class"].tolist(), round(found.summary()["positive %"])
    (['positive', 'negative', 'negative'], 33)
    """
    if cells is not None and nuclei is not None:
        raise InputError("The objects are either nuclei, with whole cells to add, or cells with nuclei. Give only one.")
    monitor, source = (
        Monitor(progress, cancel),
        as_objects(objects, image, spacing, numbered=table is not None).changed(guessed=False),
    )
    doubts = doubts_of_labels(source) if table is None else []
    if table is not None:
        _require_of(table, source)
    guide = guide_for(source, image, None, "objects")
    guide = guide and Image(guide, **source.geometry)
    if guide is None and (subtract_background or any(isinstance(each, Mapping) for each in _kinds(spots))):
        raise InputError("Spots and the background are found in an image. Give that too.")
    table = dict(measure_objects(source, image=guide, numbered=True)[1] if table is None else table)
    if cells_were_grown := isinstance(cells, Mapping):
        cells, said = grown_cells(source, guide, monitor.part(0, 0.4), **_keywords("cells", cells, GROWING))
        doubts += said
    partner, whole = cells if nuclei is None else nuclei, source
    if partner is not None or subtract_background:
        partner = (
            None if partner is None else as_objects(partner, source, None, "cells" if nuclei is None else "nuclei")
        )
        added, whole = _compartments(
            source, guide, partner, nuclei is None, subtract_background, monitor.part(0.4, 0.7)
        )
        rows = _rows_of(table, added)
        table |= {name: each[rows] for name, each in added.items()}
    if partner is not None and not cells_were_grown and 2 * np.sum(table["cytoplasm size"] == 0) > len(table["object"]):
        doubts.append(
            "Most objects have no cytoplasm. Check that the cells hold the nuclei, and not the other way round."
        )
    kinds = {}
    for index, each in enumerate(_kinds(spots)):
        name, own = _spots(whole, guide, each, monitor.part(0.7, 1).nth(index, len(_kinds(spots))))
        if name in kinds:
            name = f"{name} {index + 1}"
        kinds[name] = own
        table[name] = spot_counts(own.table, table["object"], table.get("frame", 0))
    if subtract_background and any(
        np.isnan(each).any() for name, each in table.items() if name.startswith("background ")
    ):
        doubts.append("The objects leave no background to measure, so their intensities are blank. Do not subtract it.")
    found = Analysis(
        np.asarray(source),
        table=table,
        doubts=tuple(map(GraphliftWarning, doubts)),
        geometry=source,
        cells=None if cells is None else np.asarray(whole),
        spots=kinds,
    )
    found.warn()
    return found.classified(classes)


def _require_of(table: Table, objects: Image) -> None:
    """Its values are not measured again, so they must be those of these objects, as they are in the image."""
    if any(name.startswith(("background ", "cytoplasm ", "spots")) for name in table):
        raise InputError("This table is the result of an analysis. Give that of count_objects, or none.")
    frames = table.get("frame", np.zeros(len(table["object"])))
    for index in range(objects.n_frames):
        sizes, own = np.bincount(np.asarray(objects.frame(index)).ravel()), frames == index
        numbers = np.flatnonzero(sizes[1:]) + 1
        if (
            not np.array_equal(numbers, np.sort(table["object"][own]))
            or (sizes[table["object"][own]] != table["pixels"][own]).any()
        ):
            raise InputError("The table is not of these objects. Leave it out, and they are measured anew.")


def _kinds(spots: Any) -> list[Any]:
    """A list of coordinates is one kind."""
    if isinstance(spots, Sequence) and spots and all(isinstance(each, Mapping | Image) for each in spots):
        return list(spots)
    return [] if spots is None else [spots]


def _keywords(name: str, given: Mapping[str, Any], known: Sequence[str]) -> dict[str, Any]:
    if strange := set(given) - set(known):
        raise InputError(f"{name} has no key {min(strange)!r}. Its keys are {', '.join(known)}.")
    return dict(given)


def _spots(cells: Image, image: Image | None, given: Any, monitor: Monitor) -> tuple[str, Spots]:
    if image is None or not isinstance(given, Mapping):
        return "spots", Spots(spot_table(cells, given))
    diameter, threshold, channel = map(_keywords("spots", given, SPOTS).get, SPOTS)
    points, heights, threshold = spots_and_heights(image, diameter or 0, threshold, channel, monitor)
    names = channel_names(image)
    name = f"spots {names[channel_index(image, channel)]}" if len(names) > 1 else "spots"
    return name, Spots(spot_table(cells, points) | {"height": heights}, points, threshold)


def _compartments(
    objects: Image, image: Image | None, partner: Image | None, are_nuclei: bool, subtract: bool, monitor: Monitor
) -> tuple[Table, Image]:
    """The columns that change or are added, and the whole cells."""
    tables, wholes, axes = [], [], measured_axes(objects)
    for index, frame, _ in each_frame(objects, monitor):
        values, steps = np.asarray(frame.arranged(axes)), np.array(frame.arranged(axes).spacing)
        ranks, count = regions.renumber(values.astype(np.int64), values != 0)
        ranks, pixels = ranks.reshape(values.shape), None if image is None else Pixels.of(image.frame(index), axes)
        table = {"object": regions.per_node(values, ranks, count).astype(np.int64)}
        table |= {"frame": np.full(count, index)} if objects.n_frames > 1 else {}
        other = ranks if partner is None else np.asarray(partner.frame(index).arranged(axes))
        inner, whole = (
            (ranks, own_cells(ranks, count, other, steps)) if are_nuclei else (own_nuclei(ranks, other), ranks)
        )
        background = None
        if pixels is not None:
            background = local_background(pixels, whole, count, (whole > 0) | (other > 0), steps) if subtract else None
            table |= intensity_columns(pixels, ranks, count, background) | {
                "saturated": saturated(pixels, whole, count)
            }
        if partner is not None:
            measured = "nucleus" if are_nuclei else "cell"
            table |= compartment_columns(pixels, inner, whole, count, steps.prod(), background, measured)
        tables.append(table)
        numbered = np.r_[0, table["object"]].astype(np.int32)[whole]
        wholes.append(np.asarray(frame.arranged(axes).changed(data=numbered).arranged(frame.axes)))
    joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return joined, objects.changed(data=objects.join(wholes))


def _rows_of(table: Table, other: Table) -> np.ndarray:
    """For each row of `table`, that of the same object in `other`."""
    own, theirs = ((np.int64(1) << 32) * each.get("frame", 0) + each["object"] for each in (table, other))
    order = np.argsort(theirs)
    return np.asarray(order[np.searchsorted(theirs, own, sorter=order)])
