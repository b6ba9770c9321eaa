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
    files : tuple of Path
        In the order of `steps`.
    fields : dict
        What its names say, such as ``{"well": "B02", "site": "1"}``.
    steps : dict
        For each axis along which files were joined, their places as written, such as ``{"C": ("w1", "w2")}``.
    source, position
        The file that stands for it in tables, and which of that file's images it is.
    folder : Path
        Of the plate or acquisition.
    warning : str
        What is doubtful about it, if anything.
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
        return self.opener(lazy)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The length of each axis; empty if the image cannot be read."""
        header = header_of(self.files[0])
        if header.plane and self.files[0].suffix.lower() in (".png", ".jpg", ".jpeg", ".bmp"):  # these have no lazy way
            sizes = {axis: len(places) for axis, places in self.steps.items()}
            return (
                sizes
                | dict(zip("YX", header.plane, strict=True))
                | ({"C": header.channels} if header.channels > 1 else {})
            )
        try:
            return self.read(lazy=True).sizes
        except InputError:
            return {}

    def row(self) -> dict[str, Any]:
        """For a table."""
        axes = ", ".join(f"{axis} {size}" for axis, size in self.sizes.items()) or "unreadable"
        channels = {"channels": ", ".join(self.steps["C"])} if "C" in self.steps else {}
        files = self.files[0].name + f" and {len(self.files) - 1} more" * (len(self.files) > 1)
        own = {"image": self.name, "axes": axes, **channels, "files": files}
        return {"image": self.name} | as_columns_beside(self.fields, own) | own


@dataclass(frozen=True)
class ImageList:
    """The images in some files and folders. Each file is in `images` or in `left_out`.

    Attributes
    ----------
    images : tuple of ListedImage
    left_out : dict
        The reason for each file or folder.
    warnings : tuple of str
        Where names were ambiguous, and what was done about it.
    schemes : tuple of str
        The microscopes, or the pattern, whose names were found.
    """

    images: tuple[ListedImage, ...]
    left_out: dict[Path, str]
    warnings: tuple[str, ...] = ()
    schemes: tuple[str, ...] = ()

    def summary(self) -> str:
        count = len({file for image in self.images for file in image.files})
        text = f"{counted(len(self.images), 'image')} in {counted(count, 'file')}"
        text += f", named as by {' and '.join(self.schemes)}" * bool(self.schemes)
        return text + f"; {len(self.left_out):,} left out" * bool(self.left_out)

    def reasons(self, most: int | None = None) -> list[str]:
        """A line for each reason to leave files out, with up to `most` of their names."""
        by_reason = defaultdict(list)
        for path, reason in self.left_out.items():
            by_reason[reason].append(path.name)
        return [f"Left out ({reason}): {some_of(names, most)}" for reason, names in by_reason.items()]


def as_columns_beside(fields: dict[str, str], others: Any) -> dict[str, str]:
    """A field must not take the place of another column."""
    return {f"{key} (from name)" if key in others else key: value for key, value in fields.items()}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some_of(names: list[str], most: int | None = 3) -> str:
    rest = len(names) - len(names[:most])
    return ", ".join(names[:most]) + f" and {rest:,} more" * bool(rest)
