"""The costs of lying in a cell, from a `CellClassifier`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...cells.finders.learnt.adapting import fit_to, is_blank
from ...cells.finders.learnt.finder import Prediction
from ...cells.finders.learnt.proposals import BOUNDARY_WEIGHT, mask_costs, rim_lattice
from ...cells.finders.sam import SamRefiner
from ...images.frames import only_frame, representative_parts
from ...images.image import Image
from ...images.picture import prepare
from ...labelling.costs import ReadyCosts
from ...runtime.monitor import Monitor
from ..model import Model
from ..model_predictor import require_alike, seen_by
from ..predictor import Predictor, Prompts, Unaries
from .model import CellFinder, cell_classifier

EXAMPLE_COST = 1e6  # of a pixel's leaving what was drawn
NONE_FOUND = "No cell is found, though the image is not blank. If it has cells, outline a few and train again."


class CellPredictor(Predictor):
    view = staticmethod(seen_by)
    _refiner: SamRefiner | None = None

    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        model = prompts.model
        assert model is not None and isinstance(model.finder, CellFinder)
        require_alike(self.picture, model.n_channels, model.ndim)
        classifier = cell_classifier(model)
        learnt = classifier.learnt
        frame = self.picture.image
        fit = classifier.fit or fit_to(learnt, frame, monitor.part(0.0, 0.3))
        if self._refiner is None:
            self._refiner = model.finder.refiner(self.picture, self.pretrained, monitor.silent())
        refiner = self._refiner if model.finder.weights else None
        prediction = Prediction(learnt, frame, fit, monitor.part(0.3, 1.0), refiner)
        inside = np.where(prediction.examples, prediction.examples > 0, prediction.inside()).astype(np.float32)
        costs = mask_costs(inside, learnt.proposal.threshold)
        costs[prediction.examples > 0, 0] = costs[prediction.examples < 0, 1] = EXAMPLE_COST
        doubts = []
        finds_none = not model.is_adapted and not prediction.finds_any(monitor.silent())
        if finds_none and not is_blank(learnt, prediction.planes, fit):
            doubts.append(NONE_FOUND)
        return Unaries(
            ReadyCosts(costs, self.space),
            lambda: np.stack([1 - inside, inside], -1),
            rim_lattice(prediction.rim(), self.space),
            BOUNDARY_WEIGHT * fit.reduction,
            doubts,
            model=model,
            finder=prediction,
        )

    @staticmethod
    def adapt(model: Model, image: Image) -> Model:
        frame = only_frame(image)
        require_alike(prepare(representative_parts(frame)[0]), model.n_channels, model.ndim)
        classifier = cell_classifier(model)
        fit = fit_to(classifier.learnt, frame, Monitor())
        return replace(model, classifier=replace(classifier, fit=fit))

    @staticmethod
    def for_tiling(image: Image, samples: Iterable[Image] = ()) -> Image:
        return image
