"""Training the forest of version 1."""

from typing import Any

import numpy as np

from ...images.arrays import Window
from ...images.picture import Space
from ...labelling.probabilities import ProbabilityCosts
from ...labelling.solve import Options, label
from ...labelling.windows import cover
from ...runtime.monitor import Monitor
from ..model import ClassModel
from ..model_predictor import Painted
from ..strokes import PinnedCosts, Strokes
from .trees import fit_forest

BOUNDARY_WEIGHT = 3.0  # of a pixel of boundary in flat parts of the image, at smoothness 1
PER_LABEL = 3000  # stroke pixels that training sees
N_WINDOWS, WINDOW_PIXELS, N_PSEUDO_LABELS = 6, 50_000, 8000  # of self-training


def train_forest(painted: Painted, monitor: Monitor) -> ClassModel:
    """Fit to the strokes, then again with the smoothed answer around them added.

    Strokes run down the middle of things, so a first model takes their rims for some third class.
    Smoothing removes those slivers, and the second model learns from that.
    """
    first, values = painted[0][0], painted[0][1].values
    layout = values, first.picture.data.shape[-1], len(first.space.shape)
    samples, targets = [], []
    for index, (frame, strokes) in enumerate(painted):
        features = frame.features(monitor.part(0.0, 0.6).nth(index, len(painted)))
        chosen = strokes.balanced_sample(max(PER_LABEL // len(painted), 200))
        samples.append(features[:, strokes.pixels[chosen]].T)
        targets.append(strokes.targets[chosen])
    model = ClassModel(
        *layout, *fit_forest(np.concatenate(samples), np.concatenate(targets), len(values), balanced=True)
    )
    places = _windows(painted)
    # No more than the strokes weigh, twice over, so that a rare class is not drowned.
    each = min(N_PSEUDO_LABELS, 2 * sum(map(len, targets))) // len(places)
    for index, (frame, strokes, window) in enumerate(places):
        monitor.report(0.7 + 0.2 * index / len(places))
        features, answers = _pseudo_labels(model, frame, strokes, window, monitor.silent())
        chosen = np.random.default_rng(0).permutation(np.flatnonzero(answers >= 0))[:each]
        samples.append(features[:, chosen].T)
        targets.append(answers[chosen])
    return ClassModel(
        *layout, *fit_forest(np.concatenate(samples), np.concatenate(targets), len(values), balanced=False)
    )


def _windows(painted: Painted) -> list[tuple[Any, Strokes, Window]]:
    """The windows that hold the largest shares of each label's strokes."""
    places, counts = [], []
    for frame, strokes in painted:
        for window in cover(frame.space, WINDOW_PIXELS):
            if len(targets := strokes.within(window, frame.space.shape)[1]):
                places.append((frame, strokes, window))
                counts.append(np.bincount(targets, minlength=len(strokes.values)))
    shares = np.sqrt(np.array(counts) / np.sum(counts, 0)).sum(1)
    return [places[index] for index in np.argsort(-shares, kind="stable")[:N_WINDOWS]]


def _pseudo_labels(
    model: ClassModel, frame: Any, strokes: Strokes, window: Window, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    """A window's features and its smoothed class indices, -1 where a pixel is left out."""
    whole, lattice = frame.space, frame.contrast.crop(window)
    features = frame.features(monitor).reshape(-1, *whole.shape)[(slice(None), *window)]
    features = np.ascontiguousarray(features).reshape(len(features), -1)
    space = Space(lattice.shape, whole.spacing).restricted(None if whole.valid is None else whole.valid[window])
    local = Strokes(*strokes.within(window, whole.shape), strokes.values)
    costs = PinnedCosts(ProbabilityCosts(model.predict(features, monitor), space), local, space.shape)
    result = label(costs, space, None, Options(BOUNDARY_WEIGHT, backend="cpu", accuracy=0.3), monitor, lattice)
    return features, result.labels.ravel() - 1
