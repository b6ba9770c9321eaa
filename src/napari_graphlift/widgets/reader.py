"""Opening files in napari: Middlebury scenes, PFM, and images with their axes and voxel size."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..io.disparity import read_disparity
from ..io.images import read_image
from ..io.middlebury import Scene, is_scene, read_scene
from . import METADATA

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    if not isinstance(path, str):
        return None
    known = Path(path).is_file() or is_scene(Path(path)) or Path(path).suffix.lower() == ".zarr"
    return read_layers if known else None


def read_layers(name: str | Path) -> list[LayerData]:
    path = Path(name)
    if is_scene(path):
        return scene_layers(read_scene(path), path.resolve().name)
    if path.suffix.lower() == ".pfm":
        return [_disparity_layer(read_disparity(path), {"name": path.stem})]
    stack = read_image(path)
    data = stack.data if stack.data.dtype.isnative else stack.data.astype(stack.data.dtype.newbyteorder("="))
    rgb = stack.axes.endswith("C") and data.shape[-1] in (3, 4)
    options = {"name": path.stem, "rgb": rgb, "scale": stack.scale[: data.ndim - rgb]}
    options["metadata"] = {} if stack.guessed else {METADATA: {"axes": stack.axes}}
    if _is_known(stack.unit):
        options["units"] = [stack.unit if axis in "ZYX" else "pixel" for axis in stack.axes[: data.ndim - rgb]]
    return [(data, options, "image")]


def scene_layers(scene: Scene, name: str) -> list[LayerData]:
    """The left view on top. Each layer says what it is, so that the Stereo widget can set itself up."""
    calibration = None if scene.calibration is None else asdict(scene.calibration)
    layers: list[LayerData] = [
        (scene.right, {"name": f"{name} right", "metadata": {METADATA: {"role": "right"}}}, "image"),
        (
            scene.left,
            {"name": f"{name} left", "metadata": {METADATA: {"role": "left", "calibration": calibration}}},
            "image",
        ),
    ]
    if scene.truth is not None:
        notes = {METADATA: {"role": "truth", "visible": scene.visible}}
        layers.append(
            _disparity_layer(scene.truth, {"name": f"{name} ground truth", "metadata": notes, "visible": False})
        )
    return layers


def _disparity_layer(values: np.ndarray, options: dict[str, Any]) -> LayerData:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    return values, {"colormap": "viridis", "contrast_limits": (low, max(high, low + 1e-3)), **options}, "image"


def _is_known(unit: str | None) -> bool:
    import pint

    return unit is not None and unit.isidentifier() and unit in pint.get_application_registry().get()
