"""Objects followed through a film."""

import numbers
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from ..cells.given import doubts_of_labels
from ..cells.measuring.analysis import Analysis
from ..cells.measuring.measure import Table, measure_objects, require_room_to_measure
from ..images.arguments import Source, guide_for
from ..images.image import Image, Spacing
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.limits import require_memory
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .candidates import MOST_GAP
from .corrections import Constraints, Correction
from .detections import Detections
from .doubts import doubts_of
from .film import Film, Frame
from .lineage import Lineage
from .linking import Linker, solve
from .result import Tracks

BYTES_PER_OBJECT = 2500  # its row, its candidate links and the solver's share
BYTES_PER_FRAME = 10_000


@shared_parameters
def track(
    objects: Source | Analysis,
    image: Source | None = None,
    *,
    divisions: bool = True,
    max_gap: int = 2,
    interval: str | None = None,
    corrections: Iterable[Correction] = (),
    spacing: Spacing = None,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> Tracks:
    """Follow each object of a 2D or 3D time series through time.

    How far objects move and grow is learnt from the series itself. The links of all frames are then chosen together,
    with a bound on how far they can be from the best choice.

    Parameters
    ----------
    objects : array, Image or Analysis
        A label image with a time axis, from any tool. Each frame may be numbered on its own, and in a mask each
        connected part is an object. Where the axes have no names, the first is time. A lazy array is read a frame at
        a time. An `Analysis` keeps its table.
    image : array or Image, optional
        An image on the same pixels, all of whose channels are measured. It has no say in the links, and is not used
        with an `Analysis`.
    divisions : bool, optional
        Whether objects may divide.
    max_gap : int, optional
        For how many frames in a row an object may be missed, from 0 to 20.
    interval : str, optional
        The time between frames, such as "5 min". It takes the place of the times that the file has.
    corrections : iterable of Correction, optional
        What is known of the links. The rest is solved around it.
    {spacing}
    {progress}
    {cancel}

    Returns
    -------
    Tracks
        The objects under their tracks' numbers, their lineage, and tables of objects and of tracks.

    Raises
    ------
    InputError
        If the objects have no time axis, or a correction names an object that does not exist or cannot be met.
    TooLargeError
        If a frame, or the links of so many objects, would not fit in memory.

    See Also
    --------
    analyse : Measure objects before tracking them.
    write_tracks : Save the lineage for other tools.

    Examples
    --------
    One object drifts to the right, under another number in each frame:

    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> objects = np.zeros((3, 9, 30), int)
    >>> objects[0, 3:6, 4:7] = 7
    >>> objects[1, 3:6, 5:8] = 2
    >>> objects[2, 3:6, 6:9] = 5
    >>> gl.track(objects).table["track"].tolist()
    [1, 1, 1]
    """
    if not isinstance(max_gap, numbers.Integral) or not 0 <= max_gap <= MOST_GAP:
        raise InputError(f"max_gap must be a whole number of frames, from 0 to {MOST_GAP}; got {max_gap!r}.")
    monitor = Monitor(progress, cancel)
    tables: list[Table] = []
    doubts: list[str] = []
    if isinstance(objects, Analysis):
        film = Film.of(objects.image.changed(guessed=False), None, spacing, interval)._replace(numbered=True)
        guide = None
        tables.append(objects.table)
    else:
        film = Film.of(objects, image, spacing, interval)
        guide = guide_for(film.image, image, None, "objects")

    def frames(stage: Monitor) -> Iterator[Frame]:
        """Each frame is measured as it passes, so that a lazy film is read only once."""
        n_frames = film.image.n_frames
        n_objects = 0
        for index in range(n_frames):
            stage.report(index / n_frames)
            frame = film.frame(index)
            require_room_to_measure(frame.objects)
            if index == 0 and not isinstance(objects, Analysis):
                doubts.extend(doubts_of_labels(frame.objects.changed(data=frame.numbers[frame.objects.data])))
            n_objects += len(frame.numbers) - 1
            _require_room_to_link(n_frames, n_objects / (index + 1))
            yield frame
            if not isinstance(objects, Analysis):
                tables.append(_measure_frame(frame, guide, index))

    _require_room_to_link(film.image.n_frames, 0)
    with monitor.stage("measure", 0.0, 0.3) as stage:
        found = Detections.of(film.image, frames(stage))
    corrections = tuple(corrections)
    Constraints(corrections, found)  # a mistake in them is refused before the work is done
    with monitor.stage("learn", 0.3, 0.85) as stage:
        linker = Linker.learnt(found, max_gap, divisions, stage) if len(np.unique(found.frames)) > 1 else None
    if linker is not None:
        found = linker.model.found
    with monitor.stage("link", 0.85, 1.0) as stage:
        links, best = solve(linker, Constraints((), found), stage)
    lineage = Lineage.of(found, links)
    doubts += doubts_of(lineage, linker, max_gap)
    for doubt in doubts:
        warnings.warn(doubt, GraphliftWarning, stacklevel=2)
    table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
    given = np.zeros(len(found), int)
    given[lineage.firsts] = lineage.numbers
    tracks = Tracks(best.energy, best.lower_bound, film, table, linker, lineage, lineage, given, warnings=tuple(doubts))
    return tracks.corrected(corrections, cancel=cancel) if corrections else tracks


def _require_room_to_link(n_frames: int, per_frame: float) -> None:
    """`per_frame` is the mean number of objects so far, so that a film is refused before the rest is read."""
    job = f"Tracking {n_frames:,} frames" + (f" of about {per_frame:,.0f} objects" if per_frame else "")
    needed = n_frames * (BYTES_PER_FRAME + BYTES_PER_OBJECT * per_frame)
    require_memory(needed, job, "Track a part of the field, or fewer frames at a time.")


def _measure_frame(frame: Frame, guide: Image | None, index: int) -> Table:
    intensities = None
    if guide is not None:
        intensities = Image(guide.frame(index), **frame.objects.geometry).changed(guessed=False)
    table = measure_objects(frame.objects, image=intensities, numbered=True)[1]
    numbers = frame.numbers[table["object"]].astype(np.int64)
    return table | {"object": numbers, "label": numbers, "frame": np.full(len(table["object"]), index)}
