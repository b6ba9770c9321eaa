"""A frame's costs under a classifier. A view of them can be had before the whole is worked out."""

from typing import Any

import numpy as np

from ...images.arrays import Window, to_host
from ...images.picture import Space
from ...labelling.costs import ReadyCosts, whole
from ...runtime.launch import upload
from ...runtime.monitor import Monitor
from ...runtime.threads import n_threads, thread_map
from .classifier import MAX_COST
from .evaluation import Evaluation

BYTE_STEP = np.float32(MAX_COST / 255)  # a GPU's costs are rounded to bytes, which are quick to bring back


class ClassCosts:
    offset = 0.0

    def __init__(self, evaluation: Evaluation, space: Space) -> None:
        self._source: Evaluation | np.ndarray = evaluation
        self.space = space
        self.n_labels = evaluation.n_classes

    def evaluate(self, monitor: Monitor) -> None:
        """Work them all out, so that a result holds on to no features, and to nothing on a GPU."""
        source = self._source
        if not isinstance(source, Evaluation):
            return
        shape = self.space.shape
        if source.device:
            self._source = to_host(self._bytes(whole(shape)))
        else:
            self._source = source.over(shape, whole(shape), monitor)

    def array(self) -> np.ndarray:
        self.evaluate(Monitor())
        assert isinstance(self._source, np.ndarray)
        if self._source.dtype == np.uint8:
            self._source = self._source * BYTE_STEP
        return self._source

    def assign(self, pixels: np.ndarray, label: int) -> None:
        """Make `label` as sure as can be, where `pixels` is True."""
        self.array()[pixels] = MAX_COST * (np.arange(self.n_labels) != label)

    def device_block(self, window: Window) -> Any:
        source = self._source
        valid = self.space.valid
        if isinstance(source, Evaluation) and source.device is not None:
            steps = self._bytes(window)
            if window == whole(self.space.shape):
                self._source = to_host(steps)
        elif isinstance(source, np.ndarray) and source.dtype == np.uint8:
            steps = upload(source[window], np.uint8)
        else:
            return upload(self.block(window), np.float32)
        return steps * BYTE_STEP if valid is None else steps * BYTE_STEP * upload(valid[window], bool)[..., None]

    def block(self, window: Window) -> np.ndarray:
        source = self._source
        if not isinstance(source, Evaluation):
            return ReadyCosts(self.array(), self.space).block(window)
        if source.device:
            costs = to_host(self._bytes(window)) * BYTE_STEP
        elif all(span.step in (None, 1) for span in window):
            costs = source.over(self.space.shape, window, Monitor())
        else:
            places = np.ix_(*(np.arange(size)[span] for span, size in zip(window, self.space.shape, strict=True)))
            pixels = np.ravel_multi_index(places, self.space.shape)
            parts = thread_map(source.at, np.array_split(pixels.ravel(), n_threads()))
            costs = np.concatenate(parts).reshape(*pixels.shape, -1)
        return costs if self.space.valid is None else costs * self.space.valid[window][..., None]

    def _bytes(self, window: Window) -> Any:
        assert isinstance(self._source, Evaluation) and self._source.device
        return np.rint(self._source.device.over(self.space.shape, window) / BYTE_STEP).astype(np.uint8)
