"""From disparity to metric depth."""

import math
from dataclasses import dataclass
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from ..images.arrays import to_host
from ..runtime.errors import GraphliftWarning, InputError

OTHER_SIZE = "The calibration looks to be for photos of another size, so depth may be wrong. Use photos of that size."


@dataclass(frozen=True)
class Calibration:
    """A rectified camera pair. Depth comes in the unit of `baseline`; all else is in pixels.

    `offset` is the right principal point's x less the left one's. `centre` is the left principal
    point as ``(y, x)``, by default the image's middle. `width`, where known, is that of the images
    that the numbers are for; they are then rescaled to fit a resized disparity map. Unless it is `metric`, the
    numbers are guesses: what is nearer comes out nearer, but distances and shapes are not true.
    """

    focal_length: float
    baseline: float
    offset: float = 0.0
    centre: tuple[float, float] | None = None
    width: int | None = None
    n_disparities: int | None = None
    metric: bool = True

    def __post_init__(self) -> None:
        if not (0 < self.focal_length < math.inf and 0 < self.baseline < math.inf):
            raise InputError(f"Focal length and baseline must be above 0; got {self.focal_length} and {self.baseline}.")

    def depth(self, disparity: ArrayLike) -> np.ndarray:
        """float32 distance along the optical axis; NaN at or beyond infinity."""
        shape = np.shape(disparity)[-2:]
        if self.centre and not self.width and len(shape) == 2 and min(shape) > 32:
            strays = np.divide(self.centre, shape) - 0.5
            if strays.min() > 0.08 or strays.max() < -0.08:
                warn(OTHER_SIZE, GraphliftWarning, stacklevel=2)
        shifted = np.asarray(to_host(disparity), np.float32) / self._zoom(np.shape(disparity)) + np.float32(self.offset)
        return np.float32(self.focal_length * self.baseline) / np.where(shifted > 0, shifted, np.float32(np.nan))

    def points(self, disparity: ArrayLike) -> np.ndarray:
        """``(height, width, 3)``: each pixel's (z, y, x) from the left camera."""
        depth = self.depth(disparity)
        zoom = self._zoom(depth.shape)
        centre = (np.array(depth.shape) - 1) / (2 * zoom) if self.centre is None else np.array(self.centre)
        rays = (np.moveaxis(np.indices(depth.shape), 0, -1) / zoom - centre) / self.focal_length
        return np.dstack([depth, rays * depth[..., None]]).astype(np.float32)

    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The left and the right camera matrix. This needs `centre`."""
        assert self.centre is not None
        (y, x), focal = self.centre, self.focal_length
        left, right = (np.array([[focal, 0, x + shift], [0, focal, y], [0, 0, 1]]) for shift in (0, self.offset))
        return left, right

    def _zoom(self, shape: tuple[int, ...]) -> float:
        return shape[-1] / self.width if self.width else 1.0
