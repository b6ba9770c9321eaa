"""Strokes that mark kinds of matter: train a classifier, and smooth its answer on pixels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...graphs.builders.choice import build, fit
from ...graphs.contrast import contrast_lattice
from ...graphs.graph import Graph
from ...graphs.sums import Costs
from ...images.arrays import Window
from ...images.edges import denoised
from ...images.picture import Picture, Space
from ...labelling.probabilities import ProbabilityCosts
from ...labelling.result import Result
from ...labelling.solve import Options, label
from ...labelling.windows import cover
from ...runtime.errors import InputError
from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ...solvers.topology import Lattice
from ..splitting import apply_split, split_at_strokes
from ..strokes import PinnedCosts, Strokes
from .features import feature_count, filter_bank
from .forest import ClassModel, fit_forest

PRICE = 3.0  # of a pixel of boundary in flat parts of the image, at smoothness 1
PER_LABEL = 3000  # stroke pixels that training sees
PRACTICE_WINDOWS, PRACTICE_PIXELS, PRACTICE_SAMPLES = 6, 50_000, 8000


class Frame:
    """One image, with what is kept of it between updates."""

    def __init__(self, picture: Picture) -> None:
        self.picture, self.space = picture, picture.space
        self._features: np.ndarray | None = None
        self._graphs: dict[str, Graph] = {}

    @cached_property
    def lattice(self) -> Lattice:
        return contrast_lattice(denoised(self.picture), self.space, typical_steps=self.picture.image.typical_steps)

    def features(self, monitor: Monitor) -> np.ndarray:
        if self._features is None:
            count = feature_count(self.picture.data.shape[-1], len(self.space.shape))
            require_memory((2.0 * count + 80) * self.space.size, f"Classifying shape {self.space.outer_shape}")
            self._features = filter_bank(self.picture, monitor)
        return self._features

    def classify(self, model: ClassModel, monitor: Monitor) -> np.ndarray:
        channels, ndim = self.picture.data.shape[-1], len(self.space.shape)
        if (model.n_channels, model.ndim) != (channels, ndim):
            raise InputError(
                f"The model was trained on {model.ndim}D images with {model.n_channels} channel(s), and this one is "
                f"{ndim}D with {channels}. Check the axes, or train on an image like this one."
            )
        require_memory(4.0 * len(model.classes) * self.space.size, f"A map of {len(model.classes)} classes")
        return model.predict(self.features(monitor.part(0.0, 0.5)), monitor.part(0.5, 1.0))

    def smooth(
        self,
        probabilities: np.ndarray,
        strokes: Strokes,
        options: Options,
        monitor: Monitor,
        start: np.ndarray | None = None,
    ) -> Result:
        """Solve with strokes as hard constraints. `start` and the result hold the strokes' own numbers."""
        space = self.space
        costs: Costs = ProbabilityCosts(probabilities, space)
        graph = options.graph
        if len(strokes.pixels):
            costs = PinnedCosts(costs, strokes, space.shape)
        if graph not in ("auto", "pixels"):
            graph = fit(graph, space) if isinstance(graph, Graph) else self._built(graph, monitor.silent())
            nodes = graph.labels.reshape(space.shape)
            split = split_at_strokes(nodes, graph.n_nodes, strokes, space)
            graph = Graph.in_space(apply_split(nodes, split), split.n_nodes, space, graph.method)
        if start is not None:
            start = np.searchsorted(strokes.values, start).reshape(space.shape)
        # The middle of the accuracy scale is looser here: the classifier errs by far more than the solver.
        options = replace(options, graph=graph, smoothness=options.smoothness * PRICE, accuracy=options.accuracy**2)
        result = label(costs, space, None, options, monitor, self.lattice, start)
        return replace(result, labels=np.r_[np.int32(0), strokes.values][result.labels])

    def _built(self, method: str, monitor: Monitor) -> Graph:
        if method not in self._graphs:
            self._graphs[method] = build(self.picture.data, self.space, method, monitor)
        return self._graphs[method]


def train_forest(painted: Sequence[tuple[Frame, Strokes]], monitor: Monitor) -> ClassModel:
    """Fit to the strokes, then again with the smoothed answer around them added.

    Strokes run down the middle of things, so a first model takes their rims for some third class.
    Smoothing removes those slivers, and the second model learns from that.
    """
    first, values = painted[0][0], painted[0][1].values
    layout = values, first.picture.data.shape[-1], len(first.space.shape)
    samples, ranks = [], []
    for index, (frame, strokes) in enumerate(painted):
        features = frame.features(monitor.part(0.6 * index / len(painted), 0.6 * (index + 1) / len(painted)))
        chosen = strokes.balanced_sample(max(PER_LABEL // len(painted), 200))
        samples.append(features[:, strokes.pixels[chosen]].T)
        ranks.append(strokes.ranks[chosen])
    model = fit_forest(np.concatenate(samples), np.concatenate(ranks), *layout, balanced=True)
    places = _practice_windows(painted)
    # No more than the strokes weigh, twice over, so that a rare class is not drowned.
    each = min(PRACTICE_SAMPLES, 2 * sum(map(len, ranks))) // len(places)
    for index, (frame, strokes, window) in enumerate(places):
        monitor.report(0.7 + 0.2 * index / len(places))
        features, answers = _practise(model, frame, strokes, window, monitor.silent())
        chosen = np.random.default_rng(0).permutation(np.flatnonzero(answers >= 0))[:each]
        samples.append(features[:, chosen].T)
        ranks.append(answers[chosen])
    return fit_forest(np.concatenate(samples), np.concatenate(ranks), *layout, balanced=False)


def _practice_windows(painted: Sequence[tuple[Frame, Strokes]]) -> list[tuple[Frame, Strokes, Window]]:
    """The windows that hold the largest shares of each label's strokes."""
    places, counts = [], []
    for frame, strokes in painted:
        where = np.unravel_index(strokes.pixels, frame.space.shape)
        for window in cover(frame.space, PRACTICE_PIXELS):
            inside = np.all([(at >= span.start) & (at < span.stop) for at, span in zip(where, window, strict=True)], 0)
            if inside.any():
                places.append((frame, strokes, window))
                counts.append(np.bincount(strokes.ranks[inside], minlength=len(strokes.values)))
    shares = np.sqrt(np.array(counts) / np.sum(counts, 0)).sum(1)
    return [places[index] for index in np.argsort(-shares, kind="stable")[:PRACTICE_WINDOWS]]


def _practise(
    model: ClassModel, frame: Frame, strokes: Strokes, window: Window, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    """A window's features and its smoothed ranks, -1 where a pixel is left out."""
    whole, lattice = frame.space, frame.lattice.crop(window)
    features = frame.features(monitor).reshape(-1, *whole.shape)[(slice(None), *window)]
    features = np.ascontiguousarray(features).reshape(len(features), -1)
    marks = np.zeros(whole.shape, np.int16)
    marks.ravel()[strokes.pixels] = strokes.ranks + 1
    space = Space(lattice.shape, whole.spacing).restricted(None if whole.valid is None else whole.valid[window])
    local = Strokes.read(marks[window], space, np.arange(1, len(strokes.values) + 1))
    costs = PinnedCosts(ProbabilityCosts(model.predict(features, monitor), space), local, space.shape)
    result = label(costs, space, None, Options(PRICE, backend="cpu", accuracy=0.3), monitor, lattice)
    return features, result.labels.ravel() - 1
