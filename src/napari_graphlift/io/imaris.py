"""Imaris 5.5 and later: HDF5, with a volume for each level, time point and channel, padded to whole chunks."""

import math
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..images.image import FileFacts, Image
from ..runtime.limits import require_memory
from .contents import Positions, as_number, described, distinct
from .frame_times import timing_of
from .hdf5_files import open_h5, read_dataset
from .lazy import WINDOW_SIDE, Index, windowed

FIRST_VOLUME = "ResolutionLevel 0/TimePoint 0/Channel 0"


def imaris_images(file: Any, path: Path, lazy: bool) -> Positions:
    """Empty for any other HDF5 file. Further images lie in DataSet1, DataSet2 and so on."""
    numbers = [name[7:] for name in file if name.startswith("DataSet") and f"{name}/{FIRST_VOLUME}/Data" in file]
    numbers.sort(key=lambda number: (len(number), number))
    return distinct(("", partial(_read, path, number, lazy)) for number in numbers) if numbers else {}


def _read(path: Path, number: str, lazy: bool) -> Image:
    with open_h5(path) as file:
        levels = _numbered(file[f"DataSet{number}"], "ResolutionLevel")
        info = file.get(f"DataSetInfo{number}", {})
        frames = _numbered(levels[0], "TimePoint")
        channels = _numbered(frames[0], "Channel")
        dtype = np.result_type(*(each["Data"].dtype for each in channels))
        arrays = []
        for level in levels if lazy else levels[:1]:
            first = level["TimePoint 0/Channel 0"]
            stated = [as_number(_text(first, f"ImageSize{name}")) for name in "ZYX"]
            if level is levels[0] and not all(size > 0 for size in stated):
                stated = [as_number(_text(info.get("Image"), name)) for name in "ZYX"]
            if not all(size > 0 for size in stated):
                if level is levels[0]:
                    raise ValueError("this Imaris file does not state its image's size")
                break
            shape = (len(frames), len(channels), *map(int, stated))
            read = partial(_window, path.resolve(), level.name, shape, dtype)
            if lazy:
                depth = (first["Data"].chunks or (1,))[0]
                arrays.append(windowed(read, path, shape, dtype, (1, 1, depth, WINDOW_SIDE, WINDOW_SIDE)))
            else:
                require_memory(math.prod(shape) * dtype.itemsize, f"{path}, of shape {shape},")
                arrays.append(read((slice(None),) * 5))
        facts = _geometry(info.get("Image"), arrays[0].shape)
        facts["timing"] = timing_of(_times(info.get("TimeInfo"), len(frames)), len(frames), path)
        names = [_text(info.get(f"Channel {index}"), "Name") for index in range(len(channels))]
    names = ["" if name == "(name not specified)" else name for name in names]
    image = described(
        arrays[0], "TCZYX", channel_names=names, rgb=False, file=FileFacts(coarser=tuple(arrays[1:])), **facts
    )
    return image.arranged("".join(name for name, size in image.sizes.items() if name in "YX" or size > 1))


def _numbered(group: Any, name: str) -> list[Any]:
    keys = [f"{name} {index}" for index in range(len(group))]
    return [group[key] for key in keys if key in group]


def _text(node: Any, key: str) -> str:
    """Every attribute is an array of single characters. The format states no encoding, and its µ may be Latin-1."""
    value = "" if node is None else node.attrs.get(key, "")
    parts = np.ravel(value).tolist()
    raw = b"".join(part if isinstance(part, bytes) else str(part).encode(errors="replace") for part in parts)
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()


def _geometry(node: Any, shape: tuple[int, ...]) -> dict[str, Any]:
    """The extents are those of the voxels' outer faces."""
    scale = {}
    origin = {}
    for index, name in enumerate("XYZ"):
        low, high = (as_number(_text(node, f"Ext{end}{index}")) for end in ("Min", "Max"))
        scale[name] = abs(high - low) / shape[-1 - index]
        origin[name] = min(low, high) + scale[name] / 2
    return {"scale": scale, "origin": origin, "units": {**dict.fromkeys("ZYX", _text(node, "Unit") or "µm"), "T": "s"}}


def _times(node: Any, n_frames: int) -> list[float]:
    with suppress(ValueError):
        moments = [datetime.fromisoformat(_text(node, f"TimePoint{index + 1}")) for index in range(n_frames)]
        return [(each - moments[0]).total_seconds() for each in moments]
    return []


def _window(path: Path, level: str, shape: tuple[int, ...], dtype: np.dtype, index: Index) -> np.ndarray:
    frames, channels, *space = (range(size)[span] for size, span in zip(shape, index, strict=True))
    block = np.empty([len(each) for each in (frames, channels, *space)], dtype)
    window = tuple(slice(each.start, each.stop, each.step) for each in space)
    with open_h5(path) as file:
        for t, c in np.ndindex(block.shape[:2]):
            block[t, c] = read_dataset(file[f"{level}/TimePoint {frames[t]}/Channel {channels[c]}/Data"], window)
    return block
