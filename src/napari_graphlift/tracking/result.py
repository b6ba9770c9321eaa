"""What tracking gives."""

import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..cells.measuring.measure import Table
from ..cells.measuring.properties import measured_axes
from ..images.image import FileFacts, Image
from ..runtime.docstrings import shared_parameters
from ..runtime.limits import require_memory
from ..runtime.monitor import CancelEvent, Monitor
from .corrections import Constraints, Correction
from .film import Film
from .lineage import Lineage
from .linking import Linker, solve
from .missed import missed_divisions
from .numbering import causes, kept_numbers
from .tables import DOUBTFUL, object_columns, track_columns


@dataclass(frozen=True, eq=False)
class Tracks:
    """Objects followed through time. A track is one cell until it divides; each daughter has a track of its own.

    Attributes
    ----------
    labels : array of int32
        Each object under its track's number. If the objects are lazy, so is this, and `frame` gives one time point.
    image : Image
        The `labels` with their geometry.
    parents : dict of int to int
        Each daughter's mother, by their tracks' numbers.
    table : dict of str to ndarray
        A row for each object in each frame: its measurements, "track", "parent", "frame", "time" and "speed".
    track_table : dict of str to ndarray
        A row for each track: its ancestry, duration, distance and speed, and how it begins and ends.
    points : ndarray of shape (objects, axes)
        The centre of each row of `table`, in pixels along each axis of `labels`.
    energy : float
        The cost of the chosen links.
    lower_bound : float
        No choice among the candidate links costs less.
    gap : float
        How far `energy` is above `lower_bound`, as a share.
    corrections : tuple of Correction
        The corrections that the links meet.
    warnings : tuple of str
        What looked wrong. Each was also raised as a `GraphliftWarning`.

    See Also
    --------
    track : The task that returns one.
    """

    energy: float
    lower_bound: float
    _film: Film = field(repr=False)
    _measurements: Table = field(repr=False)
    _linker: Linker | None = field(repr=False)  # None where there is nothing to link
    _lineage: Lineage = field(repr=False)
    _uncorrected: Lineage = field(repr=False)
    _given: np.ndarray = field(repr=False)  # by object, the number of any track that it has begun, or 0
    corrections: tuple[Correction, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        return (self.energy - self.lower_bound) / max(abs(self.lower_bound), 1.0)

    @cached_property
    def parents(self) -> dict[int, int]:
        pairs = zip(self._lineage.numbers.tolist(), self._lineage.parent_numbers.tolist(), strict=True)
        return {daughter: mother for daughter, mother in sorted(pairs) if mother}

    @cached_property
    def table(self) -> Table:
        own = {name: each[self._rows] for name, each in object_columns(self._lineage, self._film.image).items()}
        return {"object": self._measurements["object"], **own} | {
            name: each for name, each in self._measurements.items() if name not in own
        }

    @cached_property
    def track_table(self) -> Table:
        found = self._lineage.found
        drifts = np.zeros((found.n_frames, found.ndim)) if self._linker is None else self._linker.model.motion.drifts
        return track_columns(self._lineage, self._film.image, drifts)

    @cached_property
    def points(self) -> np.ndarray:
        found = self._lineage.found
        film = self._film.image
        in_pixels = found.places / found.steps - 0.5
        along = dict(zip(measured_axes(film), in_pixels.T, strict=True))
        along["T"] = found.frames
        return np.stack([along.get(axis, np.zeros(len(found))) for axis in film.axes], 1)[self._rows].astype(float)

    @cached_property
    def labels(self) -> Any:
        if not isinstance(self._film.image.data, np.ndarray):
            return self.image.data
        require_memory(
            4.0 * self._film.image.data.size, "The tracks' labels", "Take them a frame at a time, with frame()."
        )
        labels = np.empty(self._film.image.shape, np.int32)
        for index, frame in enumerate(np.moveaxis(labels, self._film.image.axes.index("T"), 0)):
            frame[...] = self.frame(index)
        return labels

    @cached_property
    def image(self) -> Image:
        """The `labels` with their geometry. A frame is worked out when it is read."""
        import dask.array as da

        film = self._film.image
        time = self._film.image.axes.index("T")
        chunks = [(1,) * size if axis == time else (size,) for axis, size in enumerate(film.shape)]

        def frame(block_id: tuple[int, ...]) -> np.ndarray:
            return np.expand_dims(self.frame(block_id[time]), time)

        data = da.map_blocks(
            frame, name=f"tracks-{uuid.uuid4().hex}", chunks=chunks, meta=np.zeros((0,) * film.ndim, np.int32)
        )
        return film.like_labels(data).changed(file=FileFacts(is_labels=True))

    def frame(self, index: int) -> np.ndarray:
        """Compute the `labels` of one time point."""
        lineage = self._lineage
        index = range(self._film.image.n_frames)[index]  # a negative index counts from the end
        rows = lineage.found.rows(index)
        by_object = np.r_[0, lineage.numbers[lineage.tracks[rows]]].astype(np.int32)
        return np.asarray(by_object[self._film.frame(index).objects.data])

    def in_order(self) -> tuple[np.ndarray, np.ndarray]:
        """Sort the rows of `table` by track and frame, and find each one's predecessor.

        Returns
        -------
        order : ndarray of int
            The indices that sort the rows.
        previous : ndarray of int
            For each sorted row, the place in `order` of its track's previous row, or else its mother's last, or -1.
        """
        order = np.lexsort((self.table["frame"], self.table["track"]))
        own = self.table["track"][order]
        parents = self.table["parent"][order]
        mothers = np.where(parents > 0, np.searchsorted(own, parents, "right") - 1, -1)
        return order, np.where(np.diff(own, prepend=0) == 0, np.arange(len(own)) - 1, mothers)

    @shared_parameters
    def corrected(self, corrections: Iterable[Correction], *, cancel: CancelEvent | None = None) -> "Tracks":
        """Solve for the links again, around what is known of them.

        Parameters
        ----------
        corrections : iterable of Correction
            They take the place of any earlier ones. Where two contradict each other, the later holds.
        {cancel}

        Returns
        -------
        Tracks
            Tracks that the corrections do not touch keep their numbers.
        """
        corrections = tuple(Correction(*each) for each in corrections)
        found = self._lineage.found
        constraints = Constraints(corrections, found)
        links, best = solve(self._linker, constraints, Monitor(cancel=cancel))
        lineage = Lineage.of(found, links)
        numbers = kept_numbers(lineage, self._given, causes(lineage, self._uncorrected, constraints.objects))
        solved = replace(self, energy=best.energy, lower_bound=best.lower_bound, corrections=corrections)
        return solved._numbered(lineage, numbers, self._given)

    def numbered_like(self, table: Mapping[str, ArrayLike]) -> "Tracks":
        """Give the tracks the numbers that they had before some objects were split, joined, deleted or added.

        Parameters
        ----------
        table : dict of columns
            The earlier `table`, or some of its rows. Only "frame", "object" and "track" are used.

        Returns
        -------
        Tracks
            A copy in which each number goes on with the first of its objects that is still there.
        """
        lineage = self._lineage
        frames, objects, tracks = (np.asarray(table[name], np.int64) for name in ("frame", "object", "track"))
        rows = lineage.found.row_of(frames, objects)
        earlier = np.zeros(len(lineage.found), int)
        earlier[rows[rows >= 0]] = tracks[rows >= 0]
        return self._numbered(lineage, kept_numbers(lineage, earlier), np.zeros_like(earlier))

    def missed_divisions(self) -> list[Correction]:
        """List the cells that appear from nowhere, and could well be the daughter of one beside them.

        Returns
        -------
        list of Correction
            The likeliest first. Each names a mother and a "daughter", and makes that division in `corrected`.
        """
        if self._linker is None or not self._linker.divisions:
            return []
        found = self._lineage.found
        links = missed_divisions(self._lineage, self._linker.model, Constraints(self.corrections, found))

        def cell(row: int) -> tuple[int, int]:
            return int(found.frames[row]), int(found.numbers[row])

        return [
            Correction("daughter", cell(mother), cell(daughter)) for mother, daughter, _ in zip(*links, strict=True)
        ]

    def figures(self) -> dict[str, float]:
        """Count the cells, tracks and divisions, and give the gap in per cent."""
        table = self.track_table
        last = self._film.image.n_frames - 1
        return {
            "cells at first": int(np.sum(table["first frame"] == 0)),
            "cells at last": int(np.sum(table["last frame"] == last)),
            "tracks": len(table["track"]),
            "divisions": len(self.parents) // 2,
            "doubtful divisions": int(np.sum(table["ends"] == DOUBTFUL)),
            "tracking gap %": round(100 * self.gap, 6),
        }

    def summary(self) -> str:
        """Describe the result in one line, which counts each cell once and not in every frame."""
        first, last, tracks, divisions, doubtful, _ = self.figures().values()
        frames = self._film.image.n_frames
        if frames == 1:
            return f"{_counted(first, 'cell')} in the only frame"
        words = f"{_counted(first, 'cell')} at first and {last:,} after {frames:,} frames"
        words += f"; {_counted(divisions, 'division')}"
        if doubtful:
            words += f" ({doubtful:,} doubtful)"
        return f"{words}, {_counted(tracks, 'track')}"

    def proof(self) -> str:
        """Say in words how close to optimal the links are."""
        return f"links proved within {100 * self.gap:.2f} % of optimal"

    def _numbered(self, lineage: Lineage, numbers: np.ndarray, given: np.ndarray) -> "Tracks":
        given = given.copy()
        given[lineage.firsts] = numbers
        return replace(self, _lineage=replace(lineage, numbers=numbers), _given=given)

    @cached_property
    def _rows(self) -> np.ndarray:
        """Of the detections, for each of the measurements."""
        numbers = self._measurements["object"]
        return self._lineage.found.row_of(self._measurements.get("frame", np.zeros(len(numbers), int)), numbers)


def _counted(count: float, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
