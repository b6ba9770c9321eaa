"""Showing part of an answer while the rest is worked out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..images.arrays import Window
from ..images.image import Image
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..runtime.threads import ahead_of_the_pool

Preview = Callable[[Window], np.ndarray | None]
Meanwhile = Callable[[Preview], object]


def previewing(monitor: Monitor, meanwhile: Meanwhile | None, image: Image, solve_part: Preview) -> Monitor:
    """Call `meanwhile` now, and return a monitor that calls it again with every report."""
    if meanwhile is None:
        return monitor

    def preview(view: Window) -> np.ndarray | None:
        shape = image.label_shape
        sound = len(view) == len(shape) and all(isinstance(span, slice) for span in view)
        spans = [range(size)[span] for span, size in zip(view, shape, strict=True)] if sound else []
        if not spans or not all(len(span) and span.step > 0 for span in spans):
            raise InputError(f"A preview needs a slice with pixels in it for each axis of {shape}; got {view!r}.")
        return solve_part(tuple(slice(span.start, span.stop, span.step) for span in spans))

    def progress(fraction: float, name: str) -> None:
        if monitor.progress is not None:
            monitor.progress(fraction, name)
        with ahead_of_the_pool():
            meanwhile(preview)

    meanwhile(preview)
    return replace(monitor, progress=progress)
