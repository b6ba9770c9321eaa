"""The costs of lying in a cell, from a `CellModel`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...cells.finders.forest.adapting import fit_to, is_blank
from ...cells.finders.forest.finder import Prediction
from ...cells.finders.forest.proposals import BOUNDARY_WEIGHT, mask_costs, rim_lattice
from ...cells.finders.sam import SamRefiner
from ...images.frames import only_frame, representative_parts
from ...images.image import Image
from ...images.picture import prepare
from ...labelling.costs import ReadyCosts
from ...networks.loading import load_sam
from ...runtime.monitor import Monitor
from ..model import ClassModel
from ..model_predictor import require_alike, seen_by
from ..predictor import Predictor, Prompts, Unaries
from .model import CellModel

EXAMPLE_COST = 1e6  # of a pixel's leaving what was drawn
NONE_FOUND = "No cell is found, though the image is not blank. If it has cells, outline a few and train again."


class CellPredictor(Predictor):
    view = staticmethod(seen_by)
    _refiner: SamRefiner | None = None

    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        model, frame = prompts.model, self.picture.image
        assert isinstance(model, CellModel)
        require_alike(self.picture, model.n_channels, model.ndim)
        fit = model.fit or fit_to(model.finder, frame, monitor.part(0.0, 0.3))
        if model.sam and model.ndim == 2 and self._refiner is None:
            self._refiner = SamRefiner(load_sam(self.pretrained, monitor.silent(), model.sam[0]), self.picture.data)
        refiner = self._refiner if model.sam else None
        prediction = Prediction(model.finder, frame, fit, monitor.part(0.3, 1.0), refiner)
        inside = np.where(prediction.examples, prediction.examples > 0, prediction.inside()).astype(np.float32)
        costs = mask_costs(inside, model.finder.proposal.threshold)
        costs[prediction.examples > 0, 0] = costs[prediction.examples < 0, 1] = EXAMPLE_COST
        missed = model.fit is None and inside.max() < 0.5 and not is_blank(model.finder, prediction.planes, fit)
        return Unaries(
            ReadyCosts(costs, self.space),
            lambda: np.stack([1 - inside, inside], -1),
            rim_lattice(prediction.rim(), self.space),
            BOUNDARY_WEIGHT * fit.reduction,
            [NONE_FOUND] * bool(missed),
            model=model,
            finder=prediction,
        )

    @staticmethod
    def adapt(model: ClassModel, image: Image) -> ClassModel:
        assert isinstance(model, CellModel)
        require_alike(prepare(representative_parts(image := only_frame(image))[0]), model.n_channels, model.ndim)
        return replace(model, fit=fit_to(model.finder, image, Monitor()))

    @staticmethod
    def for_tiling(image: Image, samples: Iterable[Image] = ()) -> Image:
        return image
