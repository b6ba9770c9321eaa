"""Disparity maps: PFM, KITTI's 16-bit PNG and float TIFF. Unknown is NaN in memory."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..images.image import Stack
from ..runtime.errors import InputError
from .files import PathLike, reading, writing
from .images import read_image, write_image

WRITTEN = (".pfm", ".png", ".tif", ".tiff", ".npy")
KITTI_STEPS = 256
_PFM_HEADER = re.compile(rb"(P[fF])\s+(?:#.*\n\s*)*(\d+)\s+(\d+)\s+([-+.\deE]+)\s")


def read_disparity(path: PathLike) -> np.ndarray:
    """float32 pixels, the top row first."""
    path = Path(path)
    if path.suffix.lower() == ".pfm":
        with reading(path, "PFM file"):
            values = _parse_pfm(path.read_bytes())
    else:
        values = np.asarray(read_image(path).data)
        if path.suffix.lower() == ".png":
            if values.dtype != np.uint16:
                raise InputError(
                    f"{path} is not a 16-bit PNG, so its scale is unknown. Use KITTI's format, PFM or TIFF."
                )
            values = np.where(values == 0, np.nan, values / KITTI_STEPS)
    if values.ndim != 2:
        raise InputError(f"{path} has shape {values.shape}, and a disparity map has one value per pixel.")
    return np.where(np.isfinite(values), values, np.nan).astype(np.float32)


def require_disparity_format(path: Path) -> None:
    if path.suffix.lower() not in WRITTEN:
        raise InputError(f"{path.name} is not a disparity format. End it in {', '.join(WRITTEN)}.")


def write_disparity(path: PathLike, disparity: ArrayLike, overwrite: bool = False) -> None:
    path, values = Path(path), np.asarray(disparity, np.float32)
    require_disparity_format(path)
    if values.ndim != 2:
        raise InputError(f"A disparity map is 2D, and this one has shape {values.shape}.")
    known = np.isfinite(values)
    if path.suffix.lower() == ".pfm":
        with writing(path, overwrite) as temporary:
            header = f"Pf\n{values.shape[1]} {values.shape[0]}\n-1.0\n".encode()
            temporary.write_bytes(header + np.where(known, values, np.inf)[::-1].astype("<f4").tobytes())
        return
    if path.suffix.lower() == ".png":
        steps = np.rint(np.where(known, values, 0) * KITTI_STEPS)
        if steps.min() < 0 or steps.max() > 65535:
            raise InputError(
                f"{path.name}: KITTI's PNG holds disparities from 0 to 255 only. Write a .pfm or .tif instead."
            )
        values = np.where(known, np.maximum(steps, 1), 0).astype(np.uint16)  # 0 is kept for unknown
    write_image(path, Stack.of(values, "YX"), overwrite)


def _parse_pfm(raw: bytes) -> np.ndarray:
    if not (header := _PFM_HEADER.match(raw)):
        raise ValueError("no PFM header")
    width, height, channels = int(header[2]), int(header[3]), 3 if header[1] == b"PF" else 1
    size, start = 4 * width * height * channels, header.end()
    if len(raw) - start < size:
        raise ValueError(f"{width} x {height} pixels need {size} bytes")
    start += raw[start - 1 : start + 1] == b"\r\n" and len(raw) - start > size
    order = "<" if float(header[4]) < 0 else ">"  # only the scale's sign means anything
    values = np.frombuffer(raw, order + "f4", size // 4, start).reshape(height, width, channels)
    return values[::-1, :, 0] if channels == 1 else values[::-1]
