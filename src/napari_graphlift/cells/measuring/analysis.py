"""From numbered objects to an experiment's answer: their compartments, spots and classes in one table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...images.arguments import Source, guide_for
from ...images.channels import channel_index, channel_names
from ...images.frames import each_frame
from ...images.headings import with_units
from ...images.image import Image, Spacing
from ...images.numbering import ranked
from ...images.object_classes import class_column
from ...runtime.docstrings import shared_parameters
from ...runtime.errors import GraphliftWarning, InputError
from ...runtime.monitor import CancelEvent, Monitor, Progress
from ..given import as_objects, doubts_of_labels
from ..objects import Objects, Table
from .compartments import compartment_columns, own_cells, own_nuclei
from .figures import Figure, Pooling, with_distinct_names
from .growing import grown_cells
from .intensities import Pixels, intensity_columns, local_background, saturated
from .measure import measure_objects, require_room_to_measure
from .properties import measured_axes
from .relating import object_keys, spot_counts, spot_table
from .rules import ClassRule, class_counts, class_shares, with_classes
from .spots import spots_and_heights

if TYPE_CHECKING:
    from ... import Tracks

GROWING = ("distance", "channel", "stain", "threshold")
SPOTS = ("diameter", "threshold", "channel")
TRACK_COUNTS = ("cells at first", "cells at last", "tracks", "divisions", "doubtful divisions")
Keywords = Mapping[str, Any]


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
        A row for each object: see ``docs/reference/columns.md``.
    objects : array of int
        Each object's number, and 0 elsewhere.
    cells : array of int or None
        The whole cells under their nuclei's numbers, if any were asked for.
    spots : dict
        By the column that counts them: each kind's `table` as `relate` gives it, `points` and `threshold`.
    rule : ClassRule or None
        The one that gave the column "object class".
    image : Image
        The objects, with their geometry.
    tracks : Tracks or None
        Their links through time, after `followed`.
    warnings : tuple of str
        What looked wrong; each was also raised as a `GraphliftWarning`.

    Examples
    --------
    >>> found = analyse([[1, 1, 0, 2]], [[90, 70, 0, 10]])
    >>> found.table["mean intensity"].tolist()
    [80.0, 10.0]
    """

    cells: np.ndarray | None = field(default=None, repr=False)
    spots: dict[str, Spots] = field(default_factory=dict, repr=False)
    rule: ClassRule | None = None
    tracks: "Tracks | None" = field(default=None, repr=False)

    @classmethod
    def of(cls, objects: Objects) -> "Analysis":
        """Take counted objects as they are, and measure nothing more.

        Parameters
        ----------
        objects : Objects
            With their table.

        Returns
        -------
        analysis : Analysis
            It has no whole cells, spots or classes.

        Examples
        --------
        >>> Analysis.of(Objects(np.array([[1, 0, 2]]), table={"object": np.array([1, 2])})).summary()
        {'objects': 2}
        """
        return cls(**vars(objects))

    @property
    def objects(self) -> np.ndarray:
        """The same as `labels`."""
        return self.labels

    def classified(self, rule: ClassRule | None) -> "Analysis":
        """Sort the objects by another rule. Nothing is measured again.

        Parameters
        ----------
        rule : ClassRule or None
            It names a column with or without its unit. None takes the classes away.

        Returns
        -------
        analysis : Analysis
            A copy, whose column "object class" follows the rule.

        Examples
        --------
        >>> found = analyse([[1, 1, 0, 2]])
        >>> found.classified(ClassRule("size", 1.5, "small", "large")).table["object class"].tolist()
        ['large', 'small']
        """
        if rule is not None and not isinstance(rule, ClassRule):
            raise InputError(f"classes must be a ClassRule, such as ClassRule('mean GFP', 600); got {rule!r}.")
        table = with_classes(self.table, rule, self.table | with_units(self.table, self.image))
        return replace(self, table=table, rule=rule)

    def followed(self, tracks: "Tracks") -> "Analysis":
        """Add the objects' tracks.

        Parameters
        ----------
        tracks : Tracks
            What ``track(analysis)`` gave.

        Returns
        -------
        analysis : Analysis
            A copy with the columns, the times and the warnings of the tracks. Its rule is applied again.

        Examples
        --------
        >>> import napari_graphlift as gl
        >>> film = np.zeros((3, 12, 12), np.uint8)
        >>> film[:, 3:8, 3:8] = 1
        >>> found = analyse(gl.Image(film, "TYX"))
        >>> found.followed(gl.track(found)).table["track"].tolist()
        [1, 1, 1]
        """
        timed = Image(self.image, **tracks.image.geometry)
        new = [GraphliftWarning(text) for text in dict.fromkeys(tracks.warnings) if text not in self.warnings]
        followed = replace(self, table=tracks.table, geometry=timed, tracks=tracks, doubts=(*self.doubts, *new))
        return followed.classified(self.rule)

    def spot_table(self) -> Table:
        """List the spots of all kinds.

        Returns
        -------
        table : dict of columns
            A row for each spot, with its "kind", its cell as "parent", and its "height" above its surroundings.
            It has no columns if no spots were asked for.

        Examples
        --------
        >>> analyse([[1, 1, 0, 2]], spots=[(0, 1), (0, 3)]).spot_table()["parent"].tolist()
        [1, 2]
        """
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
        """Sum up the objects in numbers.

        Returns
        -------
        figures : dict of str to number
            The number of objects, and each class's count and percentage. Where there are such, also the numbers of
            frames, tracks and divisions, the spots per object, and the number of saturated objects.

        Examples
        --------
        >>> analyse([[1, 1, 0, 2]], classes=ClassRule("size", 1.5, "small", "large")).summary()
        {'objects': 2, 'small objects': 1, 'small %': 50.0, 'large objects': 1, 'large %': 50.0}
        """
        return {figure.name: figure.value for figure in self.summary_figures() if not isinstance(figure.value, str)}

    def summary_figures(self) -> list[Figure]:
        """Give the `summary` with what is needed to pool it over several images.

        Returns
        -------
        figures : list of named tuples
            Each has a `name`, a `value`, and its `pooling`, such as "sum", or "percent" for a share of the objects.

        Examples
        --------
        >>> [(each.name, each.value, str(each.pooling)) for each in analyse([[1, 1, 0, 2]]).summary_figures()]
        [('objects', 2, 'sum')]
        """
        count = len(self.table["object"])
        figures = [Figure("objects", count, Pooling.SUM)]
        if self.image.n_frames > 1:
            figures.append(Figure("frames", self.image.n_frames, Pooling.MAX))
        if self.tracks is not None:
            for name, value in self.tracks.figures().items():
                figures.append(Figure(name, value, Pooling.SUM if name in TRACK_COUNTS else Pooling.NONE))
        figures += class_shares(self.rule, self.table)
        for name in self.spots:
            mean = float(self.table[name].mean()) if count else np.nan
            figures.append(Figure(f"{name} per object", mean, Pooling.MEAN))
        if "saturated" in self.table:
            figures.append(Figure("saturated objects", int(self.table["saturated"].sum()), Pooling.SUBSET))
        return with_distinct_names(figures)

    def findings(self) -> list[str]:
        """Put the classes, the spots and any saturation into words.

        Returns
        -------
        phrases : list of str
            One for each class and each kind of spot, and one for saturated objects. Empty if there are no objects.

        Examples
        --------
        >>> analyse([[1, 1, 0, 2]], classes=ClassRule("size", 1.5, "small", "large")).findings()
        ['small: 1 (50.0 %)', 'large: 1 (50.0 %)']
        """
        count = len(self.table["object"])
        if not count:
            return []
        counts = class_counts(self.rule, self.table)
        phrases = [f"{name}: {own:,} ({100 * own / count:.1f} %)" for name, own in counts.items()]
        phrases += [f"{name}: {self.table[name].mean():.3g} per object" for name in self.spots]
        n_saturated = np.count_nonzero(self.table.get("saturated", ()))
        if n_saturated:
            phrases.append(f"{n_saturated:,} saturated")
        return phrases


@shared_parameters
def analyse(
    objects: Source,
    image: Source | None = None,
    *,
    cells: Keywords | Source | None = None,
    nuclei: Source | None = None,
    spots: Keywords | Sequence[Keywords] | Source | None = None,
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
        Each number is one object, and keeps that number. Of a mask, each connected part is one. Those of one frame
        are measured in every frame of a film.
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
    subtract_background : bool, optional
        Take the median of the free pixels around each cell off its intensities.
    classes : ClassRule, optional
        Gives the column "object class".
    table : dict of columns, optional
        What `count_objects` gave for these objects, to add to.
    {spacing}
    {progress}
    {cancel}

    Returns
    -------
    analysis : Analysis
        Its `table` has a row for each object, and its `summary` the figures of the whole image.

    Warns
    -----
    GraphliftWarning
        If the result looks wrong: when most cells have no cytoplasm, say, or there is no background to subtract.

    See Also
    --------
    count_objects : Finds the objects in a segmentation.
    track : Follows them through time.

    Examples
    --------
    >>> found = analyse([[1, 1, 0, 2, 0, 3]], [[90, 70, 0, 10, 0, 20]], classes=ClassRule("mean intensity", 50))
    >>> found.table["object class"].tolist(), round(found.summary()["positive %"])
    (['positive', 'negative', 'negative'], 33)
    """
    if cells is not None and nuclei is not None:
        raise InputError("The objects are either nuclei, with whole cells to add, or cells with nuclei. Give only one.")
    monitor = Monitor(progress, cancel)
    source = as_objects(objects, image, spacing, numbered=table is not None).changed(guessed=False)
    require_room_to_measure(source)
    outlined = source.file.object_classes
    doubts = doubts_of_labels(source) if table is None and outlined is None else []
    guide = guide_for(source, image, None, "objects")
    if guide is not None:
        guide = Image(guide, **source.geometry)
    elif subtract_background or any(isinstance(each, Mapping) for each in _kinds(spots)):
        raise InputError("Spots and the background are found in an image. Give that too.")
    if table is None:
        table = measure_objects(source, image=guide, numbered=True)[1]
        table |= class_column(outlined or {}, table)
    else:
        _require_only_counted(table, guide)
        _require_of(table, source)
    table = dict(table)

    partner = None  # the objects' whole cells, or their nuclei
    if isinstance(cells, Mapping):
        grown, said = grown_cells(source, guide, monitor.part(0, 0.4), **_keywords("cells", cells, GROWING))
        doubts += said
        partner = as_objects(grown, source, None, "cells")
    elif cells is not None:
        partner = as_objects(cells, source, None, "cells")
    elif nuclei is not None:
        partner = as_objects(nuclei, source, None, "nuclei")
    whole = source
    lacks_background = False
    if partner is not None or subtract_background:
        added, whole, lacks_background = _compartments(
            source, guide, partner, nuclei is None, subtract_background, monitor.part(0.4, 0.7)
        )
        rows = _rows_of(table, added)
        table |= {name: each[rows] for name, each in added.items()}
    partner_was_given = partner is not None and not isinstance(cells, Mapping)
    if partner_was_given and 2 * np.sum(table["cytoplasm size"] == 0) > len(table["object"]):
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
    if lacks_background:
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


def _require_only_counted(table: Table, image: Image | None) -> None:
    """It must have none of the columns that an analysis of this image adds."""
    added = {"cytoplasm size", "spots"}
    if image is not None:
        for name in channel_names(image):
            added |= {f"background {name}", f"spots {name}"}
    if not added.isdisjoint(table):
        raise InputError("This table is the result of an analysis. Give that of count_objects, or none.")


def _require_of(table: Table, objects: Image) -> None:
    """Its values are not measured again, so they must be those of these objects, as they are in the image."""
    frames = table.get("frame", np.zeros(len(table["object"])))
    for index in range(objects.n_frames):
        ranks, numbers = ranked(np.asarray(objects.frame(index)))
        rows = np.flatnonzero(frames == index)
        rows = rows[np.argsort(table["object"][rows])]
        sizes = np.bincount(ranks.ravel())[1:]
        if not (np.array_equal(numbers[1:], table["object"][rows]) and np.array_equal(sizes, table["pixels"][rows])):
            raise InputError("The table is not of these objects. Leave it out, and they are measured anew.")


def _kinds(spots: Keywords | Sequence[Keywords] | Source | None) -> list[Any]:
    """A list of coordinates is one kind."""
    if isinstance(spots, Sequence) and spots and all(map(_is_a_kind, spots)):
        return list(spots)
    return [] if spots is None else [spots]


def _is_a_kind(entry: object) -> bool:
    are_points = isinstance(entry, np.ndarray) and entry.ndim == 2 and entry.dtype.kind == "f"
    return are_points or isinstance(entry, Mapping | Image)


def _keywords(name: str, given: Keywords, known: Sequence[str]) -> dict[str, Any]:
    if strange := set(given) - set(known):
        raise InputError(f"{name} has no key {min(strange)!r}. Its keys are {', '.join(known)}.")
    return dict(given)


def _spots(cells: Image, image: Image | None, given: Keywords | Source, monitor: Monitor) -> tuple[str, Spots]:
    if image is None or not isinstance(given, Mapping):
        return "spots", Spots(spot_table(cells, given))
    diameter, threshold, channel = map(_keywords("spots", given, SPOTS).get, SPOTS)
    points, heights, threshold = spots_and_heights(image, diameter or 0, threshold, channel, monitor)
    names = channel_names(image)
    name = f"spots {names[channel_index(image, channel)]}" if len(names) > 1 else "spots"
    return name, Spots(spot_table(cells, points) | {"height": heights}, points, threshold)


def _compartments(
    objects: Image, image: Image | None, partner: Image | None, are_nuclei: bool, subtract: bool, monitor: Monitor
) -> tuple[Table, Image, bool]:
    """The columns that change or are added; the whole cells; and whether any object has no background to subtract."""
    lacks_background = False
    tables = []
    wholes = []
    axes = measured_axes(objects)
    for index, frame, _ in each_frame(objects, monitor):
        values = np.asarray(frame.arranged(axes))
        steps = np.array(frame.arranged(axes).spacing)
        ranks, numbers = ranked(values)
        count = len(numbers) - 1
        pixels = None if image is None else Pixels.of(image.frame(index), axes)
        table = {"object": numbers[1:].astype(np.int64)}
        if objects.n_frames > 1:
            table["frame"] = np.full(count, index)
        other = ranks if partner is None else ranked(np.asarray(partner.frame(index).arranged(axes)))[0]
        if are_nuclei:
            inner = ranks
            whole = own_cells(ranks, count, other, steps)
        else:
            inner = own_nuclei(ranks, other)
            whole = ranks
        background = None
        if pixels is not None:
            if subtract:
                background = local_background(pixels, whole, count, (whole > 0) | (other > 0), steps)
                lacks_background |= bool(np.isnan(background).any())
            table |= intensity_columns(pixels, ranks, count, background)
            table["saturated"] = saturated(pixels, whole, count)
        if partner is not None:
            measured = "nucleus" if are_nuclei else "cell"
            table |= compartment_columns(pixels, inner, whole, count, steps.prod(), background, measured)
        tables.append(table)
        wholes.append(np.asarray(frame.arranged(axes).changed(data=numbers[whole]).arranged(frame.axes)))
    joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return joined, objects.changed(data=objects.join(wholes)), lacks_background


def _rows_of(table: Table, other: Table) -> np.ndarray:
    """For each row of `table`, that of the same object in `other`."""
    own, theirs = object_keys(*((each.get("frame", 0), each["object"]) for each in (table, other)))
    order = np.argsort(theirs)
    return np.asarray(order[np.searchsorted(theirs, own, sorter=order)])
