"""The portable float map, in which Middlebury keeps disparities. Its infinity is our NaN."""

import re
from pathlib import Path

import numpy as np

from ..images.image import Image
from .contents import Positions

_HEADER = re.compile(rb"(P[fF])\s+(?:#.*\n\s*)*(\d+)\s+(\d+)\s+([-+.\deE]+)\s")


def open_pfm(path: Path, lazy: bool) -> Positions:
    raw = path.read_bytes()
    header = _HEADER.match(raw)
    if not header:
        raise ValueError("no PFM header")
    width = int(header[2])
    height = int(header[3])
    channels = 3 if header[1] == b"PF" else 1
    size = 4 * width * height * channels
    start = header.end()
    if len(raw) - start < size:
        raise ValueError(f"{width} x {height} pixels need {size} bytes")
    if raw[start - 1 : start + 1] == b"\r\n" and len(raw) - start > size:  # the header has Windows's line ends
        start += 1
    order = "<" if float(header[4]) < 0 else ">"  # only the scale's sign means anything
    values = np.frombuffer(raw, order + "f4", size // 4, start).reshape(height, width, channels)[::-1]
    values = np.where(np.isfinite(values), values, np.float32(np.nan))
    return {"": lambda: Image(values, "YXC") if channels == 3 else Image(values[..., 0], "YX")}


def write_pfm(path: Path, image: Image) -> None:
    values = np.asarray(image.arranged("YX"), np.float32)
    header = f"Pf\n{values.shape[1]} {values.shape[0]}\n-1.0\n".encode()
    path.write_bytes(header + np.where(np.isfinite(values), values, np.inf)[::-1].astype("<f4").tobytes())
