"""Zeiss CZI, through Zeiss's own library. Each scene is a position, with its tiles put together."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..images.image import FileFacts, Image
from ..runtime.errors import GraphliftWarning
from ..runtime.extras import optional
from ..runtime.limits import require_memory
from .contents import Positions, as_number, described, distinct
from .czi_layout import Block, blocks_of
from .czi_times import czi_timing
from .lazy import WINDOW_SIDE, Index, windowed
from .open_files import kept_open

SLIDE_PIXELS = 2**26  # a larger plane gets coarser levels, for the viewer
CACHE_BYTES = 2**26  # of decoded tiles, each of which serves several of our chunks
COLOURS = ("red", "green", "blue")


@dataclass(frozen=True)
class _Scene:
    """Pixels as TCZYX, where each colour of a colour channel is a channel."""

    path: Path
    block: Block
    channels: list[tuple[int, int]]  # the file's channel, and the sample in its pixels
    dtype: np.dtype
    step: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        *_, width, height = self.block.box
        return (
            len(self.block.frames),
            len(self.channels),
            len(self.block.slices),
            height // self.step,
            width // self.step,
        )

    def __call__(self, index: Index) -> np.ndarray:
        frames, channels, slices, rows, columns = (range(n)[span] for n, span in zip(self.shape, index, strict=True))
        found = np.zeros([len(each) for each in (frames, channels, slices, rows, columns)], self.dtype)
        if not found.size:
            return found
        block = self.block
        wanted = [self.channels[each] for each in channels]
        top = min(rows)
        bottom = max(rows) + 1
        left = min(columns)
        right = max(columns) + 1
        x, y = block.box[:2]
        step = self.step
        roi = x + left * step, y + top * step, (right - left) * step, (bottom - top) * step
        with kept_open(_open, self.path) as file:
            for t, z in np.ndindex(len(frames), len(slices)):
                for stored in {channel for channel, _ in wanted}:
                    plane = {**block.place, "T": block.frames[frames[t]], "Z": block.slices[slices[z]], "C": stored}
                    pixels = file.read(
                        roi=roi, plane=plane, scene=block.scene, zoom=1 / step, pixel_type=block.types[stored]
                    )
                    for c, (channel, sample) in enumerate(wanted):
                        if channel == stored:
                            found[t, c, z] = pixels[:: rows.step, :: columns.step, sample]
        return found

    def lazy(self) -> Any:
        colour = len({channel for channel, _ in self.channels}) == 1
        return windowed(self, self.path, self.shape, self.dtype, (1, -1 if colour else 1, 1, WINDOW_SIDE, WINDOW_SIDE))


def open_czi(path: Path, lazy: bool) -> Positions:
    with kept_open(_open, path) as file:
        root = ElementTree.fromstring(file.raw_metadata)
    status = path.stat()
    blocks = _blocks(path.resolve(), status.st_size, status.st_mtime_ns)
    titles: dict[int | None, str] = {
        int(each.get("Index", -1)): each.get("Name", "") for each in root.iterfind(".//Dimensions/S/Scenes/Scene")
    }
    channels = sorted({channel for block in blocks for channel in block.types})
    stated = [each.get("Name", "") for each in root.iterfind(".//Information/Image/Dimensions/Channels/Channel")]
    names = dict(zip(channels, stated, strict=True) if len(stated) == len(channels) else enumerate(stated))
    return distinct(
        (" ".join([titles.get(block.scene, ""), *block.marks]).strip(), partial(_read, path, lazy, root, names, block))
        for block in blocks
    )


@lru_cache(8)
def _blocks(path: Path, _size: int, _modified: int) -> list[Block]:
    """A batch opens the file again for each of its scenes."""
    with kept_open(_open, path) as file:
        return blocks_of(file)


def _open(path: Path) -> Any:
    czi = optional("pylibCZIrw.czi", "formats", f"Reading {path.name}")
    return czi.open_czi(str(path), cache_options=czi.CacheOptions(czi.CacheType.Standard, CACHE_BYTES))


def _read(path: Path, lazy: bool, root: Any, stated: dict[int, str], block: Block) -> Image:
    if block.is_cut_short:
        text = f"The last frame of {path.name} lacks some of its planes, so it is left out."
        warnings.warn(text, GraphliftWarning, stacklevel=2)
    types = block.types
    box = block.box
    samples = {channel: (2, 1, 0) if name.startswith("Bgr") else (0,) for channel, name in types.items()}
    channels = [(channel, sample) for channel, own in samples.items() for sample in own]
    dtype = np.result_type(*map(_sample_type, types.values()))
    pixels = _Scene(path.resolve(), block, channels, dtype)
    if lazy:
        n_levels = math.ceil(math.log2(max(box[2:]) / 2048)) if box[2] * box[3] > SLIDE_PIXELS else 0
        data = pixels.lazy()
        coarser = [replace(pixels, step=2**n).lazy() for n in range(1, n_levels + 1) if 2**n <= min(box[2:])]
    else:
        require_memory(math.prod(pixels.shape) * dtype.itemsize, f"{path}, of shape {pixels.shape},")
        data = pixels((slice(None),) * 5)
        coarser = []
    scale = {
        each.get("Id"): 1e6 * as_number(each.findtext("Value")) for each in root.iterfind(".//Scaling/Items/Distance")
    }
    photo = len(types) == 1 and len(channels) == 3
    names = []
    if all(map(stated.get, types)) and not photo:
        for channel, sample in channels:
            is_colour = len(samples[channel]) > 1
            names.append(f"{stated[channel]} {COLOURS[2 - sample]}" if is_colour else stated[channel])
    image = described(
        data,
        "TCZYX",
        scale=scale,
        origin={name: at * (scale.get(name) or 1.0) for name, at in zip("XY", box, strict=False)},
        units={**dict.fromkeys("ZYX", "µm"), "T": "s"},
        channel_names=names,
        rgb=photo,
        timing=czi_timing(path, root, block),
        file=FileFacts(coarser=tuple(coarser)),
    )
    # With colour among several channels, they stand last, as in every other format.
    order = "TZYXC" if len(channels) > len(types) else "TCZYX"
    return image.arranged("".join(name for name in order if name in "YX" or image.sizes[name] > 1))


def _sample_type(pixel_type: str) -> type:
    if "Float" in pixel_type:
        return np.float32
    return np.uint8 if pixel_type in ("Gray8", "Bgr24") else np.uint16
