"""PNG, JPEG and their kin, through Pillow."""

import re
import warnings
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image

from ..runtime.errors import TooLargeError
from ..runtime.limits import require_memory


def open_picture(path: Path) -> Image.Image:
    """Read the header only, and refuse a size that cannot be held."""
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            picture = Image.open(path)
    except Image.DecompressionBombError as error:
        pixels, limit = map(int, re.findall(r"\d+", str(error))[:2])
        raise TooLargeError(
            f"{path} claims {pixels:,} pixels, about {pixels * 3 / 1e9:.1f} GB as RGB, past the limit of {limit:,} "
            "for this format. If that is its true size, convert it to TIFF or OME-Zarr and run it in tiles."
        ) from error
    try:
        require_memory(8.0 * picture.width * picture.height, f"{path}, at {picture.width} x {picture.height} pixels,")
    except TooLargeError:
        picture.close()
        raise
    return picture


def orientation(picture: Image.Image) -> int:
    return int(picture.getexif().get(ExifTags.Base.Orientation, 1))


def upright(pixels: np.ndarray, exif_orientation: int) -> np.ndarray:
    """Turn and mirror the first two axes as viewers do."""
    if exif_orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if exif_orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if exif_orientation in (3, 4, 7, 8) else pixels


def decode(picture: Image.Image, path: Path) -> np.ndarray:
    """Grey, RGB or RGBA as stored, at full depth."""
    with path.open("rb") as file:
        header = file.read(26)
    if picture.format == "PNG" and header[24] == 16:  # Pillow keeps only 8 bits of 16-bit colour
        import imagecodecs

        pixels = imagecodecs.png_decode(path.read_bytes())
        return pixels[..., 0] if pixels.ndim == 3 and pixels.shape[-1] == 2 else pixels
    if picture.mode in ("LA", "La"):
        return np.asarray(picture.getchannel(0))
    if picture.mode not in ("1", "L", "RGB", "RGBA", "F") and not picture.mode.startswith("I"):
        picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    return np.array(picture)


def read_picture(path: Path) -> np.ndarray:
    with open_picture(path) as picture:
        pixels = decode(picture, path)
        # Pillow turns TIFFs itself, and then drops the tag.
        return upright(pixels, orientation(picture))
