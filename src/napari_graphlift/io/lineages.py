"""Tracks for other tools: the Cell Tracking Challenge's folder, and GEFF."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import tifffile

from ..images.image import Image
from ..images.units import UNITS
from ..runtime.errors import InputError
from ..runtime.extras import optional
from ..runtime.files import PathLike, require_free, writing_folder
from .ome_zarr import require_replaceable, zarr_module

if TYPE_CHECKING:
    from ..tracking.result import Tracks

GEFF = ".geff"
GEFF_VERSION = "1.0"
CTC_FILES = re.compile(r"mask\d+\.tif|res_track\.txt|\..*|Thumbs\.db")
MOST_CTC_TRACKS = 2**16 - 1


def write_tracks(path: PathLike, tracks: "Tracks", overwrite: bool = False) -> None:
    """Write a lineage as GEFF or in the Cell Tracking Challenge's format, atomically.

    Parameters
    ----------
    path : str or path-like
        Ending in .geff, for GEFF, which needs the ``large`` extra. With no ending, or with .ctc, a folder in the format
        of the Cell Tracking Challenge.
    tracks : Tracks
        What `track` returns.
    overwrite : bool, optional
        Replace a folder of that name, if it holds only tracks.

    Raises
    ------
    InputError
        If the ending names another format, or the folder exists and may not be replaced.

    See Also
    --------
    track : Link objects through time.
    write : Write the tracks' label image.

    Examples
    --------
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> film = np.zeros((3, 20, 20), np.uint8)
    >>> film[:, 5:12, 5:12] = 1
    >>> gl.write_tracks("lineage.ctc", gl.track(gl.Image(film, "TYX")))
    >>> Path("lineage.ctc/res_track.txt").read_text().split()  # the track, its first and last frame, its parent
    ['1', '0', '2', '0']
    """
    from ..tracking.result import Tracks  # late, since every command imports this module

    if not isinstance(tracks, Tracks):
        raise InputError(f"tracks must be what track gives; got a {type(tracks).__name__}.")
    path = Path(path)
    require_lineage_path(path, overwrite)
    with writing_folder(path, overwrite) as folder:
        if path.suffix.lower() == GEFF:
            _write_geff(folder, tracks)
        else:
            _write_ctc(folder, tracks)


def require_lineage_path(path: Path, overwrite: bool) -> None:
    """Call it before the work is done. Only a folder of the same kind is ever replaced."""
    if path.suffix.lower() == GEFF:
        optional("zarr", "large", "GEFF")
        require_replaceable(path, overwrite)
        return
    if path.suffix[1:2].isalpha() and path.suffix.lower() != ".ctc":
        raise InputError(
            f"{path.name} is no format for tracks. End it in .geff, or name a folder for the CTC's format."
        )
    require_free(path, overwrite)
    if path.exists() and not (path.is_dir() and all(CTC_FILES.fullmatch(each.name) for each in path.iterdir())):
        raise InputError(f"{path} holds more than tracks, so it is not replaced. Choose another name.")


def _write_ctc(folder: Path, tracks: "Tracks") -> None:
    """A track there has no gaps, so after one it goes on under a new number, as its own only daughter."""
    order, previous = tracks.in_order()
    own = tracks.table["track"][order]
    frames = tracks.table["frame"][order]
    film = tracks.image
    new = np.diff(own, prepend=0) != 0
    starts = new | (np.diff(frames, prepend=0) > 1)
    after_gaps = own.max(initial=0) + np.cumsum(starts & ~new)
    piece_numbers = np.where(new, own, after_gaps)[starts]
    pieces = piece_numbers[np.cumsum(starts) - 1]
    if pieces.max(initial=0) > MOST_CTC_TRACKS:
        raise InputError(
            f"The Cell Tracking Challenge's format holds at most {MOST_CTC_TRACKS:,} tracks. Write a .geff."
        )
    ends = np.roll(starts, -1)
    parents = np.append(pieces, 0)[previous[starts]]  # -1, for none, finds the 0
    rows = np.column_stack([piece_numbers, frames[starts], frames[ends], parents])
    np.savetxt(folder / "res_track.txt", rows[np.argsort(rows[:, 0])], "%d")
    by_frame = np.argsort(frames, kind="stable")
    digits = max(len(str(film.n_frames - 1)), 3)
    axes = "ZYX" if film.sizes.get("Z", 1) > 1 else "YX"
    numbers = np.zeros(own.max(initial=0) + 1, np.uint16)
    for index, present in enumerate(np.split(by_frame, np.searchsorted(frames[by_frame], range(1, film.n_frames)))):
        numbers[own[present]] = pieces[present]
        labels = Image(numbers[tracks.frame(index)], film.axes.replace("T", "")).arranged(axes).data
        tifffile.imwrite(folder / f"mask{index:0{digits}}.tif", labels, photometric="minisblack", compression="zlib")


def _write_geff(folder: Path, tracks: "Tracks") -> None:
    """A node for each object, at its time and place in the film's units. It is Zarr 2, which every reader knows."""
    order, previous = tracks.in_order()
    table = tracks.table
    film = tracks.image
    founders = tracks.track_table["founder"][np.searchsorted(tracks.track_table["track"], table["track"])]
    places = {axis: table[f"centroid {axis}"] for axis in "zyx" if f"centroid {axis}" in table}
    values = {"t": table["time"], **places, "radius": table["diameter"] / 2, "track_id": table["track"]}
    values |= {"lineage_id": founders, "frame": table["frame"], "seg_id": table["object"]}
    later = np.flatnonzero(previous >= 0)
    group = zarr_module().open_group(folder, mode="w", zarr_format=2)
    arrays = {
        "nodes/ids": np.arange(len(order), dtype=np.uint64),
        "edges/ids": np.c_[previous[later], later].astype(np.uint64),
    }
    for name, column in values.items():
        arrays[f"nodes/props/{name}/values"] = column[order]
    for name, array in arrays.items():
        group.create_array(name, shape=array.shape, dtype=array.dtype, chunks=(2**16, 2)[: array.ndim])[:] = array
    group.create_group("edges/props")
    units = {"t": (film.geometry["units"]["T"], film.time_label)} | dict.fromkeys(places, (film.unit, film.unit_label))
    axes = []
    for name, (unit, label) in units.items():
        long_name = UNITS[unit].long_name if unit in UNITS else {"px": "pixel", "frame": "frame"}.get(label)
        axis = {"name": name, "type": "time" if name == "t" else "space"}
        if long_name:
            axis["unit"] = long_name
        axes.append(axis)
    group.attrs["geff"] = {
        "geff_version": GEFF_VERSION,
        "directed": True,
        "axes": axes,
        "node_props_metadata": {name: {"identifier": name, "dtype": each.dtype.name} for name, each in values.items()},
        "edge_props_metadata": {},
        "sphere": "radius",
        "track_node_props": {"tracklet": "track_id", "lineage": "lineage_id"},
    }
