"""Tracks as layers, and corrections as places in the world, which outlast any renumbering of the objects."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils.colormaps import label_colormap

from ... import Analysis, Correction, Tracks
from ...runtime.errors import GraphliftWarning, InputError
from ..common.memory import PlacedCorrection
from ..common.mending import clicked_point
from ..common.results import Output, labels_over, rings_over
from ..common.view import View

Cell = tuple[int, int]  # a frame, and an object's number in it
TRACK_ROLES = ("tracked", "tracks", "steps", "chosen")
TRACK_NUMBERS = "track numbers"  # the note on the objects layer by which tracks keep theirs after an edit
UNUSED = "Some of your corrections of the tracks no longer fit the objects, and are not used."


class UnusedCorrectionsWarning(GraphliftWarning):
    pass


def tracks_in(found: Analysis) -> Tracks:
    """Of an analysis that is known to have them."""
    assert found.tracks is not None
    return found.tracks


def cell_at(found: Analysis, point: Any) -> Cell | None:
    """`point` is in the pixels of the objects."""
    place = np.rint(point).astype(int)
    inside = place.shape == (found.image.ndim,) and ((place >= 0) & (place < found.image.shape)).all()
    number = int(found.objects[tuple(place)]) if inside else 0
    return (int(place[found.image.axes.index("T")]), number) if number else None


def place_of(view: View, layer: Any, found: Analysis, cell: Cell) -> tuple[float, ...]:
    """In the world: the pixel of an object that is nearest to its centre."""
    pixels = np.argwhere(np.asarray(found.image.frame(cell[0])) == cell[1])
    point = np.insert(pixels[np.square(pixels - pixels.mean(0)).sum(1).argmin()], found.image.axes.index("T"), cell[0])
    return tuple(
        map(float, layer.data_to_world(point if view.repeated is None else np.insert(point, view.repeated, 0)))
    )


def in_pixels(corrections: Iterable[PlacedCorrection], view: View, layer: Any) -> list[PlacedCorrection]:
    """From the world to those of the objects, which `layer` holds."""
    return [each._replace(places=[clicked_point(view, layer, at) for at in each.places]) for each in corrections]


def with_corrections(found: Analysis, corrections: Iterable[PlacedCorrection], **options: Any) -> Analysis:
    """Their places are in the pixels of the objects. One whose object has gone is passed over, and that is said."""
    usable = []
    given = list(corrections)
    for kind, places in given:
        cells = [cell_at(found, place) for place in places]
        if None not in cells:
            usable.append(Correction(kind, *cells))  # type: ignore[arg-type]
    tracks = tracks_in(found)
    try:
        if usable or tracks.corrections:
            tracks = tracks.corrected(usable, **options)
    except InputError:  # an edit has taken a daughter away
        usable = [each for each in usable if each.kind not in ("divides", "daughter")]
        tracks = tracks.corrected(usable, **options)
    doubts = [each for each in found.doubts if not isinstance(each, UnusedCorrectionsWarning)]
    if len(usable) < len(given):
        doubts.append(UnusedCorrectionsWarning(UNUSED))
    return replace(found, doubts=tuple(doubts)).followed(tracks)


def track_outputs(view: View, found: Analysis) -> list[Output]:
    """The objects in their tracks' colours, and their paths."""
    tracks = tracks_in(found)
    numbers = found.table["track"]
    outputs = [labels_over(view, "tracked", np.asarray(tracks.labels), opacity=0.6)]
    points = tracks.points
    if not len(points):
        return outputs
    if len(view.placement.shape) > 4 or found.image.axes[0] != "T":  # napari's Tracks layer cannot lie over these
        return [*outputs, _steps(view, found)]
    points = points if view.repeated is None else np.insert(points, view.repeated, 0, 1)
    graph = {daughter: [mother] for daughter, mother in tracks.parents.items()}
    looks = {"colormaps_dict": {"track_id": label_colormap(49)}, "blending": "translucent_no_depth", "tail_width": 2}
    return [*outputs, Output("tracks", "tracks", np.c_[numbers, points], looks, {"graph": graph}, view.placement)]


def chosen_output(view: View, tracks: Tracks, chosen: list[int]) -> Output:
    """A ring around each, in all its frames."""
    own = np.isin(tracks.table["track"], chosen)
    width = 1.6 * np.median(tracks.table["diameter"][own]) / view.image.spacing[-1]
    return rings_over(view, "chosen", tracks.points[own], width)


def what_changed(before: Tracks, after: Tracks) -> str:
    """A correction can reach far, so its effects are named."""
    (old, old_mothers), (new, new_mothers) = (_links(each) for each in (before, after))
    gained = {mother: each for mother, each in new_mothers.items() if old_mothers.get(mother) != each}
    words = [f"Track {mother} now divides into {one} and {other}." for mother, (one, other) in gained.items()]
    words += [f"Track {mother} no longer divides." for mother in old_mothers if mother not in new_mothers]
    return " ".join([f"Links changed: {np.count_nonzero(old != new)}.", *words])


def _links(tracks: Tracks) -> tuple[np.ndarray, dict[int, list[int]]]:
    """The row that each row follows, or -1; and each mother's daughters."""
    order, previous = tracks.in_order()
    families = dict[int, list[int]]()
    for daughter, mother in tracks.parents.items():
        families.setdefault(mother, []).append(daughter)
    return np.r_[order, -1][previous][np.argsort(order)], families


def first_and_last_sightings(tracks: Tracks) -> dict[str, list[int]]:
    """Those rows of the table, as `Tracks.numbered_like` takes them and as a project can hold them."""
    order = tracks.in_order()[0]
    starts = np.diff(tracks.table["track"][order], prepend=0) != 0
    rows = order[starts | np.roll(starts, -1)]
    return {name: tracks.table[name][rows].tolist() for name in ("frame", "object", "track")}


def track_of(table: Mapping[str, np.ndarray], cell: Cell) -> int:
    return int(table["track"][(table["frame"] == cell[0]) & (table["object"] == cell[1])][0])


def sightings(table: Mapping[str, np.ndarray], track: int) -> list[Cell]:
    """By frame."""
    own = table["track"] == track
    return sorted(zip(table["frame"][own].tolist(), table["object"][own].tolist(), strict=True))


def _steps(view: View, found: Analysis) -> Output:
    """In each frame, a line from where each cell or its mother was last seen."""
    tracks = tracks_in(found)
    order, previous = tracks.in_order()
    points = tracks.points[order]
    ends = points[previous >= 0]
    starts = points[previous[previous >= 0]]
    starts[:, found.image.axes.index("T")] = ends[:, found.image.axes.index("T")]
    lines = np.stack([ends, starts - ends], 1)
    if view.repeated is not None:
        channels = range(view.placement.shape[view.repeated])
        lines = np.concatenate([np.insert(lines, view.repeated, [at, 0], 2) for at in channels])
    looks = {"edge_color": "white", "vector_style": "line", "out_of_slice_display": False, "ndim": lines.shape[2]}
    return Output("steps", "vectors", lines, looks, {}, view.placement)
