"""Training the forest of version 1."""

from collections.abc import Sequence

import numpy as np

from ..images.arrays import Window
from ..images.picture import Space
from ..labelling.probabilities import ProbabilityCosts
from ..labelling.solve import Options, label
from ..labelling.windows import cover
from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from .forest.features import feature_count, first_bank
from .forest.trees import fit_forest
from .frame import Frame
from .model import ClassModel
from .strokes import PinnedCosts, Strokes

FOREST_PRICE = 3.0  # of a pixel of boundary in flat parts of the image, at smoothness 1
PER_LABEL = 3000  # stroke pixels that training sees
PRACTICE_WINDOWS, PRACTICE_PIXELS, FOREST_SAMPLES = 6, 50_000, 8000


def first_features(frame: Frame, monitor: Monitor) -> np.ndarray:
    if frame.first_features is None:
        count = feature_count(frame.picture.data.shape[-1], len(frame.space.shape))
        require_memory((2.0 * count + 80) * frame.space.size, f"Classifying shape {frame.space.outer_shape}")
        frame.first_features = first_bank(frame.picture, monitor)
    return frame.first_features


def train_forest(painted: Sequence[tuple[Frame, Strokes]], monitor: Monitor) -> ClassModel:
    """Fit to the strokes, then again with the smoothed answer around them added.

    Strokes run down the middle of things, so a first model takes their rims for some third class.
    Smoothing removes those slivers, and the second model learns from that.
    """
    first, values = painted[0][0], painted[0][1].values
    layout = values, first.picture.data.shape[-1], len(first.space.shape)
    samples, ranks = [], []
    for index, (frame, strokes) in enumerate(painted):
        features = first_features(frame, monitor.part(0.6 * index / len(painted), 0.6 * (index + 1) / len(painted)))
        chosen = strokes.balanced_sample(max(PER_LABEL // len(painted), 200))
        samples.append(features[:, strokes.pixels[chosen]].T)
        ranks.append(strokes.ranks[chosen])
    model = ClassModel(*layout, *fit_forest(np.concatenate(samples), np.concatenate(ranks), len(values), balanced=True))
    places = _practice_windows(painted)
    # No more than the strokes weigh, twice over, so that a rare class is not drowned.
    each = min(FOREST_SAMPLES, 2 * sum(map(len, ranks))) // len(places)
    for index, (frame, strokes, window) in enumerate(places):
        monitor.report(0.7 + 0.2 * index / len(places))
        features, answers = _practise(model, frame, strokes, window, monitor.silent())
        chosen = np.random.default_rng(0).permutation(np.flatnonzero(answers >= 0))[:each]
        samples.append(features[:, chosen].T)
        ranks.append(answers[chosen])
    return ClassModel(*layout, *fit_forest(np.concatenate(samples), np.concatenate(ranks), len(values), balanced=False))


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
    features = first_features(frame, monitor).reshape(-1, *whole.shape)[(slice(None), *window)]
    features = np.ascontiguousarray(features).reshape(len(features), -1)
    marks = np.zeros(whole.shape, np.int16)
    marks.ravel()[strokes.pixels] = strokes.ranks + 1
    space = Space(lattice.shape, whole.spacing).restricted(None if whole.valid is None else whole.valid[window])
    local = Strokes.read(marks[window], space, np.arange(1, len(strokes.values) + 1))
    costs = PinnedCosts(ProbabilityCosts(model.predict(features, monitor), space), local, space.shape)
    result = label(
        costs, space, None, Options(FOREST_PRICE, backend="cpu", accuracy=0.3, first_version=True), monitor, lattice
    )
    return features, result.labels.ravel() - 1
