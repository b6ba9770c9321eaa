"""TIFFs that were cut short. tifffile reads what is left as a smaller image, and says so only in its log."""

import logging
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import tifffile

from ..runtime.errors import InputError

DESCRIPTION = 270
_is_reading = ContextVar("is_reading", default=False)
logging.getLogger("tifffile").addFilter(lambda _: not _is_reading.get())
# ImageXpress leaves two dates empty, and tifffile would say so for every file of a plate, also when it is read lazily.
logging.getLogger("tifffile").addFilter(lambda record: "Time raised ValueError('no datetime" not in record.getMessage())


@contextmanager
def quietly() -> Iterator[None]:
    """Without tifffile's log, in this thread. What matters in it comes back as our own error."""
    token = _is_reading.set(True)
    try:
        yield
    finally:
        _is_reading.reset(token)


def require_whole(file: tifffile.TiffFile, series: Any) -> None:
    last = next(page for page in reversed(series.pages) if page is not None)
    end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True)))
    promised = 0
    if file.is_imagej and len(file.series) == 1:
        promised = (file.imagej_metadata or {}).get("images", 1) * math.prod(series.keyframe.shape)
    elif file.is_shaped and len(file.series) == 1:
        promised = math.prod(file.shaped_metadata[0]["shape"])
    if (last.parent is file and end > file.filehandle.size) or promised > series.size:
        raise ValueError("it ends before its pixels do")
    is_plain = series.kind in ("generic", "uniform", "shaped")  # nothing else says how many pages there are
    if _lacks_description(file) or (is_plain and _lacks_pages(file)):
        raise ValueError("it ends before its last page or its description")
    if file.is_ome and not file.is_micromanager and any(page is None for page in series.pages):
        raise InputError(
            f"{file.filename} is part of a set, and some of its planes are in files that are not beside it."
        )


def _lacks_description(file: tifffile.TiffFile) -> bool:
    """OME's comes last in a file. Without it, a film would be a stack with no scale."""
    page = file.pages.first
    layout = file.tiff
    if DESCRIPTION in page.tags:
        return False
    file.filehandle.seek(page.offset)
    (n_tags,) = struct.unpack(layout.tagnoformat, file.filehandle.read(layout.tagnosize))
    entries = file.filehandle.read(n_tags * layout.tagsize)
    return any(code == DESCRIPTION for code, *_ in struct.iter_unpack(layout.tagheaderformat, entries))


def _lacks_pages(file: tifffile.TiffFile) -> bool:
    """Each page points to the next, and the last one to 0."""
    file.filehandle.seek(file.pages.next_page_offset)
    return file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize)
