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
    """The cameras of a rectified pair, which turn disparity into depth.

    Attributes
    ----------
    focal_length : float
        The focal length, in pixels.
    baseline : float
        The distance between the cameras. Depth comes in its unit.
    offset : float
        The x of the right principal point less that of the left one, in pixels.
    centre : tuple of float or None
        The left principal point as ``(y, x)``. By default it is the image's middle.
    width : int or None
        The width of the images that the numbers are for. If it is known, they are rescaled to fit a resized map.
    n_disparities : int or None
        How many disparities to search, where a Middlebury calibration file says so.
    metric : bool
        False if the numbers are guesses: what is nearer comes out nearer, but distances and shapes are not true.

    See Also
    --------
    read_calibration : Read one from a file.
    Rig : Two cameras before their images are rectified.

    Examples
    --------
    >>> import napari_graphlift as gl
    >>> gl.Calibration(focal_length=1000, baseline=0.5).depth([[100, 250]]).tolist()
    [[5.0, 2.0]]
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
        """Convert disparity to distance along the optical axis: ``focal_length * baseline / (disparity + offset)``.

        Parameters
        ----------
        disparity : array
            The disparities of the left view, in pixels.

        Returns
        -------
        ndarray of float32
            The depth in the unit of `baseline`, and NaN at or beyond infinity.
        """
        shape = np.shape(disparity)[-2:]
        if self.centre and not self.width and len(shape) == 2 and min(shape) > 32:
            strays = np.divide(self.centre, shape) - 0.5
            if strays.min() > 0.08 or strays.max() < -0.08:
                warn(OTHER_SIZE, GraphliftWarning, stacklevel=2)
        shifted = np.asarray(to_host(disparity), np.float32) / self._zoom(np.shape(disparity)) + np.float32(self.offset)
        return np.float32(self.focal_length * self.baseline) / np.where(shifted > 0, shifted, np.float32(np.nan))

    def points(self, disparity: ArrayLike) -> np.ndarray:
        """Convert a disparity map to points in space.

        Parameters
        ----------
        disparity : array of shape (height, width)
            The disparities of the left view, in pixels.

        Returns
        -------
        ndarray of float32, shape (height, width, 3)
            Each pixel's (z, y, x) from the left camera, in the unit of `baseline`.
        """
        depth = self.depth(disparity)
        zoom = self._zoom(depth.shape)
        centre = (np.array(depth.shape) - 1) / (2 * zoom) if self.centre is None else np.array(self.centre)
        rays = (np.moveaxis(np.indices(depth.shape), 0, -1) / zoom - centre) / self.focal_length
        return np.dstack([depth, rays * depth[..., None]]).astype(np.float32)

    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """Build the left and the right 3 x 3 camera matrix. This needs `centre`."""
        assert self.centre is not None
        y, x = self.centre
        focal = self.focal_length
        left, right = (np.array([[focal, 0, x + shift], [0, focal, y], [0, 0, 1]]) for shift in (0, self.offset))
        return left, right

    def _zoom(self, shape: tuple[int, ...]) -> float:
        return shape[-1] / self.width if self.width else 1.0
