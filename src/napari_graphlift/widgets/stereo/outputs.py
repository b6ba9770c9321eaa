"""The layers that a disparity map can give."""

from dataclasses import replace
from typing import Any

import numpy as np

from ... import Calibration, StereoResult, red_cyan
from ...io.disparity import disparity_in
from ..common.results import Output, image_over, labels_over, one_colour
from ..common.view import View, layer_image
from .roles import file_of
from .views import Views

DEPTHS = ("depth", "relative depth")
ROLES = ("rectified", "alignment", "disparity", "confidence", "occlusions", "error", *DEPTHS)
MOST_POINTS = 40_000


def stereo_layers(views: Views, result: StereoResult) -> list[Output]:
    view = views.left
    limits = _limits(result.disparity)
    disparity = image_over(view, "disparity", result.disparity.copy(), limits, colormap="viridis", colorbar=True)
    return [
        *([_photo(view, "rectified", np.asarray(view.image.plane()))] if views.pair and views.pair.camera else []),
        replace(disparity, updates=disparity.updates | {"visible": True}),
        image_over(view, "confidence", result.confidence.copy(), (0, 1), colorbar=True, visible=False),
        labels_over(view, "occlusions", result.occluded.astype(np.uint8), colormap=one_colour("red"), visible=False),
    ]


def alignment_layer(views: Views) -> Output:
    return _photo(views.left, "alignment", red_cyan(views.left.image, views.right))


def depth_layer(view: View, result: StereoResult, calibration: Calibration) -> Output:
    depth = calibration.depth(result.disparity)
    role = DEPTHS[not calibration.metric]
    return image_over(view, role, depth, _limits(depth), colormap="magma", colorbar=True, visible=False)


def _photo(view: View, role: str, pixels: np.ndarray) -> Output:
    pixels = pixels[..., 0] if pixels.ndim == 3 and pixels.shape[-1] not in (3, 4) else pixels
    limits = 0, 255 if pixels.dtype == np.uint8 else max(float(pixels.max()), 1e-9)
    return Output(role, "image", pixels, {"rgb": pixels.ndim == 3}, {"contrast_limits": limits}, view.placement)


def error_layer(view: View, error: np.ndarray) -> Output:
    return image_over(view, "error", error, (0, 4), colormap="inferno", colorbar=True, visible=False)


def _limits(values: np.ndarray) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (0.0, 1.0) if not known.size else (float(np.percentile(known, 0.5)), float(np.percentile(known, 99.5)))


def cloud(view: View, result: StereoResult, calibration: Calibration) -> Output:
    """Coordinates are metric; the layer's transform lays the cloud over the image at its median depth.

    Depth runs away from the camera, and napari's first axis towards the viewer, so that axis is reversed.
    """
    step = int(np.ceil(np.sqrt(result.disparity.size / MOST_POINTS)))
    points, colours = result.cloud(calibration, step)
    median = float(np.median(points[:, 0])) if len(points) else 1.0
    zoom = calibration.focal_length / median * view.placement.steps[-1]
    centre = view.placement.matrix @ [*(calibration.centre or np.divide(result.disparity.shape, 2)), 1]
    place = {"scale": (-zoom, zoom, zoom), "translate": (median * zoom, *centre[:2])}
    shades = colours / 255 if len(points) else "white"
    style = {
        "face_color": shades,
        "border_color": shades,  # napari draws a small point as all border
        "size": 1.6 * step * median / calibration.focal_length,
    }
    return Output("3D points", "points", points, {"border_width": 0, "antialiasing": 0}, {**style, **place}, None)


def true_disparity(layer: Any) -> np.ndarray:
    return disparity_in(layer_image(layer), f"Layer {layer.name!r}", file_of(layer).suffix)
