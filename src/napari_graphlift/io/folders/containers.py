"""Files that hold several images, and sets of linked files that hold them together."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...images.image import Image
from ...runtime.errors import InputError
from ..linked_ome import files_by_image, metadata_file
from ..slices import Read
from .headers import header_of
from .listed import ListedImage
from .names import stem_of
from .vendors import position_fields, vendor_name

Titles = Callable[[Path], list[str]]


def each_position(image: ListedImage, read: Read, titles: Titles) -> list[ListedImage]:
    """The images in one file."""
    names = _titles(image.source, titles)
    if len(names) < 2:
        return [image]
    return [_position(image, index, title, read) for index, title in enumerate(names)]


def linked_sets(
    files: Sequence[Path], read: Read, titles: Titles, left_out: dict[Path, str]
) -> tuple[list[ListedImage], list[Path]]:
    """The images of linked OME-TIFFs, each once however many of the files list it, and the files in no set."""
    images = list[ListedImage]()
    covered = set[Path]()
    others = []
    for file in files:
        if file.resolve() in covered:
            continue
        try:
            source = metadata_file(file) if header_of(file).is_linked else None
            listed = [] if source is None else files_by_image(source)
        except Exception:  # reading the file will say what is wrong
            source = None
        present = [] if source is None else [each for each in listed if each]
        parts = tuple(dict.fromkeys(part for each in present for part in each))
        if source is None or parts in ((), (file,)) or file.resolve() not in {p.resolve() for p in (source, *parts)}:
            others.append(file)
            continue
        covered.update(each.resolve() for each in (source, *parts))
        if source not in parts:
            left_out[source] = "the metadata of a linked OME set, whose other files are read through it"
        missing = len(listed) - len(present)
        warning = f"The files of {missing} more of its set's positions are not there." if missing else ""
        opener = partial(_read, read, source, None)
        whole = ListedImage(stem_of(source), parts, source, source.absolute().parent, opener, warning=warning)
        found = each_position(whole, read, titles)
        if len(found) == len(present) == len({each[0] for each in present}):
            found = [_in_files(image, own) for image, own in zip(found, present, strict=True)]
        images += found
    return images, [file for file in others if file.resolve() not in covered]


def _titles(file: Path, titles: Titles) -> list[str]:
    try:
        return titles(file)
    except InputError:  # reading it will report that
        return []


def _position(image: ListedImage, index: int, title: str, read: Read) -> ListedImage:
    position = index if title.isdecimal() else title
    return replace(
        image,
        name=f"{image.name}_position{index}",
        position=position,
        fields=image.fields | position_fields(title.rpartition("_MMStack_")[2]),
        opener=partial(_read, read, image.source, f"#{index}"),
    )


def _in_files(image: ListedImage, files: list[Path]) -> ListedImage:
    name = image.name if image.position is None or len(files) > 1 else stem_of(files[0])
    return replace(image, name=name, files=tuple(files), fields=image.fields | vendor_name(files[0]).fields)


def _read(read: Read, file: Path, position: str | None, lazy: bool) -> Image:
    return read(file, position, lazy=lazy)
