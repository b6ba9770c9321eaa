"""Two cameras as they were calibrated, before their images are rectified."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..images.arrays import to_host
from ..runtime.errors import InputError
from ..runtime.extras import optional
from .calibration import Calibration

Shape = tuple[int, int]

N_COEFFICIENTS = (4, 5, 8, 12, 14)  # of OpenCV's lens models


def opencv() -> Any:
    return optional("cv2", "cameras", "Rectifying")


@dataclass(frozen=True, eq=False)
class Camera:
    matrix: np.ndarray
    distortion: np.ndarray
    rotation: np.ndarray  # to the frame that both share, whose x runs from the first camera to the second
    fisheye: bool | None = False  # None where a file leaves it open

    def __post_init__(self) -> None:
        if min(self.matrix[0, 0], self.matrix[1, 1]) <= 0 or not np.allclose(self.matrix[2], (0, 0, 1)):
            raise InputError(f"A camera matrix is [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]; got {self.matrix.tolist()}.")
        if len(self.distortion) not in ((4,) if self.fisheye else N_COEFFICIENTS):
            raise InputError(
                f"A lens has 4, 5, 8, 12 or 14 distortion coefficients, and a fisheye 4; got {len(self.distortion)}."
            )

    def rays(self, points: np.ndarray) -> np.ndarray:
        """``(x, y, 1)`` in the camera's own frame, for pixels as ``(x, y)``."""
        cv2 = opencv()
        points = np.array(points, np.float64).reshape(-1, 1, 2)
        flat = (cv2.fisheye if self.fisheye else cv2).undistortPoints(points, self.matrix, self.distortion)
        return np.column_stack([flat.reshape(-1, 2), np.ones(len(points))])

    def rectify(self, points: np.ndarray) -> np.ndarray:
        """Where pixels lie in a rectified view of focal length 1."""
        rays = self.rays(points) @ self.rotation.T
        return np.asarray(rays[:, :2] / np.maximum(rays[:, 2:], 0.05))

    def sources(self, matrix: np.ndarray, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        """The x and y in the photo of each pixel of a rectified view."""
        cv2 = opencv()
        model = cv2.fisheye if self.fisheye else cv2
        x, y = model.initUndistortRectifyMap(
            self.matrix, self.distortion, self.rotation, matrix, shape[::-1], cv2.CV_32F
        )
        return x, y

    def resized(self, zoom: float) -> "Camera":
        scaling = np.array([[zoom, 0, (zoom - 1) / 2], [0, zoom, (zoom - 1) / 2], [0, 0, 1]])
        return replace(self, matrix=scaling @ self.matrix)


@dataclass(frozen=True, eq=False)
class Rig:
    """A calibrated pair of cameras, whose photos are still to be rectified.

    Get one from `read_calibration` or `Rig.from_matrices`, and pass it to `rectify`.

    Attributes
    ----------
    cameras : tuple
        The left and the right camera, each with its `matrix`, `distortion` and rectifying `rotation`.
    baseline : float
        The distance between the cameras.
    shape : tuple of int or None
        The height and width of the photos, if known.
    rectified : Calibration or None
        The cameras of the views that the calibration's own tool makes, if it says. `rectify` then makes the same.
    rectified_shape : tuple of int or None
        The height and width of those views.
    reframed : bool
        Whether the calibration's own views were unusable, so that `rectify` frames its own.

    See Also
    --------
    Calibration : The cameras of views that are rectified.
    """

    cameras: tuple[Camera, Camera]
    baseline: float
    shape: Shape | None = None
    rectified: Calibration | None = None
    rectified_shape: Shape | None = None
    reframed: bool = False

    @classmethod
    def from_matrices(
        cls,
        left_matrix: ArrayLike,
        left_distortion: ArrayLike,
        right_matrix: ArrayLike,
        right_distortion: ArrayLike,
        rotation: ArrayLike,
        translation: ArrayLike,
        shape: Shape | None = None,
        fisheye: bool | None = False,
    ) -> Self:
        """Make a rig from the arrays that OpenCV's ``stereoCalibrate`` gives.

        Parameters
        ----------
        left_matrix, right_matrix : array of shape (3, 3)
            Each camera's ``[[fx, 0, cx], [0, fy, cy], [0, 0, 1]]``.
        left_distortion, right_distortion : array
            Each lens's 4, 5, 8, 12 or 14 distortion coefficients.
        rotation : array of shape (3, 3) or (3,)
            R, as a matrix or a rotation vector. A point p of the left camera is ``R p + T`` to the right one.
        translation : array of shape (3,)
            T. Depth comes in its unit.
        shape : tuple of int, optional
            The height and width of the photos that were calibrated.
        fisheye : bool or None, optional
            Whether the coefficients are those of OpenCV's fisheye model. With None, `rectify` decides from the photos.

        Returns
        -------
        Rig
            The pair of cameras.
        """
        move = _floats(translation)
        if move.shape != (3,) or not move.any():
            raise InputError(f"The translation between the cameras must be three numbers, not all 0; got {move}.")
        left, right = (
            Camera(np.reshape(_floats(matrix), (3, 3)), _floats(lens), turn, fisheye)
            for matrix, lens, turn in zip(
                (left_matrix, right_matrix),
                (left_distortion, right_distortion),
                rectifying_rotations(as_rotation(rotation), move),
                strict=True,
            )
        )
        return cls((left, right), float(np.linalg.norm(move)), shape)

    def depth(self, disparity: ArrayLike) -> np.ndarray:
        """Convert disparity to depth, for views that are rectified as the calibration itself says."""
        return self._own().depth(disparity)

    def points(self, disparity: ArrayLike) -> np.ndarray:
        """Convert disparity to points in space, for views that are rectified as the calibration itself says."""
        return self._own().points(disparity)

    def _own(self) -> Calibration:
        if self.rectified is None:
            raise InputError("This calibration is for photos as taken. Use the calibration that rectify returns.")
        return self.rectified


def _floats(values: ArrayLike) -> np.ndarray:
    return np.asarray(to_host(values), float).ravel()


def as_rotation(values: ArrayLike) -> np.ndarray:
    """From a matrix, or from an axis whose length is the angle."""
    from scipy.spatial.transform import Rotation

    flat = _floats(values)
    if len(flat) == 3:
        return np.asarray(Rotation.from_rotvec(flat).as_matrix())
    if len(flat) == 9:
        matrix = flat.reshape(3, 3)
        if np.allclose(matrix @ matrix.T, np.eye(3), atol=0.02):
            return matrix
    raise InputError(f"A rotation is an orthonormal 3 x 3 matrix, or a vector of three; got {flat.tolist()}.")


def rectifying_rotations(rotation: np.ndarray, translation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rotations that make both cameras look the same way, square to the line between them."""
    across = -rotation.T @ translation / np.linalg.norm(translation)
    ahead = rotation[2] + (0, 0, 1)
    down = np.cross(ahead, across)
    if np.linalg.norm(down) < 0.6 * np.linalg.norm(ahead):
        raise InputError(
            "One camera is more in front of the other than beside it, so the views cannot be rectified. "
            "Move the camera sideways between the photos."
        )
    down /= np.linalg.norm(down)
    turn = np.stack([across, down, np.cross(across, down)])
    return turn, turn @ rotation.T
