"""Several files as one image, with a file for each slice, frame or channel."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..images.image import FileFacts, Image
from ..runtime.errors import InputError
from .contents import described
from .lazy import by_plane
from .tiff_vendors import stage_height
from .written_times import timing_within

SUFFIXES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".webp", ".pgm", ".ppm", ".npy")
Read = Callable[..., Image]  # as `read`


def stack_files(files: Sequence[Path], lazy: bool, read: Read, sizes: Mapping[str, int] | None = None) -> Image:
    """`sizes` names the new axes; by default there is one, Z for planes and T for volumes."""
    first = read(files[0], lazy=True)
    if len(files) == 1:
        return first if lazy else first.load()
    first = first.arranged("".join(name for name, size in first.sizes.items() if size > 1 or name in "YX"))
    stated = sizes is not None and not set(sizes) & set(first.axes)
    if not stated:
        if sizes is not None and (len(sizes) > 1 or "C" in sizes):
            raise InputError(
                f"{files[0]} has the axes {first.axes} already, so it cannot be joined with others along "
                f"{', '.join(sizes)}. Give a pattern that keeps the files apart, such as *."
            )
        if "Z" in first.axes and "T" in first.axes:
            raise InputError(f"{files[0]} is a series of volumes, so such files cannot be stacked. Open one at a time.")
        sizes = {"T" if "Z" in first.axes else "Z": len(files)}
    sizes = dict(sizes or {})
    outer = list(sizes.values())
    types = {first.dtype}
    if "C" in sizes:  # a camera's 16 bits may lie beside the 8 of a phase image
        starts = np.moveaxis(np.arange(len(files)).reshape(outer), list(sizes).index("C"), 0).reshape(sizes["C"], -1)
        types |= {read(files[index], lazy=True).dtype for index in starts[1:, 0]}
    one = partial(_slice, [file.resolve() for file in files], outer, read, first.shape, first.dtype, types)
    facts = first.geometry
    if "Z" in sizes and first.unit == "µm":
        last = np.ravel_multi_index([size - 1 if axis == "Z" else 0 for axis, size in sizes.items()], outer)
        depth = abs(stage_height(files[int(last)]) - stage_height(files[0]))
        if depth > 0:
            facts["scale"]["Z"] = round(depth / (sizes["Z"] - 1), 6)
            facts["units"]["Z"] = "µm"
    if "C" not in sizes:
        facts |= {"channel_names": first.channel_names, "nodata": first.nodata, "rgb": first.rgb, "alpha": first.alpha}
    data = by_plane(one, files[0].parent, outer, first.shape, np.result_type(*types), lazy)
    facts["file"] = FileFacts(is_labels=first.file.is_labels and "C" not in sizes)
    if len(sizes) == 1 and "T" not in first.axes:  # a stack of slices may turn out to be a film
        facts["timing"] = timing_within([file.stem for file in files])
    return described(data, [*sizes, *first.axes], **facts).changed(guessed=not stated)


def gap_in(places: Sequence[str]) -> str:
    """A warning, if running numbers skip some."""
    if not all(place.isdecimal() for place in places):
        return ""
    steps = np.diff(np.array([int(place) for place in places], object))
    gaps = np.flatnonzero(steps != 1)
    if len(gaps) and 2 * len(gaps) <= len(steps):
        return f"The numbers jump after {int(places[gaps[0]])}. Is a file missing? Later ones move up in its place."
    return ""


def _slice(
    files: list[Path],
    outer: list[int],
    read: Read,
    shape: tuple[int, ...],
    dtype: np.dtype,
    types: set[np.dtype],
    place: tuple[int, ...],
) -> np.ndarray:
    file = files[np.ravel_multi_index(place, outer)]
    image = read(file)
    if [size for size in image.shape if size > 1] != [size for size in shape if size > 1] or image.dtype not in types:
        raise InputError(
            f"{file} holds {image.dtype} of shape {image.shape}, and {files[0].name} {dtype} of shape {shape}, so they "
            "are no stack. Move it out of the folder, or give the files one by one."
        )
    return np.asarray(image)
