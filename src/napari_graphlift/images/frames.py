"""Going through a time series."""

import math
from collections.abc import Iterator
from itertools import product

from ..runtime.errors import InputError
from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from .image import Image
from .intensities import with_range

BYTES_PER_PIXEL = 24  # each frame's result, and all of them joined
MAX_WHOLE = 2**22  # pixels; of a larger frame, parts stand for the whole


def alike_frames(image: Image) -> Image:
    """So that all frames share one range. A single frame finds its own once it is loaded."""
    return with_range(image) if image.n_frames > 1 else image


def each_frame(image: Image, monitor: Monitor) -> Iterator[tuple[int, Image, Monitor]]:
    """Each frame's number, pixels and share of the progress. Of a series, each has timings of its own."""
    count = image.n_frames
    if count == 1:
        yield 0, image.frame(0), monitor
        return
    require_memory(float(BYTES_PER_PIXEL * math.prod(image.label_shape)), f"Labelling {count} frames")
    for index in range(count):
        monitor.check()
        yield index, image.frame(index), Monitor(**monitor.nth(index, count).keywords())


def only_frame(image: Image) -> Image:
    if image.n_frames > 1:
        raise InputError("This works on one frame, and the image is a time series. Take one out with frame(index).")
    return image.frame(0)


def representative_parts(frame: Image) -> list[Image]:
    """A frame itself, or up to nine boxes spread over it."""
    shape = frame.label_shape
    if math.prod(shape) <= MAX_WHOLE:
        return [frame]
    side, count = (680, 3) if sum(size > 1 for size in shape) == 2 else (96, 2)
    starts = [sorted({int(max(size - side, 0) * (k + 0.5) / count) for k in range(count)}) for size in shape]
    return [frame.crop(tuple(slice(at, at + side) for at in corner)) for corner in product(*starts)]


def side_by_side(image: Image) -> tuple[Image, Image]:
    """The left and the right half; an odd middle column is the divider."""
    image = image.plane()
    half = image.sizes.get("X", 0) // 2
    before = (slice(None),) * (len(image.label_axes) - 1)
    if half < 1:
        raise InputError(f"A side-by-side pair must be a 2D image at least 2 pixels wide; got shape {image.shape}.")
    return image.crop((*before, slice(half))), image.crop((*before, slice(-half, None)))


def time_first(labels: Image) -> Image:
    """Labels that are meant as a film. If their axes have no names, the first is time."""
    unnamed = labels.guessed and labels.ndim in (3, 4) and not (labels.axes.endswith("C") and labels.shape[-1] > 1)
    if not unnamed:
        return labels
    return Image(labels, "TYX" if labels.ndim == 3 else "TZYX")


def require_time(image: Image) -> None:
    if "T" not in image.axes:
        raise InputError(
            f"Tracking needs a time axis, and this has the axes {image.axes}, of shape {image.shape}. If one of them "
            "is time, name it T: under Axes, with --axes or a recipe's axes, or as in Image(labels, 'TYX'). If each "
            "frame is a file of a batch, give a pattern with {time}, such as mask_t{time}.tif."
        )
