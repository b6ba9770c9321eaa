"""The motorcycle as two real cameras would have seen it: turned a little, through lenses that distort."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation
from skimage import data

FOCAL, BASELINE, CENTRE, OFFSET = 994.978, 193.001, (311.193, 254.877), 31.086  # Middlebury's, at quarter size


class Photos(NamedTuple):
    left: np.ndarray
    right: np.ndarray
    matrices: dict  # as OpenCV's sample names them
    distance: np.ndarray  # from the left camera, on its photo's pixels
    points: np.ndarray  # (x, y, z) there


@cache
def motorcycle(zoom=1.0):
    *views, disparity = data.stereo_motorcycle()
    height, width = round(420 * zoom), round(620 * zoom)
    turns = Rotation.from_euler("xyz", [(0.8, -2.5, 1.5), (-0.7, -1.0, -1.2)], degrees=True).as_matrix()
    lenses, photos, matrices = [(-0.16, 0.05), (-0.12, 0.03)], [], {}
    for side in (1, 0):
        focal, centre = (1000 + 8 * side) * zoom, np.add((310.5, 210.5), (3 * side, -2 * side)) * zoom - 0.5
        y, x = np.indices((height, width))
        seen = true = np.stack([x - centre[0], y - centre[1]], -1) / focal
        for _ in range(12):
            squared = (true**2).sum(-1, keepdims=True)
            true = seen / (1 + lenses[side][0] * squared + lenses[side][1] * squared**2)
        rays = np.dstack([true, np.ones_like(x)]) @ turns[side]
        u, v = np.moveaxis(FOCAL * rays[..., :2] / rays[..., 2:] + CENTRE + (OFFSET * side, 0), -1, 0)
        sharp = ndimage.gaussian_filter(views[side] * 1.0, (*[0.6 * (1 / zoom - 1)] * 2, 0))
        planes = [ndimage.map_coordinates(sharp[..., c], (v, u), mode="mirror") for c in range(3)]
        photos.insert(0, np.dstack(planes).clip(0, 255).round().astype(np.uint8))
        matrices[f"M{side + 1}"] = np.array([[focal, 0, centre[0]], [0, focal, centre[1]], [0, 0, 1]])
        matrices[f"D{side + 1}"] = np.array([[*lenses[side], 0, 0, 0]])
    known = ndimage.map_coordinates(np.where(np.isfinite(disparity), disparity, np.nan), (v, u), order=0, cval=np.nan)
    points = rays / rays[..., 2:] * (FOCAL * BASELINE / (known + OFFSET))[..., None]
    matrices |= {"R": turns[1] @ turns[0].T, "T": turns[1] @ [[-BASELINE], [0], [0]]}
    return Photos(*photos, matrices, np.linalg.norm(points, axis=-1), points)


def save_with_opencv(path, entries):
    import cv2

    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for name, value in entries.items():
        storage.write(name, value)
    storage.release()
    return path
