"""What a listing needs to know of a file, without reading its pixels."""

import re
import warnings
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import PIL.Image
import tifffile

from ..label_files import LABELS_MARK
from ..npy import holds_python_objects
from ..tiff_damage import quietly


class Header(NamedTuple):
    plane: tuple[int, ...] | None = None  # rows and columns; None where the file is of another kind, or damaged
    channels: int = 1
    is_labels: bool = False  # by our own mark
    is_linked: bool = False  # whether its OME metadata name files
    is_pickle: bool = False  # as Cellpose's _seg.npy is


def header_of(file: Path) -> Header:
    try:
        status = file.stat()
        return _header(file.absolute(), status.st_size, status.st_mtime_ns)
    except Exception:  # reading the image will say what is wrong
        return Header()


@lru_cache(2**16)
def _header(file: Path, _size: int, _modified: int) -> Header:
    ending = file.suffix.lower()
    if ending in (".tif", ".tiff", ".btf"):
        with quietly(), tifffile.TiffFile(file) as tiff:
            page = tiff.pages.first
            stated = re.search(r'^channels=(\d+)|SizeC="(\d+)"', page.description, re.M)
            channels = max(page.samplesperpixel, int(stated[1] or stated[2]) if stated else 1)
            linked = tiff.is_ome and bool(re.search(r"FileName=|MetadataFile=", tiff.ome_metadata or ""))
            return Header((page.imagelength, page.imagewidth), channels, page.software == LABELS_MARK, linked)
    if ending == ".npy" and holds_python_objects(file):
        return Header(is_pickle=True)
    if ending == ".npy":
        return Header(np.load(file, mmap_mode="r").shape)
    if ending == ".ome":
        return Header(is_linked=True)
    with warnings.catch_warnings(action="ignore"), PIL.Image.open(file) as picture:
        channels = 3 if picture.mode == "P" else len(picture.getbands())
        return Header(picture.size[::-1], channels, picture.info.get("Software") == LABELS_MARK)
