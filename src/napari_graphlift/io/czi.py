"""Zeiss CZI, through Zeiss's own library. Each scene is a position, with its tiles put together."""

from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..images.image import Image
from ..runtime.extras import optional
from .contents import Positions, as_number, by_position, described, distinct
from .lazy import by_plane


def open_czi(path: Path, lazy: bool) -> Positions:
    with _open(path) as file:
        sizes = {name: stop - start for name, (start, stop) in file.total_bounding_box.items() if name not in "YX"}
        scenes = dict(file.scenes_bounding_rectangle_no_pyramid) or {None: file.total_bounding_rectangle_no_pyramid}
        root = ElementTree.fromstring(file.raw_metadata)
    titles = {
        int(each.get("Index", -1)): each.get("Name", "") for each in root.iterfind(".//Dimensions/S/Scenes/Scene")
    }
    others = "".join(name for name in sizes if name not in "TCZ")
    return distinct(
        entry
        for scene, box in scenes.items()
        for entry in by_position(
            titles.get(scene, ""), sizes, others, partial(_read, path, lazy, root, sizes, scene, tuple(box))
        )
    )


def _open(path: Path) -> Any:
    return optional("pylibCZIrw.czi", "formats", f"Reading {path.name}").open_czi(str(path))


def _read(
    path: Path,
    lazy: bool,
    root: Any,
    sizes: dict[str, int],
    scene: int | None,
    box: tuple[int, ...],
    place: dict[str, int],
) -> Image:
    names = [name for name in "TCZ" if sizes[name] > 1]
    read = partial(_plane, path.resolve(), scene, names, place)
    probe = read((box[0], box[1], 1, 1), (0,) * len(names))
    plane = (box[3], box[2], *probe.shape[2:])
    data = by_plane(partial(read, box), path, [sizes[name] for name in names], plane, probe.dtype, lazy)
    scale = {
        each.get("Id"): 1e6 * as_number(each.findtext("Value")) for each in root.iterfind(".//Scaling/Items/Distance")
    }
    scale["T"] = as_number(root.findtext(".//Dimensions/T/Positions/Interval/Increment"))
    return described(
        data,
        [*names, *"YXS"[: len(plane)]],
        scale=scale,
        origin={name: at * (scale.get(name) or 1.0) for name, at in zip("XY", box, strict=False)},
        units={**dict.fromkeys("ZYX", "µm"), "T": "s"},
        channel_names=[each.get("Name") for each in root.iterfind(".//Information/Image/Dimensions/Channels/Channel")],
        rgb=len(plane) == 3,
    )


def _plane(
    path: Path, scene: int | None, names: list[str], place: dict[str, int], box: tuple[int, ...], index: tuple[int, ...]
) -> np.ndarray:
    with _open(path) as file:
        pixels = file.read(roi=box, plane={**place, **dict(zip(names, index, strict=True))}, scene=scene)
        return np.array(pixels[..., 0] if pixels.shape[-1] == 1 else pixels[..., 2::-1])  # colour is stored as BGR
