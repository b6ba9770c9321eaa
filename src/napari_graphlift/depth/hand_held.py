"""A rig guessed from two photos' matching points."""

import numpy as np

from ..images.image import Image
from ..images.picture import prepare
from ..runtime.errors import InputError
from .rig import Camera, Rig, Shape, as_rotation, opencv, rectifying_rotations

WORKING_SIDE = 1600  # pixels; larger photos are shrunk
N_FEATURES = 6000  # of SIFT, in each photo
MAX_RATIO = 0.75  # of the distances to the nearest descriptor and the next (Lowe, 2004)
PLANAR = 0.93  # of the inliers; if a homography explains as many, the photos show no depth
ENOUGH = 25  # matches
USUAL_FOCAL = 1.0  # in lengths of the longer side
# How far each unknown usually strays: five angles, the focal length, the second photo's zoom and centre, two lenses.
SPREADS = np.array([1, 1, 1, 1, 1, 0.2, 0.02, 0.005, 0.05, 0.05])


def matching_points(left: Image, right: Image) -> np.ndarray:
    """``(2, n, 2)``: the (x, y) in each photo of features that look alike."""
    cv2 = opencv()
    found = []
    for view in left, right:
        picture = prepare(view)
        grey = picture.grey()
        valid = picture.space.valid
        zoom = min(WORKING_SIDE / max(picture.space.shape), 1)
        grey = cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA) if zoom < 1 else grey
        low, high = np.percentile(grey[::3, ::3], (0.5, 99.5))
        grey = (255 * np.clip((grey - low) / max(high - low, 1e-6), 0, 1)).astype(np.uint8)
        mask = None if valid is None else cv2.resize(valid.astype(np.uint8), grey.shape[::-1])
        points, descriptors = cv2.SIFT_create(N_FEATURES, 3, 0.02).detectAndCompute(grey, mask)
        if len(points) < 2:
            return np.zeros((2, 0, 2))
        found.append(((cv2.KeyPoint_convert(points) + 0.5) / zoom - 0.5, descriptors))
    nearest = cv2.BFMatcher().knnMatch(found[0][1], found[1][1], k=2)
    pairs = np.array([(a.queryIdx, a.trainIdx) for a, b in nearest if a.distance < MAX_RATIO * b.distance], int)
    return np.stack([points[own] for (points, _), own in zip(found, pairs.reshape(-1, 2).T, strict=True)]).astype(float)


def tolerance(shape: Shape) -> float:
    """How far apart the rows of a true match may be, in pixels."""
    return max(1.0, max(shape) / WORKING_SIDE)


def guess_rig(points: np.ndarray, shapes: tuple[Shape, Shape]) -> tuple[Rig, np.ndarray]:
    """A rig with a baseline of 1, and the matches that agree with it."""
    cv2 = opencv()
    limit = tolerance(shapes[0])
    _require_enough(points.shape[1])
    fundamental, agree = cv2.findFundamentalMat(*points, cv2.USAC_MAGSAC, 1.5 * limit, 0.9999, 20_000)
    flat = cv2.findHomography(*points, cv2.RANSAC, 2 * limit)[1]
    count, n_flat = (0 if each is None else int(each.sum()) for each in (agree, flat))
    _require_enough(max(count, n_flat))
    if fundamental is None or n_flat > PLANAR * count:
        raise InputError(
            "The photos show no depth: the camera only turned, or the scene is flat or far away. "
            "Move the camera sideways between them, by about a thirtieth of the distance to the nearest thing."
        )
    inliers = points[:, agree.ravel() > 0]
    plain = _cameras(np.zeros(len(SPREADS)), (np.eye(3), np.eye(3)), shapes)
    rays = [camera.rays(own)[:, :2].copy() for camera, own in zip(plain, inliers, strict=True)]
    essential = plain[1].matrix.T @ fundamental[:3] @ plain[0].matrix
    rotation, translation = cv2.recoverPose(essential, *rays, np.eye(3), distanceThresh=1e6)[1:3]
    rotations = rectifying_rotations(rotation, translation.ravel())
    unknowns = np.zeros(len(SPREADS))

    def residuals(values: np.ndarray, matches: np.ndarray) -> np.ndarray:
        apart = rows_apart(_cameras(values, rotations, shapes), matches) / (0.3 * limit)
        return np.r_[apart / (1 + apart * apart) ** 0.35, values / SPREADS]

    from scipy.optimize import least_squares  # slow to import, and a calibration needs no fit

    for _ in range(2):  # with the lenses known, matches in the corners come in
        unknowns = least_squares(residuals, unknowns, x_scale="jac", args=(inliers,), max_nfev=60).x
        cameras = _cameras(unknowns, rotations, shapes)
        inliers = points[:, np.abs(rows_apart(cameras, points)) < 1.5 * limit]
        _require_enough(inliers.shape[1])
    if inliers.shape[1] < 0.5 * count:
        raise InputError(
            "The photos' matches fit no pair of ordinary cameras: something moved, or the lens is very wide. "
            "Take them again, or calibrate the camera."
        )
    return Rig(cameras, 1.0), inliers


def rows_apart(cameras: tuple[Camera, Camera], points: np.ndarray) -> np.ndarray:
    """Of each match once it is rectified, in about the photos' own pixels."""
    if not points.shape[1]:
        return np.zeros(0)
    left, right = (camera.rectify(own) for camera, own in zip(cameras, points, strict=True))
    stretch = np.hypot(1, left[:, 0]) + np.hypot(1, right[:, 0])
    return np.asarray(2 * cameras[0].matrix[1, 1] * (left[:, 1] - right[:, 1]) / stretch)


def _cameras(
    values: np.ndarray, rotations: tuple[np.ndarray, np.ndarray], shapes: tuple[Shape, Shape]
) -> tuple[Camera, Camera]:
    cameras = []
    for side, (height, width) in enumerate(shapes):
        longer = max(height, width)
        focal = USUAL_FOCAL * longer * np.exp(values[5] + side * values[6])
        matrix = np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2 + side * values[7] * longer]])
        turn = as_rotation(values[2:5] if side else [0, *values[:2]]) @ rotations[side]
        cameras.append(Camera(np.vstack([matrix, (0, 0, 1)]), np.array([values[8 + side], 0, 0, 0]), turn))
    return cameras[0], cameras[1]


def _require_enough(count: int) -> None:
    if count < ENOUGH:
        raise InputError(
            f"Only {count} points match between the photos, and rectifying needs {ENOUGH}. They must show the same "
            "still scene, sharp and with some texture, from places a little apart."
        )
