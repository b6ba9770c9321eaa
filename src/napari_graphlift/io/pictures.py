"""PNG, JPEG, HEIC and their kin, through Pillow."""

import re
import struct
import warnings
import zlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from PIL import ExifTags, PngImagePlugin

from ..images.arrays import to_host
from ..images.image import FileFacts, Image
from ..images.orientation import upright
from ..runtime.errors import TooLargeError
from ..runtime.extras import optional
from ..runtime.limits import require_memory
from .contents import Positions
from .icc import as_srgb, profile_in
from .label_files import LABELS_MARK

VIEWS = ["left", "right"]
HEIC = (".heic", ".heif", ".hif")
HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
PNG_HOLDS = (("uint8", 1), ("uint8", 3), ("uint8", 4), ("uint16", 1), ("uint16", 3), ("uint16", 4))


def open_picture(path: Path, lazy: bool) -> Positions:
    """An animation's frames are a time series, and a stereo camera's are its views."""
    with _header(path) as picture:
        count = getattr(picture, "n_frames", 1)
        if picture.format == "HEIF":  # it opens at its primary image, which need not be the first
            return {"": partial(_read, path, [picture.tell()])}
        if picture.format != "MPO":
            return {"": partial(_read, path, range(count if picture.format in ("GIF", "PNG", "WEBP", "AVIF") else 1))}
        views = _views(picture, path)
    names = VIEWS if len(views) == 2 else map(str, views)
    return {name: partial(_read, path, [frame]) for name, frame in zip(names, views, strict=True)}


def write_png(path: Path, image: Image, is_labels: bool = False) -> None:
    pixels = np.ascontiguousarray(image.plane())
    if pixels.ndim == 3 and pixels.dtype == np.uint16:  # Pillow has no 16-bit colour
        import imagecodecs

        encoded = bytes(imagecodecs.png_encode(pixels))
        path.write_bytes(encoded[:33] + _profile_chunk(image.profile) + encoded[33:])  # after the header's chunk
    else:
        notes = PngImagePlugin.PngInfo()
        if is_labels:
            notes.add_text("Software", LABELS_MARK)
        PIL.Image.fromarray(pixels).save(path, pnginfo=notes, icc_profile=image.profile)


def picture_profile(path: Path) -> bytes | None:
    """The colour profile, with no pixel read."""
    with _header(path) as picture:
        return profile_in(picture)


def _profile_chunk(profile: bytes | None) -> bytes:
    if profile is None:
        return b""
    body = b"iCCP" + b"ICC profile\0\0" + zlib.compress(profile)
    return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))


def _header(path: Path) -> PIL.Image.Image:
    """Refuse a size that cannot be held before any pixel is read."""
    with path.open("rb") as file:
        start = file.read(32)
    if start[4:8] == b"ftyp" and start[8:12] in HEIC_BRANDS and b"avif" not in start:
        optional("pillow_heif", "heic", f"Reading the HEIC photo {path.name}").register_heif_opener()
    try:
        with warnings.catch_warnings(action="ignore", category=PIL.Image.DecompressionBombWarning):
            picture = PIL.Image.open(path)
    except PIL.Image.DecompressionBombError as error:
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


def _views(picture: Any, path: Path) -> list[int]:
    """Ordinary JPEGs carry previews and gain maps in the same way; those are no views."""
    views = [0]
    size = picture.size
    for frame, entry in enumerate(picture.mpinfo[0xB002][1:], 1):
        picture.seek(frame)
        meant = path.suffix.lower() == ".mpo" or "Multi-Frame" in entry["Attribute"]["MPType"]
        if meant and picture.size == size:
            views.append(frame)
    return views


def _read(path: Path, frames: Sequence[int]) -> Image:
    with _header(path) as picture:
        require_memory(8.0 * len(frames) * picture.width * picture.height, f"{path}, with {len(frames)} frames,")
        planes = []
        for frame in frames:
            picture.seek(frame)
            mixed = len(frames) > 1 and picture.mode != "L"  # an animation may change its palette, or drop it
            planes.append(np.array(picture.convert("RGB")) if mixed else _decode(picture, path))
        indices = np.array(picture) if picture.mode in ("P", "L") and len(frames) == 1 and planes[0].ndim == 3 else None
        turn = int(picture.getexif().get(ExifTags.Base.Orientation, 1))  # Pillow turns a TIFF itself, and drops the tag
        profile = profile_in(picture)
    axes = "YXC"[: planes[0].ndim]
    channels = np.atleast_3d(planes[0]).shape[-1]
    data = planes[0]
    if len(planes) > 1:
        data = np.stack(planes)
        axes = "T" + axes
    image = Image(data, axes, rgb=channels > 2, alpha=channels == 4, profile=profile)
    return upright(image.changed(file=FileFacts(indices=indices)), turn)


def _decode(picture: PIL.Image.Image, path: Path) -> np.ndarray:
    """Grey, RGB or RGBA as stored, at full depth."""
    with path.open("rb") as file:
        header = file.read(26)
    if picture.format == "PNG" and header[24] == 16:  # Pillow keeps only 8 bits of 16-bit colour
        import imagecodecs

        pixels = imagecodecs.png_decode(path.read_bytes())
        return pixels[..., 0] if pixels.ndim == 3 and pixels.shape[-1] == 2 else pixels
    if picture.mode in ("LA", "La") and picture.getchannel(1).getextrema() == (255, 255):
        return np.array(picture.getchannel(0))
    if picture.mode == "CMYK":
        picture = as_srgb(picture, picture.info.get("icc_profile"))
    if picture.mode not in ("1", "L", "RGB", "RGBA", "F") and not picture.mode.startswith("I"):
        picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    return to_host(np.array(picture))
