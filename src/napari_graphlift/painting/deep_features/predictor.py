"""The filters' costs, with the networks' added.

``f = f_filters - weight * (log p_networks - 0.4 log q)``, where q is the filters' probability, averaged over a cell of
the networks' grid. That grid cannot show a thin line, and dividing by q keeps it from voting against one.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.special import softmax

from ...cells.finders.sam import SamRefiner
from ...images.image import Image
from ...images.resizing import resized
from ...labelling.costs import ReadyCosts, whole
from ...networks.weights import Weights
from ...runtime.monitor import Monitor
from ..classes.border import strokes_off
from ..classes.classifier import MAX_COST, NystromClassifier
from ..classes.model import kernel_classifier
from ..classes.parameters import Adaptation, Parameters
from ..classes.predictor import ClassPredictor
from ..classes.training import FINAL, WEIGHT_PER_THICKNESS
from ..model import Model
from ..network_head import NetworkHead, balanced, fit_coef, left_out_weight, log_proba
from ..predictor import Prompts, Unaries
from ..strokes import Strokes
from .features import DeepFeatures

MOST_SAMPLES = 2400  # of one training
SHARED = 0.4  # the power of q
FLOOR = 0.05  # what is added to it
RESOLVED = 2.0  # cells; where a class is thinner, the networks count for less
EMPTY = 0.999  # where the filters give one class this share, the networks would see things in the noise


class DeepClassPredictor(ClassPredictor):
    _deep: DeepFeatures | None = None

    def deep(self, recorded: Sequence[Weights], monitor: Monitor) -> DeepFeatures:
        if self._deep is None or any(a.sha256 != b.sha256 for a, b in zip(recorded, self._deep.weights, strict=False)):
            self._deep = DeepFeatures(self.picture.slices, self.pretrained, recorded, monitor)
        return self._deep

    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        middle = 0.2 if prompts.model else 0.9
        unaries = super().unaries(prompts, monitor.part(0.0, middle))
        assert unaries.model is not None
        classifier = kernel_classifier(unaries.model)
        head = classifier.network
        assert head is not None
        border_class = classifier.parameters.hyper.border_class
        costs = unaries.costs.block(whole(self.space.shape))
        if np.bincount(costs.argmin(-1).ravel()).max() > EMPTY * self.space.size:
            return unaries
        deep = self.deep(head.weights, monitor.silent())
        monitor = monitor.part(middle, 1.0)
        slices = costs.reshape(*deep.pixels.shape[:3], -1)
        if head.weight:
            for index, own in enumerate(slices):
                features = deep.of_slice(index, monitor.nth(index, len(slices)))
                logs = log_proba(head.coef, features).reshape(*deep.shape[1:], -1)
                shares = softmax(-own, -1)
                for label in range(own.shape[-1]):
                    coarse = logs[..., label] - SHARED * np.log(resized(shares[..., label], logs.shape[:2]) + FLOOR)
                    own[..., label] -= head.weight * resized(coarse, own.shape[:2])
        costs = slices.reshape(costs.shape) - slices.min(-1).reshape(*costs.shape[:-1], 1)
        if (border := self.border(border_class)) is not None:
            costs[border] = MAX_COST * (np.arange(costs.shape[-1]) != border_class)
        refiner = SamRefiner(deep.sam, self.picture.data, deep.whole) if len(slices) == 1 else None
        return unaries._replace(
            refiner=refiner, costs=ReadyCosts(costs, self.space), draw_probabilities=lambda: softmax(-costs, -1)
        )

    @classmethod
    def _fit(
        cls,
        painted: Sequence[tuple[Self, Strokes]],
        monitor: Monitor,
        earlier: Model | None = None,
        wholes: Sequence[Image] | None = None,
        backend: str = "cpu",
    ) -> tuple[Model, Adaptation]:
        model, adaptation = super()._fit(painted, monitor.part(0.0, 0.2), earlier, wholes, backend)
        classifier = kernel_classifier(model)
        parameters = classifier.parameters
        known = None if earlier is None else kernel_classifier(earlier).network
        count = len(model.classes)
        parts = []
        for at, (frame, all_strokes) in enumerate(painted):
            part = monitor.part(0.2, 0.95).nth(at, len(painted))
            deep = frame.deep(known.weights if known else (), part.silent())
            strokes = strokes_off(frame.border(parameters.hyper.border_class), all_strokes)
            if len(strokes.pixels):
                parts.append(frame._samples(deep, strokes, parameters, backend, MOST_SAMPLES // len(painted), part))
        features, targets, sample_weight, filtered = map(np.concatenate, zip(*parts, strict=True))

        def predict(held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            monitor.check()
            seen = targets[~held], balanced(targets[~held], sample_weight[~held]), count
            filters = NystromClassifier.fit(filtered[~held], *seen, parameters.nystrom.weights, FINAL.penalty)
            logs = np.log(filters.predict_proba(filtered[held]) + np.exp(-MAX_COST))
            return logs, log_proba(fit_coef(features[~held], *seen), features[held])

        thickness = parameters.hyper.boundary_weight / WEIGHT_PER_THICKNESS / deep.cell  # of the thinnest class
        usual = float(np.clip(thickness / RESOLVED, 0.25, 1))
        weight = left_out_weight(usual, targets, sample_weight, predict)
        samples = [features, targets, sample_weight]
        if known and earlier:
            old = known.features, np.searchsorted(model.classes, earlier.classes)[known.targets], known.sample_weight
            weight = (weight + known.weight) / 2
            samples = [*map(np.concatenate, zip(samples, old, strict=True))]
        features, targets, sample_weight = samples
        head = NetworkHead(
            fit_coef(features, targets, sample_weight, count), weight, features, targets, sample_weight, deep.weights
        )
        return replace(model, classifier=replace(classifier, network=head)), adaptation

    def _samples(
        self, deep: DeepFeatures, strokes: Strokes, parameters: Parameters, backend: str, most: int, monitor: Monitor
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """One for each painted cell and class, stroke by stroke: its features, class, weight and filters' features."""
        count = len(strokes.values)
        keys, firsts, sizes = np.unique(
            deep.cells_of(strokes.pixels) * count + strokes.targets, return_index=True, return_counts=True
        )
        cells, targets = np.divmod(keys, count)
        marked = np.zeros(deep.shape, bool)
        marked.flat[cells] = True
        order = np.argsort(ndimage.label(marked, np.ones((3, 3, 3)))[0].flat[cells], kind="stable")
        groups = (order[targets[order] == target] for target in np.unique(targets))
        order = np.concatenate([each[:: 1 + len(each) * count // max(most, count)] for each in groups])
        stack = self.stack(parameters.hyper.pixel_size, parameters.hyper.border_class, backend)
        filtered = parameters.scaler.squashed(stack.features_at(strokes.pixels[firsts[order]]))
        return deep.at(cells, monitor)[order], targets[order], sizes[order] / sizes[order].sum(), filtered
