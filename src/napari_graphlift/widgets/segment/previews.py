"""What the canvas shows is labelled first, and the rest fills in behind it."""

from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Any

import numpy as np

from ...images.arrays import Window, in_blocks
from ..common.view import View
from ..common.viewport import visible_window

MOST_PIXELS = 2**18  # of a preview; a wider view is sampled
LEAST_PIXELS = 2**19  # pixels of an image; a smaller one is done as soon as its preview would be
UPDATING = "Updating the result…"
PREVIEW = "This is a preview. The rest is filling in…"


class Previews:
    """`follow_view` and `ready` are for the UI thread, and the rest for the worker."""

    def __init__(self, view: View) -> None:
        self.view = view
        self._wanted: Window | None = None
        self.notice = UPDATING  # for the status line, once the work turns out to be slow
        self._seen: list[Window] = []
        self._ready: SimpleQueue[tuple[Window, np.ndarray]] = SimpleQueue()

    def follow_view(self, viewer: Any) -> None:
        if np.prod(self.view.image.label_shape, dtype=float) > LEAST_PIXELS:
            self._wanted = visible_window(viewer, self.view.placement, MOST_PIXELS)

    def ready(self) -> Iterator[tuple[Window, np.ndarray]]:
        """Windows of the result layer, each with what to put in it."""
        while not self._ready.empty():
            self.notice = PREVIEW
            yield self._ready.get()

    def meanwhile(self, preview: Callable[[Window], np.ndarray | None]) -> None:
        wanted = self._wanted
        if wanted is None or wanted in self._seen:
            return
        own = [span for axis, span in enumerate(wanted) if axis != self.view.repeated]
        frames = [span for span, axis in zip(own, self.view.image.label_axes, strict=True) if axis == "T"]
        if any(span.stop - span.start > 1 for span in frames):
            return
        labels = preview(tuple(own))
        if labels is None:
            return
        self._seen.append(wanted)
        labels = labels.astype(np.min_scalar_type(labels.max()))
        labels = labels if self.view.repeated is None else np.expand_dims(labels, self.view.repeated)
        self._ready.put((wanted, in_blocks(labels, wanted)))

    def whole(self, labels: np.ndarray) -> None:
        """All the labels, ahead of what is made of them."""
        if self._wanted is not None:
            self._ready.put(((slice(None),), self.view.spread(labels)))
