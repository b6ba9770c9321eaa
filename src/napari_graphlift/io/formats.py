"""Which reader opens a file, and which writer makes one."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import UnidentifiedImageError

from ..images.auxiliary import long_axes
from ..images.image import Image
from ..runtime.errors import Cancelled, InputError
from ..runtime.files import PathLike, detail_of, reading, writing
from .contents import Positions
from .czi import open_czi
from .folders.grouping import Rules
from .folders.opening import open_folder
from .folders.patterns import Pattern, split_pattern
from .hdf5 import open_hdf5
from .icc import fit_to_profile
from .lif import open_lif
from .linked_ome import COMPANION
from .mrc import open_mrc
from .nd2 import open_nd2
from .nifti import open_nifti
from .npy import open_npy
from .ome_zarr import PARTIAL, is_zarr, open_zarr, write_zarr
from .open_files import close_kept
from .pfm import open_pfm, write_pfm
from .pictures import HEIC, PNG_HOLDS, open_picture, write_png
from .tiff import open_tiff, write_tiff
from .tiff_damage import quietly


class Format(NamedTuple):
    name: str
    open: Callable[[Path, bool], Positions]
    signatures: tuple[bytes, ...]
    suffixes: tuple[str, ...]
    borrowed: bool = False  # read by another library, whose failure need not mean damage


VENDOR_TIFFS = (".lsm", ".svs", ".ndpi", ".scn", ".qptiff", ".stk")
FORMATS = (
    Format("TIFF", open_tiff, (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), (".tif", ".tiff", ".btf", *VENDOR_TIFFS)),
    Format("OME companion", open_tiff, (), (COMPANION,), borrowed=True),
    Format("NumPy", open_npy, (b"\x93NUMPY",), (".npy",)),
    Format("PFM", open_pfm, (b"Pf", b"PF"), (".pfm",)),
    Format("HDF5", open_hdf5, (b"\x89HDF",), (".h5", ".hdf5", ".ims"), borrowed=True),
    Format("CZI", open_czi, (b"ZISRAWFILE",), (".czi",), borrowed=True),
    Format("ND2", open_nd2, (), (".nd2",), borrowed=True),
    Format("LIF", open_lif, (), (".lif",), borrowed=True),
    Format("MRC", open_mrc, (), (".mrc", ".mrcs", ".rec", ".st", ".map", ".mrc.gz", ".map.gz"), borrowed=True),
    Format("NIfTI", open_nifti, (), (".nii", ".nii.gz"), borrowed=True),
)
PICTURE = Format(
    "picture", open_picture, (), (".png", ".jpg", ".jpeg", ".mpo", ".bmp", ".gif", ".webp", ".pgm", ".ppm", *HEIC)
)
READ_SUFFIXES = (".zarr", *(suffix for each in (*FORMATS, PICTURE) for suffix in each.suffixes))
WHAT_WE_READ = (
    "Graphlift reads TIFF, PNG, JPEG, .npy, HDF5, Imaris, OME-Zarr and folders of slices, and with its extras "
    "CZI, ND2, LIF, MRC, NIfTI and HEIC. Export it as one of those, best as OME-TIFF."
)
WRITTEN = (".tif", ".tiff", ".png", ".npy", ".pfm", ".zarr")


def read(path: PathLike, position: int | str | None = None, *, lazy: bool = False, pattern: str | None = None) -> Image:
    """Read an image with the axes, voxel size, origin and channel names that its file states.

    Parameters
    ----------
    path : str or path-like
        A file, a Zarr store, or a folder of slices. See ``docs/reference/files.md`` for the formats.
    position : int or str, optional
        Which of the file's `positions`, by name or by number from 0. Needed where there are several.
    lazy : bool, optional
        Leave the pixels on disk, as a Dask array, where the format allows it.
    pattern : str, optional
        How a folder's files are named, as for `list_images`. It may also stand at the end of `path`.

    Returns
    -------
    Image
        The pixels as they are stored. Axes that the file does not name are guessed.

    Raises
    ------
    InputError
        If the file is missing, damaged or of an unknown format, or holds several images and none is chosen.
    TooLargeError
        If the pixels would not fit in memory.

    See Also
    --------
    positions : The images within one file.
    list_images : The images in many files and folders.
    write : Write an image or a result.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> gl.write("two_stains.tif", gl.Image(np.zeros((2, 8, 8), np.uint16), "CYX", spacing=(0.5, 0.5)))
    >>> image = gl.read("two_stains.tif")
    >>> image.axes, image.spacing
    ('CYX', (0.5, 0.5))
    """
    path = Path(path)
    if position is None and not split_pattern(path)[0].exists():  # as ilastik names a dataset: file.h5/exported_data
        holder = next((each for each in path.parents if each.is_file()), None)
        if holder is not None:
            position = path.relative_to(holder).as_posix()
            path = holder
    try:
        return open_positions(path, lazy, position, pattern)[0][1]()
    finally:
        if not lazy:
            close_kept(path)


def positions(path: PathLike, *, pattern: str | None = None) -> list[str]:
    """List the separate images in a file: its stage positions, scenes, series, wells or datasets.

    Parameters
    ----------
    path : str or path-like
        A file, a Zarr store, or a folder of slices.
    pattern : str, optional
        How a folder's files are named, as for `list_images`.

    Returns
    -------
    list of str
        Their names in order, each of which `read` takes as its `position`.

    Raises
    ------
    InputError
        If the file is missing, damaged or of an unknown format.

    See Also
    --------
    read : Read one of them.
    list_images : The images in many files and folders.

    Examples
    --------
    >>> import h5py
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> with h5py.File("wells.h5", "w") as file:
    ...     file["B02"], file["B03"] = np.zeros((8, 8)), np.ones((8, 8))
    >>> gl.positions("wells.h5")
    ['B02', 'B03']
    """
    try:
        return [name for name, _ in open_positions(Path(path), True, ALL, pattern)]
    finally:
        close_kept(Path(path))


ALL = slice(None)


def open_positions(
    path: Path, lazy: bool, which: int | str | slice | None, pattern: str | None = None
) -> list[tuple[str, Callable[[], Image]]]:
    """The one position that is asked for, or `ALL`."""
    path, own_pattern = split_pattern(path)
    with _explained(path, own_pattern or pattern) as kind:
        found = kind.open(path, lazy)

    def opened(make: Callable[[], Image]) -> Image:
        with _explained(path):
            image = make() if lazy else make().load()
        return image.changed(file=replace(image.file, path=path))

    names = list(found) if isinstance(which, slice) else [chosen_position(path, list(found), which)]
    return [(name, partial(opened, found[name])) for name in names]


def require_writable(path: Path, image: Image) -> None:
    """Refuse a format before the work is done. The `image` has the result's axes, but not yet its values."""
    _require_among(path, _endings_for_axes(image), image)


def _endings_for_axes(image: Image) -> list[str]:
    is_plane = image.n_frames == 1 and len(long_axes(image)) <= 2
    return [suffix for suffix in WRITTEN if is_plane or suffix not in (".png", ".pfm")]


def _endings_for(image: Image) -> list[str]:
    channels = image.sizes.get("C", 1)
    stored = "uint8" if image.dtype == bool else image.dtype.name
    holds = {".png": (stored, channels) in PNG_HOLDS, ".pfm": channels == 1}
    return [suffix for suffix in _endings_for_axes(image) if holds.get(suffix, True)]


def _require_among(path: Path, suitable: list[str], image: Image) -> None:
    suffix = path.suffix.lower()
    if suffix in suitable:
        return
    if suffix not in WRITTEN:
        problem = f"{path.name} is not a format that can be written here"
    elif suffix not in _endings_for_axes(image):
        problem = f"{suffix[1:].upper()} holds one 2D image, and this has axes {image.axes}"
    else:
        problem = f"{path.name} cannot hold {image.sizes.get('C', 1)} channel(s) of {image.dtype}"
    raise InputError(f"{problem}. End it in {', '.join(suitable[:-1])} or {suitable[-1]}.")


def write_image(path: Path, image: Image, overwrite: bool, is_labels: bool = False) -> None:
    _require_among(path, _endings_for(image), image)
    suffix = path.suffix.lower()
    if image.dtype == bool and suffix != ".npy":
        image = image.changed(data=image.data.astype(np.uint8) * np.uint8(255))
    if suffix == ".zarr":
        write_zarr(path, image, is_labels, overwrite)
        return
    image = image.load() if suffix in (".npy", ".pfm") else fit_to_profile(image.load())
    with writing(path, overwrite) as temporary:
        if suffix == ".npy":
            np.save(temporary, np.asarray(image))
        elif suffix == ".png":
            write_png(temporary, image, is_labels)
        elif suffix == ".pfm":
            write_pfm(temporary, image)
        else:
            write_tiff(temporary, image, ome=path.stem.lower().endswith(".ome"), is_labels=is_labels)


def _format_of(path: Path, pattern: str | None) -> Format:
    """By content where that tells, since files get renamed."""
    if path.is_dir():
        if is_zarr(path) or path.name.endswith(PARTIAL):
            return Format("Zarr", open_zarr, (), ())
        rules = Rules(read, positions, Pattern(pattern) if pattern else None)
        return Format("folder", partial(open_folder, suffixes=READ_SUFFIXES, rules=rules), (), ())
    with path.open("rb") as file:
        start = file.read(16)
    for kind in FORMATS:
        if start.startswith(kind.signatures):
            return kind
    for kind in FORMATS:
        if kind.borrowed and path.name.lower().endswith(kind.suffixes):
            return kind
    return PICTURE


@contextmanager
def _explained(path: Path, pattern: str | None = None) -> Iterator[Format]:
    """Only a file that starts as one of our own formats, and then fails, is called damaged."""
    with reading(path, "image"), quietly():
        kind = _format_of(path, pattern)
        try:
            yield kind
        except (InputError, Cancelled, PermissionError, MemoryError):
            raise
        except Exception as error:
            if isinstance(error, UnidentifiedImageError):
                raise InputError(f"{path} is not a readable image: its format is not known. {WHAT_WE_READ}") from error
            lacking = re.search(
                r"not supported|unsupported|not a (known|valid)|requires(?! a buffer)|cannot decode"
                r"|not implemented|codec",
                str(error),
                re.I,
            )
            if kind.borrowed or isinstance(error, NotImplementedError | ImportError) or lacking:
                raise InputError(
                    f"{path} could not be read as {kind.name} ({detail_of(error)}). It may be incomplete, or of a kind "
                    "that the reader does not know. Export it as OME-TIFF."
                ) from error
            if kind.name == "TIFF" and not isinstance(error, OSError):  # the decoder's words are of its own insides
                raise InputError(
                    f"{path} is not a readable image: it is truncated or damaged. Copy or export it again."
                ) from error
            raise


def chosen_position(path: Path, names: list[str], position: int | str | None) -> str:
    if position is None and len(names) == 1:
        return names[0]
    numbered = names[int(str(position))] if str(position).isdecimal() and int(str(position)) < len(names) else None
    if position in names and numbered not in (None, position):
        raise InputError(
            f"In {path}, {position!r} is the name of one position and the number of another. Write #{position} for "
            f"the number, or #{names.index(str(position))} for the one of that name."
        )
    if position in names or numbered is not None:
        return str(position) if numbered is None else numbered
    if re.fullmatch(r"#\d+", str(position)) and int(str(position)[1:]) < len(names):
        return names[int(str(position)[1:])]
    listed = ", ".join(f"{number}: {name!r}" for number, name in enumerate(names[:8]))
    if len(names) > 8:
        listed += ", …"
    problem = f"holds {len(names)} separate images" if position is None else f"has no position {position!r}"
    raise InputError(
        f"{path} {problem} ({listed}). Choose one with position= or --position, or do them all with 'graphlift run'."
    )
