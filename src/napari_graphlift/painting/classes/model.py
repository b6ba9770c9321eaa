"""The classifier that strokes train."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...networks.weights import Weights
from ..model import Classifier, Model, with_description
from ..network_head import NetworkHead
from ..sources import CLASS_SOURCE, PRETRAINED_SOURCES, CostSource
from .parameters import Adaptation, Parameters


@dataclass(frozen=True, eq=False, repr=False)
class KernelClassifier(Classifier):
    """Kernel logistic regression on a filter bank."""

    kind = "kernel"

    parameters: Parameters
    adaptation: Adaptation | None = None  # set by `adapt`
    network: NetworkHead | None = None  # with `pretrained`

    @property
    def source(self) -> CostSource:
        return CLASS_SOURCE if self.network is None else PRETRAINED_SOURCES["classes"]

    @property
    def weights(self) -> tuple[Weights, ...]:
        return () if self.network is None else self.network.weights

    @property
    def pixel_size(self) -> float | None:
        return 1e6 * self.parameters.hyper.pixel_size or None

    @property
    def trainable(self) -> bool:
        return True

    @property
    def is_adapted(self) -> bool:
        return self.adaptation is not None

    @property
    def doubt(self) -> str:
        return "" if self.adaptation is None else self.adaptation.doubt

    def for_tiles(self) -> Self:
        if self.adaptation is None:
            return self
        parameters = self.parameters._replace(examples=self.parameters.examples.only(slice(0)))
        return replace(self, parameters=parameters, adaptation=self.adaptation._replace(doubt=""))

    def fingerprint_arrays(self, model: Model) -> list[np.ndarray]:
        arrays = list(self.parameters.nystrom)
        # A model of unknown grain always takes zeros for data, and its fingerprint has never held the border's class.
        if self.parameters.exposure.grain is not None:
            arrays.append(np.array([self.parameters.hyper.border_class]))
        if self.adaptation is not None:
            arrays += [*self.adaptation.norm, self.adaptation.shift]
        if self.network is not None:
            arrays += [self.network.coef, np.array(self.network.weight)]
        return with_description(model, arrays)


def kernel_classifier(model: Model) -> KernelClassifier:
    assert isinstance(model.classifier, KernelClassifier)
    return model.classifier
