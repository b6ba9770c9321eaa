"""OME-TIFFs whose images are spread over several files, with their metadata in one of them or in a companion."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from ..runtime.errors import InputError
from ..runtime.files import read_text

COMPANION = ".companion.ome"


def metadata_file(path: Path) -> Path:
    """The file that describes this one's pixels: itself, unless it names another that is there."""
    if path.name.lower().endswith(".ome"):
        return path
    xml = _xml(path)
    named = ElementTree.fromstring(xml).find("{*}BinaryOnly") if "BinaryOnly" in xml else None
    other = path if named is None else path.parent / named.get("MetadataFile", "")
    return other if other.is_file() else path


def files_by_image(path: Path) -> list[list[Path]]:
    """For each image that a metadata file lists, those of its files that are there."""
    root = ElementTree.fromstring(_xml(path))
    images = []
    for image in root.iterfind("{*}Image"):
        files = []
        for part in image.iterfind("{*}Pixels/{*}TiffData"):
            link = part.find("{*}UUID")
            own = link is None or (link.text or "").strip() == root.get("UUID")  # even if it has been renamed
            files.append(path if link is None or own else path.parent / link.get("FileName", ""))
        images.append([file for file in dict.fromkeys(files) if file.is_file()])
    return images


def open_tiff_file(path: Path) -> Any:
    """A `tifffile.TiffFile`, also of a companion file."""
    if not path.name.lower().endswith(".ome"):
        return tifffile.TiffFile(path)
    files = [file for image in files_by_image(path) for file in image]
    if not files:
        raise InputError(f"{path} only describes TIFF files, and they are not beside it.")
    return tifffile.TiffFile(files[0], omexml=_xml(path))


def _xml(path: Path) -> str:
    if path.name.lower().endswith(".ome"):
        return read_text(path).strip()
    with tifffile.TiffFile(path) as file:
        return str(file.ome_metadata or "")
