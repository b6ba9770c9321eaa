"""The one step from what a user names to a list of images."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from glob import glob
from pathlib import Path

from ..runtime.errors import InputError
from ..runtime.files import PathLike, natural_order
from .folders.grouping import Rules, group_files
from .folders.listed import ImageList, ListedImage
from .folders.names import stem_of
from .folders.opening import list_folder
from .folders.patterns import Pattern, split_pattern
from .folders.walk import Walk
from .formats import READ_SUFFIXES, positions, read
from .middlebury import is_scene
from .ome_zarr import is_zarr

MOST_LEVELS = 3  # of folders that are searched below one without images


def list_images(
    inputs: PathLike | Iterable[PathLike], pattern: str | None = None, *, slices: bool = False
) -> ImageList:
    """List the images in files and folders, as a batch would do them, and the files that are left out.

    Parameters
    ----------
    inputs : path or iterable of paths
        Files, folders and wildcards. See ``docs/reference/folders.md`` for the names that are understood.
    pattern : str, optional
        How the files are named, such as ``"{well}_s{site}_w{channel}.tif"``. The fields `channel`, `z` and `time`
        join files into one image. Any other tells images apart, and is among their `fields`.
    slices : bool, optional
        Take plainly numbered files in a folder as the slices of a stack, as `read` does, and not each as an image.

    Returns
    -------
    ImageList
        The images, whose pixels are not read yet, and the reason for each file that is in none.

    Raises
    ------
    InputError
        If there is no image, or no file matches the pattern.

    See Also
    --------
    read : Read one image.
    positions : The images within one file.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> for name in ("B02_DAPI", "B02_GFP", "B03_DAPI", "B03_GFP"):
    ...     gl.write(f"plate/{name}.tif", np.zeros((8, 8), np.uint8))
    >>> [(image.fields["well"], image.sizes["C"]) for image in gl.list_images("plate").images]
    [('B02', 2), ('B03', 2)]
    """
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    return list_by_rules([Path(each) for each in paths], pattern, slices, Rules(read, positions))


def list_by_rules(
    inputs: Sequence[Path],
    pattern: str | None,
    slices: bool,
    rules: Rules,
    sidecars_of: Callable[[Path], Iterable[Path]] = lambda _: (),
) -> ImageList:
    by_pattern: dict[str | None, list[Path]] = {}
    for source, own in map(split_pattern, inputs):  # Windows shells pass wildcards on as they are
        matches = [] if source.exists() else sorted(glob(str(source)), key=natural_order)  # noqa: PTH207
        by_pattern.setdefault(own or pattern or None, []).extend(map(Path, matches or [str(source)]))
    lists = []
    for text, paths in by_pattern.items():
        own_rules = replace(rules, pattern=None if text is None else Pattern(text))
        walk = Walk(READ_SUFFIXES, lambda folder: is_zarr(folder) or is_scene(folder))
        for path in paths:
            if slices and path.is_dir() and not walk.is_image(path):
                lists.append(_as_positions(path, list_folder(path, READ_SUFFIXES, own_rules)))
            else:
                walk.add(path, own_rules.pattern.depth if own_rules.pattern else 0, MOST_LEVELS)
        sidecars = {found.resolve() for file in walk.files for found in sidecars_of(file)}
        walk.leave_out_by_products(sidecars, keep_if_all=False)
        lists.append(group_files(walk, own_rules))
    listing = ImageList(
        tuple(image for each in lists for image in each.images),
        {path: reason for each in lists for path, reason in each.left_out.items()},
        tuple(text for each in lists for text in each.warnings),
        tuple(dict.fromkeys(scheme for each in lists for scheme in each.schemes)),
    )
    if not listing.images:
        raise InputError(" ".join([f"{', '.join(map(str, inputs[:3]))} holds no images.", *listing.reasons(3)]))
    return listing


def _as_positions(folder: Path, found: ImageList) -> ImageList:
    """The folder stands for its images as a file would."""

    def placed(index: int, image: ListedImage) -> ListedImage:
        if len(found.images) == 1:
            return replace(image, name=stem_of(folder), source=folder, position=None)
        position = index if image.name.isdecimal() else image.name
        return replace(image, name=f"{stem_of(folder)}_position{index}", source=folder, position=position)

    return replace(found, images=tuple(placed(*each) for each in enumerate(found.images)))
