"""The two halves of a cell model. They share one forest."""

from dataclasses import dataclass

import numpy as np

from ...cells.finders.forest.adapting import fit_to
from ...cells.finders.forest.finder import Prediction
from ...cells.finders.forest.model import CellForest, Fit
from ...cells.finders.protocol import Foreground
from ...cells.finders.sam import SamRefiner
from ...cells.objects import Objects
from ...cells.options import CountOptions
from ...images.channels import ChannelSubset
from ...images.image import Image
from ...images.picture import Picture, prepare
from ...networks.loading import load_sam
from ...networks.weights import Pretrained, Weights
from ...runtime.monitor import Monitor
from ..model import CellModel, Classifier, Model
from ..model_predictor import require_alike
from ..sources import CELL_SOURCE, CostSource


@dataclass(frozen=True, eq=False, repr=False)
class CellClassifier(Classifier):
    """Whether each pixel lies in a cell."""

    kind = "cell forest"

    forest: CellForest
    fit: Fit | None = None  # set by `adapt`

    @property
    def source(self) -> CostSource:
        return CELL_SOURCE

    @property
    def pixel_size(self) -> float | None:
        return 1e6 * self.forest.statistics.pixel_size or None

    @property
    def is_adapted(self) -> bool:
        return self.fit is not None

    def fingerprint_arrays(self, model: Model) -> list[np.ndarray]:
        """Not `with_description`: results folders hold hashes of this order."""
        forest = self.forest
        facts = [*forest.statistics, *forest.proposal, *(each.sha256 for each in model.weights)]
        if model.subset is not None:
            facts += model.subset
        text = np.frombuffer(repr(tuple(facts)).encode(), np.uint8)
        arrays = [text, *forest.forest, *forest.exposure.known(), *forest.remembered]
        if self.fit is not None:
            arrays += map(np.asarray, self.fit)
        return arrays


@dataclass(frozen=True, eq=False, repr=False)
class CellFinder:
    """It shares out the foreground among single cells."""

    forest: CellForest
    ndim: int
    weights: tuple[Weights, ...] = ()  # SAM's, if that refines the cells

    @property
    def hit_rate(self) -> float:
        return self.forest.statistics.hit_rate

    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        """For any labelling. After the model's own, `CellPredictor` hands on the prediction that it has made."""
        picture = prepare(frame)
        require_alike(picture, len(self.forest.exposure.level), self.ndim)
        fit = fit_to(self.forest, frame, monitor.part(0.0, 0.2))
        refiner = self.refiner(picture, False, monitor.silent())
        prediction = Prediction(self.forest, frame, fit, monitor.part(0.2, 0.6), refiner)
        return prediction.find(frame, foreground, options, monitor.part(0.6, 1.0))

    def refiner(self, picture: Picture, pretrained: Pretrained, monitor: Monitor) -> SamRefiner | None:
        if not self.weights or self.ndim != 2:
            return None
        return SamRefiner(load_sam(pretrained, monitor, self.weights[0]), picture.data)


def cell_model(
    forest: CellForest,
    ndim: int,
    channel_names: tuple[str, ...],
    sam: tuple[Weights, ...],
    subset: ChannelSubset | None = None,
    fit: Fit | None = None,
) -> CellModel:
    return CellModel(
        CellClassifier(forest, fit),
        CellFinder(forest, ndim, sam),
        n_channels=len(forest.exposure.level),
        ndim=ndim,
        channel_names=channel_names,
        subset=subset,
    )


def cell_classifier(model: Model) -> CellClassifier:
    assert isinstance(model.classifier, CellClassifier)
    return model.classifier
