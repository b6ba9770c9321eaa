"""What stereo returns."""

from dataclasses import dataclass, field

import numpy as np

from ..images.picture import prepare
from ..labelling.result import Report
from ..runtime.errors import InputError
from .calibration import Calibration
from .rig import Rig

MIN_CONFIDENCE = 0.3  # the confidence that a point needs


@dataclass(frozen=True, kw_only=True, eq=False)
class StereoResult(Report):
    """A disparity map. The `Report` is of the lifted solve, whose own answer is `graph_disparity`.

    Attributes
    ----------
    disparity : float32 array, ``(height, width)``
        ``left[y, x]`` matches ``right[y, x - disparity[y, x]]``. NaN only where a pixel is left out.
    occluded : bool array
        Pixels with no sure match in the right view. Their disparity comes from their neighbours.
    confidence : float32 array
        From 0 to 1, about the chance that a pixel is right to within one. The plain pipeline's is just 0 or 1.
    disparity_range : (int, int)
        As given or estimated.
    """

    disparity: np.ndarray = field(repr=False)
    occluded: np.ndarray = field(repr=False)
    graph_disparity: np.ndarray = field(repr=False)
    disparity_range: tuple[int, int]
    confidence: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), np.float32), repr=False)

    _STACKED = ("disparity", "occluded", "graph_disparity", "confidence")

    def cloud(self, calibration: Calibration | Rig, step: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Of every `step`-th sure pixel: its (z, y, x) from the left camera, and its colour as uint8 RGB."""
        if self.disparity.ndim != 2 or self.image is None:
            raise InputError("A point cloud is of one frame. Match that frame by itself.")
        points, photo = calibration.points(self.disparity)[::step, ::step], self.image.plane()
        kept = (
            np.isfinite(points[..., 0])
            & ~self.occluded[::step, ::step]
            & (self.confidence[::step, ::step] > MIN_CONFIDENCE)
        )
        values = photo.pixels()[0] if photo.dtype == np.uint8 else np.rint(255 * prepare(photo).data)
        values = values[::step, ::step][kept].astype(np.uint8)
        return points[kept], values[:, :3] if values.shape[1] > 2 else values[:, :1].repeat(3, 1)
