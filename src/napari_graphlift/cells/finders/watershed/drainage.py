"""A watershed from every peak, by steepest ascent. It needs no priority queue, so its time is linear."""

import math

import numpy as np

from ....runtime.jit import hot_kernel
from ....solvers.topology import find_root


def basins_of(height: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Each pixel of the `mask` gets the number of the peak that it climbs to across faces; peaks count in raster order.

    A level stretch is shared among its exits by distance.
    """
    padded = np.pad(np.where(mask, height, -np.inf).astype(np.float32, copy=False), 1, constant_values=-np.inf)
    strides = np.array([math.prod(padded.shape[axis + 1 :]) for axis in range(mask.ndim)])
    pixels, labels = np.flatnonzero(padded > -np.inf), np.zeros(padded.shape, np.int32)
    parents, queue = np.empty(padded.size, np.int64), np.empty(len(pixels), np.int64)
    _climb(padded.ravel(), pixels, np.r_[-strides, strides[::-1]], parents, queue, labels.ravel())
    return labels[(slice(1, -1),) * mask.ndim].copy()


@hot_kernel
def _climb(
    height: np.ndarray, pixels: np.ndarray, steps: np.ndarray, parent: np.ndarray, queue: np.ndarray, labels: np.ndarray
) -> None:
    queued = 0
    for pixel in pixels:
        best, level = pixel, False
        for step in steps:
            best = pixel + step if height[pixel + step] > height[best] else best
            level |= height[pixel + step] == height[pixel]
        parent[pixel], queue[queued] = best, pixel
        queued += level and best != pixel
    done = 0
    while done < queued:  # breadth first, from the exits of level stretches
        pixel, done = queue[done], done + 1
        for step in steps:
            if height[pixel + step] == height[pixel] and parent[pixel + step] == pixel + step:
                parent[pixel + step], queue[queued] = pixel, pixel + step
                queued += 1
    count = 0
    for pixel in pixels:  # what has no way up is a peak, with all that is level with it
        if parent[pixel] == pixel and not labels[pixel]:
            count, done, queued = count + 1, 0, 1
            labels[pixel], queue[0] = count, pixel
            while done < queued:
                at, done = queue[done], done + 1
                for step in steps:
                    if height[at + step] == height[at] and not labels[at + step]:
                        labels[at + step], queue[queued] = count, at + step
                        queued += 1
    for pixel in pixels:
        labels[pixel] = labels[find_root(parent, pixel)]
