"""The layers that a disparity map can give."""

import numpy as np

from ... import Calibration, StereoResult
from ...images.picture import prepare
from ..common.results import Output, image_over, labels_over
from ..common.view import View
from ..graph.overlays import one_colour, outlines

MOST_POINTS = 40_000


def stereo_layers(view: View, result: StereoResult, calibration: Calibration | None, wanted: set[str]) -> list[Output]:
    outputs = []
    if calibration is not None:
        depth = calibration.depth(result.disparity)
        outputs.append(image_over(view, "depth", depth, _limits(depth), colormap="magma", colorbar=True, visible=False))
    limits = _limits(result.disparity)
    outputs.append(image_over(view, "disparity", result.disparity.copy(), limits, colormap="viridis", colorbar=True))
    outputs.append(
        labels_over(view, "occlusions", result.occluded.astype(np.uint8), colormap=one_colour("red"), visible=False)
    )
    if "graph" in wanted:
        outputs.append(outlines(view, result.graph.labels))
    return outputs


def error_layer(view: View, error: np.ndarray) -> Output:
    return image_over(view, "error", error, (0, 4), colormap="inferno", colorbar=True, visible=False)


def _limits(values: np.ndarray) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (0.0, 1.0) if not known.size else (float(np.percentile(known, 0.5)), float(np.percentile(known, 99.5)))


def cloud(view: View, result: StereoResult, calibration: Calibration) -> Output:
    """Coordinates are metric; the layer's transform lays the cloud over the image at its median depth."""
    step = int(np.ceil(np.sqrt(result.disparity.size / MOST_POINTS)))
    points = calibration.points(result.disparity)[::step, ::step]
    kept = np.isfinite(points[..., 0]) & ~result.occluded[::step, ::step]
    colours = np.broadcast_to(prepare(view.image.plane()).data[::step, ::step], (*kept.shape, 3))[kept]
    median = float(np.median(points[kept][:, 0])) if kept.any() else 1.0
    zoom = calibration.focal_length / median * view.placement.steps[-1]
    centre = view.placement.matrix @ [*(calibration.centre or np.divide(result.disparity.shape, 2)), 1]
    place = {"scale": (zoom,) * 3, "translate": (-median * zoom, *centre[:2])}
    style = {"face_color": colours if kept.any() else "white", "size": 1.6 * step * median / calibration.focal_length}
    return Output("3D points", "points", points[kept], {"border_width": 0, "antialiasing": 0}, {**style, **place}, None)
