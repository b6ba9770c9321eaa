"""A multiscale filter bank that respects voxel spacing. Stored forests depend on every number here."""

import numpy as np
from scipy import ndimage

from ...images.picture import Picture
from ...runtime.jit import hot_kernel
from ...runtime.monitor import Monitor
from ...runtime.threads import thread_map

SCALES = (0.5, 1.0, 2.0, 4.0, 8.0)  # pixels of the finest axis
TRUNCATE = 3.0
LEVELS = 16000  # features lie within [-2, 2] and are kept as int16


def feature_count(n_channels: int, ndim: int) -> int:
    return n_channels * len(SCALES) * (ndim + 2)


def filter_bank(picture: Picture, monitor: Monitor) -> np.ndarray:
    """``(features, pixels)``. Per channel and scale: the blurred image, its slope, its two
    curvatures in the plane of the finest axes and, in 3D, its curvature across that plane."""
    space = picture.space
    channels = picture.data.shape[-1]
    ndim = len(space.shape)
    bank = np.empty((channels, len(SCALES), ndim + 2, *space.shape), np.int16)
    across = int(np.argmax(space.spacing)) if ndim == 3 else 0
    steps = np.array([1.0] * (3 - ndim) + list(space.spacing), np.float32)
    order = [across, *(axis for axis in range(3) if axis != across)]

    def fill(job: tuple[int, ...]) -> None:
        channel, index = job
        sigmas = [SCALES[index] / step for step in space.spacing]
        blurred = ndimage.gaussian_filter(picture.data[..., channel], sigmas, truncate=TRUNCATE)
        volume = np.pad(blurred.reshape(-1, *space.shape[-2:]).transpose(order), 1, "edge")
        target = bank[channel, index].reshape(ndim + 2, -1, *space.shape[-2:]).transpose(0, *(a + 1 for a in order))
        out = np.empty(target.shape, np.int16)
        _describe(np.ascontiguousarray(volume), np.float32(SCALES[index]) / steps[order], out)
        target[:] = out

    thread_map(fill, np.ndindex(channels, len(SCALES)), monitor)
    return bank.reshape(-1, space.size)


@hot_kernel
def _describe(padded: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    """`gains` is the scale in pixels of each axis, which makes derivatives comparable across both."""
    half = np.float32(0.5)
    levels = np.float32(LEVELS)
    gz = gains[0]
    gy = gains[1]
    gx = gains[2]
    for z in range(out.shape[1]):
        for y in range(out.shape[2]):
            up = padded[z + 1, y]
            row = padded[z + 1, y + 1]
            down = padded[z + 1, y + 2]
            front = padded[z, y + 1]
            back = padded[z + 2, y + 1]
            for x in range(out.shape[3]):
                here = row[x + 1]
                dz = (back[x + 1] - front[x + 1]) * gz
                dy = (down[x + 1] - up[x + 1]) * gy
                dx = (row[x + 2] - row[x]) * gx
                yy = (down[x + 1] + up[x + 1] - here - here) * gy * gy
                xx = (row[x + 2] + row[x] - here - here) * gx * gx
                xy = (down[x + 2] - down[x] - up[x + 2] + up[x]) * gy * gx * half
                spread = np.sqrt((xx - yy) * (xx - yy) + xy * xy)
                out[0, z, y, x] = np.rint(levels * here)
                out[1, z, y, x] = np.rint(levels * half * np.sqrt(dz * dz + dy * dy + dx * dx))
                out[2, z, y, x] = np.rint(levels * half * (xx + yy + spread))
                out[3, z, y, x] = np.rint(levels * half * (xx + yy - spread))
                if len(out) > 4:
                    out[4, z, y, x] = np.rint(levels * (back[x + 1] + front[x + 1] - here - here) * gz * gz)
