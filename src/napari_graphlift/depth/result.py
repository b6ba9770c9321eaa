"""What stereo returns."""

from dataclasses import dataclass, field

import numpy as np

from ..images.picture import prepare
from ..labelling.result import Report
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import InputError
from .calibration import Calibration
from .rig import Rig

MIN_CONFIDENCE = 0.3  # the confidence that a point needs


@dataclass(frozen=True, kw_only=True, eq=False)
@shared_parameters
class StereoResult(Report):
    """A disparity map, with a report of the solve on the graph.

    Attributes
    ----------
    disparity : ndarray of float32, shape (height, width)
        ``left[y, x]`` matches ``right[y, x - disparity[y, x]]``. It is NaN only where a pixel is left out.
    occluded : ndarray of bool
        The pixels with no sure match in the right view. Their disparity comes from their neighbours.
    confidence : ndarray of float32
        From 0 to 1, about the chance that a disparity is right to within a pixel. The plain pipeline's is 0 or 1.
    graph_disparity : ndarray of float32
        The answer on the graph, before any refinement. The energy and its bound belong to this.
    disparity_range : tuple of int
        The lowest and highest disparity that were tried, as given or estimated.
    smoothness : float
        The one that was used, in the units of the costs.
    {report_attributes}

    See Also
    --------
    stereo : The task that returns one.
    """

    disparity: np.ndarray = field(repr=False)
    occluded: np.ndarray = field(repr=False)
    graph_disparity: np.ndarray = field(repr=False)
    disparity_range: tuple[int, int]
    smoothness: float = 0.0
    confidence: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), np.float32), repr=False)

    _STACKED = ("disparity", "occluded", "graph_disparity", "confidence")

    def cloud(self, calibration: Calibration | Rig, step: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Turn the confident pixels into a coloured point cloud.

        Parameters
        ----------
        calibration : Calibration or Rig
            The cameras of the rectified views.
        step : int, optional
            Take every `step`-th row and column.

        Returns
        -------
        points : ndarray of shape (N, 3)
            Each point's (z, y, x) from the left camera.
        colours : ndarray of uint8, shape (N, 3)
            Each point's RGB in the left view.
        """
        if self.disparity.ndim != 2 or self.image is None:
            raise InputError("A point cloud is of one frame. Match that frame by itself.")
        points = calibration.points(self.disparity)[::step, ::step]
        photo = self.image.plane()
        kept = (
            np.isfinite(points[..., 0])
            & ~self.occluded[::step, ::step]
            & (self.confidence[::step, ::step] > MIN_CONFIDENCE)
        )
        values = photo.pixels()[0] if photo.dtype == np.uint8 else np.rint(255 * prepare(photo).data)
        values = values[::step, ::step][kept].astype(np.uint8)
        return points[kept], values[:, :3] if values.shape[1] > 2 else values[:, :1].repeat(3, 1)
