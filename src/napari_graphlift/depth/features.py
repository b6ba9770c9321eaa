"""What is compared between the views: the census transform (Zabih and Woodfill, 1994) and gradients."""

from typing import Any, NamedTuple

import numpy as np

from ..images.picture import Picture
from ..runtime.device import on_device
from ..runtime.jit import hot_kernel
from ..runtime.launch import launch
from ..runtime.simd import WIDE, exceeds, load, magnitude, splat, store
from .filters import framed, gaussian

BLUR = 0.5  # pixels, against noise
UNLIKE = np.float32(2 / 24)  # a neighbour that differs by over twice the mean is likely of another surface


class Features(NamedTuple):
    codes: Any  # int32, with a bit for each brighter pixel of the 5 x 5 neighbourhood
    masks: Any  # the bits that count
    counts: Any  # of those
    dx: Any
    dy: Any
    grey: Any


def standard_grey(picture: Picture) -> np.ndarray:
    """Grey with mean 0 and deviation 1, which takes out exposure."""
    grey = picture.grey()
    valid = picture.space.valid
    counted = grey if valid is None or not valid.any() else grey[valid]
    stride = grey.size // 2**16
    if stride % 2 == 0:  # an even stride would meet the same columns in every row
        stride += 1
    some = counted.ravel()[::stride]
    grey -= some.mean()
    grey /= max(float(some.std()), 1e-6)
    return grey


def features_of(grey: Any) -> Features:
    height, width = grey.shape
    padded = framed(gaussian(grey, BLUR, 1), 2)
    planes = np.empty_like(padded, shape=(3, height, width + 16))
    if on_device(grey):
        launch("census", height * width, padded, np.int32(height), np.int32(width), UNLIKE, planes)
    else:
        _census(padded, planes[0], planes[1], planes[2])

    def moved(dy: int, dx: int) -> Any:
        return padded[2 + dy : 2 + dy + height, 2 + dx : 2 + dx + width]

    codes, masks, counts = (planes[index, :, :width] for index in range(3))
    dx, dy = (np.float32(0.5) * (moved(y, x) - moved(-y, -x)) for y, x in ((0, 1), (1, 0)))
    return Features(codes.astype(np.int32), masks.astype(np.int32), counts, dx, dy, moved(0, 0))


@hot_kernel
def _census(padded: np.ndarray, codes: np.ndarray, masks: np.ndarray, counts: np.ndarray) -> None:
    """Bit ``n`` of a code is ``neighbour n > centre``, and of a mask that the two are alike. float32 holds 24 bits."""
    for y in range(len(codes)):
        for x in range(0, codes.shape[1] - 16, 16):
            centre = load(padded, y + 2, x + 2, WIDE)
            limit = code = mask = count = splat(0, WIDE)
            for tap in range(25):
                limit = limit + magnitude(load(padded, y + tap // 5, x + tap % 5, WIDE) - centre)
            limit = limit * UNLIKE + np.float32(1e-5)
            for tap in range(25):
                if tap != 12:
                    step = load(padded, y + tap // 5, x + tap % 5, WIDE) - centre
                    alike = exceeds(limit, magnitude(step))
                    code = code + code + exceeds(step, 1e-5)
                    mask = mask + mask + alike
                    count = count + alike
            store(codes, y, x, code)
            store(masks, y, x, mask)
            store(counts, y, x, count)
