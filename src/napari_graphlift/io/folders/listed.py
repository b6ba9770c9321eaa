"""A list of images, and of the files that are in none."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ...images.image import Image
from ...runtime.errors import InputError
from .headers import header_of


@dataclass(frozen=True, eq=False)
class ListedImage:
    """One image of an `ImageList`. Its pixels are read only by `read`.

    Attributes
    ----------
    name : str
        What a batch calls its results.
    files : tuple of Path
        In the order of `steps`.
    source : Path
        The file that stands for it in tables.
    folder : Path
        Of the plate or acquisition.
    fields : dict of str to str
        What its names say, such as ``{"well": "B02", "site": "1"}``.
    steps : dict of str to tuple of str
        For each axis along which files were joined, their places as written, such as ``{"C": ("w1", "w2")}``.
    position : int, str or None
        Which of the images in `source` it is, if that holds several.
    warning : str
        What is doubtful about it, if anything.

    See Also
    --------
    list_images : List the images in files and folders.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> for stain in ("DAPI", "GFP"):
    ...     gl.write(f"stains/embryo_{stain}.tif", np.zeros((8, 8), np.uint8))
    >>> listed = gl.list_images("stains").images[0]
    >>> listed.name, listed.read().channel_names
    ('embryo', ('DAPI', 'GFP'))
    """

    name: str
    files: tuple[Path, ...]
    source: Path
    folder: Path
    opener: Callable[[bool], Image] = field(repr=False)
    fields: dict[str, str] = field(default_factory=dict)
    steps: dict[str, tuple[str, ...]] = field(default_factory=dict)
    position: int | str | None = None
    warning: str = ""
    named: bool = field(default=False, repr=False)  # whether the places along C are the channels' names

    def read(self, lazy: bool = False) -> Image:
        """Read the image from its files.

        Parameters
        ----------
        lazy : bool, optional
            Leave the pixels on disk, as a Dask array, where the format allows it.

        Returns
        -------
        Image
            With an axis for each of `steps`.
        """
        return self.opener(lazy)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The length of each axis; empty if the image cannot be read."""
        header = header_of(self.files[0])
        if header.plane and self.files[0].suffix.lower() in (".png", ".jpg", ".jpeg", ".bmp"):  # these have no lazy way
            sizes = {axis: len(places) for axis, places in self.steps.items()}
            sizes |= dict(zip("YX", header.plane, strict=True))
            if header.channels > 1:
                sizes["C"] = header.channels
            return sizes
        try:
            return self.read(lazy=True).sizes
        except InputError:
            return {}

    def row(self) -> dict[str, Any]:
        """Describe the image as a row of a table.

        Returns
        -------
        dict of str to str
            Its name, fields, axes, channels and files.
        """
        axes = ", ".join(f"{axis} {size}" for axis, size in self.sizes.items()) or "unreadable"
        channels = {"channels": ", ".join(self.steps["C"])} if "C" in self.steps else {}
        files = self.files[0].name
        if len(self.files) > 1:
            files += f" and {len(self.files) - 1} more"
        own = {"image": self.name, "axes": axes, **channels, "files": files}
        return {"image": self.name} | as_columns_beside(self.fields, own) | own


@dataclass(frozen=True)
class ImageList:
    """The images in some files and folders. Each file is in `images` or in `left_out`.

    Attributes
    ----------
    images : tuple of ListedImage
        In the order of their files.
    left_out : dict of Path to str
        The reason for each file or folder.
    warnings : tuple of str
        Where names were ambiguous, and what was done about it.
    schemes : tuple of str
        The microscopes, or the pattern, whose names were found.

    See Also
    --------
    list_images : List the images in files and folders.

    Examples
    --------
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> gl.write("monday/embryo.tif", np.zeros((8, 8), np.uint8))
    >>> Path("monday/notes.txt").touch()
    >>> listing = gl.list_images("monday")
    >>> listing.summary()
    '1 image in 1 file; 1 left out'
    >>> listing.reasons()
    ['Left out (not an image): notes.txt']
    """

    images: tuple[ListedImage, ...]
    left_out: dict[Path, str]
    warnings: tuple[str, ...] = ()
    schemes: tuple[str, ...] = ()

    def summary(self) -> str:
        """Count the images and the files.

        Returns
        -------
        str
            One line for a user.
        """
        count = len({file for image in self.images for file in image.files})
        text = f"{counted(len(self.images), 'image')} in {counted(count, 'file')}"
        if self.schemes:
            text += f", named as by {' and '.join(self.schemes)}"
        if self.left_out:
            text += f"; {len(self.left_out):,} left out"
        return text

    def reasons(self, most: int | None = None) -> list[str]:
        """Say why files were left out.

        Parameters
        ----------
        most : int, optional
            How many files a line names; by default all.

        Returns
        -------
        list of str
            A line for each reason.
        """
        by_reason = defaultdict(list)
        for path, reason in self.left_out.items():
            by_reason[reason].append(path.name)
        return [f"Left out ({reason}): {some_of(names, most)}" for reason, names in by_reason.items()]


def as_columns_beside(fields: dict[str, str], others: Any) -> dict[str, str]:
    """A field must not take the place of another column."""
    return {f"{key} (from name)" if key in others else key: value for key, value in fields.items()}


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def some_of(names: list[str], most: int | None = 3) -> str:
    shown = names[:most]
    text = ", ".join(shown)
    if len(shown) < len(names):
        text += f" and {len(names) - len(shown):,} more"
    return text
