"""The two halves of a cell model. They share what was learnt."""

from dataclasses import dataclass

import numpy as np

from ...cells.finders.learnt.adapting import fit_to
from ...cells.finders.learnt.finder import Prediction
from ...cells.finders.learnt.model import Fit, LearntCells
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

    kind = "cells"

    learnt: LearntCells
    fit: Fit | None = None  # set by `adapt`

    @property
    def source(self) -> CostSource:
        return CELL_SOURCE

    @property
    def pixel_size(self) -> float | None:
        return 1e6 * self.learnt.statistics.pixel_size or None

    @property
    def is_adapted(self) -> bool:
        return self.fit is not None

    def fingerprint_arrays(self, model: Model) -> list[np.ndarray]:
        """Not `with_description`: results folders hold hashes of this order."""
        learnt = self.learnt
        facts = [*learnt.statistics, *learnt.proposal[:3], *(each.sha256 for each in model.weights)]
        if model.subset is not None:
            facts += model.subset
        text = np.frombuffer(repr(tuple(facts)).encode(), np.uint8)
        arrays = [text, *learnt.regressor.arrays(), *learnt.exposure.known(), *learnt.remembered]
        if learnt.proposal.sureness or learnt.zooms:
            arrays.append(np.array([learnt.proposal.sureness, *learnt.zooms]))
        if learnt.held is not None:
            arrays += learnt.held
        if self.fit is not None:
            arrays += map(np.asarray, self.fit)
        return arrays


@dataclass(frozen=True, eq=False, repr=False)
class CellFinder:
    """It shares out the foreground among single cells."""

    learnt: LearntCells
    ndim: int
    weights: tuple[Weights, ...] = ()  # SAM's, if that refines the cells

    @property
    def hit_rate(self) -> float:
        return self.learnt.statistics.hit_rate

    @property
    def learner(self) -> str:
        return self.learnt.regressor.learner

    @property
    def scores(self) -> dict[str, float]:
        return dict(self.learnt.scores)

    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        """For any labelling. After the model's own, `CellPredictor` hands on the prediction that it has made."""
        picture = prepare(frame)
        require_alike(picture, len(self.learnt.exposure.level), self.ndim)
        fit = fit_to(self.learnt, frame, monitor.part(0.0, 0.2))
        refiner = self.refiner(picture, False, monitor.silent())
        prediction = Prediction(self.learnt, frame, fit, monitor.part(0.2, 0.6), refiner)
        return prediction.find(frame, foreground, options, monitor.part(0.6, 1.0))

    def refiner(self, picture: Picture, pretrained: Pretrained, monitor: Monitor) -> SamRefiner | None:
        if not self.weights or self.ndim != 2:
            return None
        return SamRefiner(load_sam(pretrained, monitor, self.weights[0]), picture.data)


def cell_model(
    learnt: LearntCells,
    ndim: int,
    channel_names: tuple[str, ...],
    sam: tuple[Weights, ...],
    subset: ChannelSubset | None = None,
    fit: Fit | None = None,
) -> CellModel:
    return CellModel(
        CellClassifier(learnt, fit),
        CellFinder(learnt, ndim, sam),
        n_channels=len(learnt.exposure.level),
        ndim=ndim,
        channel_names=channel_names,
        subset=subset,
    )


def cell_classifier(model: Model) -> CellClassifier:
    assert isinstance(model.classifier, CellClassifier)
    return model.classifier
