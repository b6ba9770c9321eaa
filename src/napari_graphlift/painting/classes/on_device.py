"""The classifier's launch, for features that lie on a GPU."""

from typing import Any

import numpy as np

from ...images.arrays import Window
from ...runtime import device
from ...runtime.launch import launch, upload, zeros
from .classifier import MAX_COST


class DeviceClassifier:
    def __init__(
        self, features: Any, terms: np.ndarray, projections: np.ndarray, coef: np.ndarray, bias: np.ndarray
    ) -> None:
        count = features.shape[1]
        terms, projections, coef, bias = (
            upload(each, np.float32) for each in (terms[:, :count], projections.T[:count], coef, bias)
        )
        self.features = features
        self.n_classes = len(bias)
        self._model = (
            np.int32(count),
            terms,
            projections,
            np.int32(projections.shape[1]),
            coef,
            bias,
            np.int32(len(bias)),
        )

    def at(self, pixels: Any) -> Any:
        out = zeros(*pixels.shape, self.n_classes)
        places = upload(pixels, np.int64)
        launch(
            "classify",
            places.size,
            self.features,
            places,
            np.int64(places.size),
            *self._model,
            np.float32(MAX_COST),
            out,
        )
        return out

    def over(self, shape: tuple[int, ...], window: Window) -> Any:
        pixels: Any = zeros(dtype=np.int64)
        for span, size in zip(window, shape, strict=True):
            pixels = pixels[..., None] * size + device.cupy().arange(*span.indices(size))
        return self.at(pixels)
