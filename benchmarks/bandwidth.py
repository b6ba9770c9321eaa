"""The bytes that each hot kernel must move in a second, on one core, as a share of what a large copy moves."""

import numpy as np
from common import print_table, timed

from napari_graphlift.painting.classes.classifier import NystromClassifier, Scaler
from napari_graphlift.painting.classes.evaluation import Evaluation
from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers.cpu import two_labels
from napari_graphlift.solvers.cpu.pyramid import Arena, Budget, Level
from napari_graphlift.solvers.jumps import Jumps
from napari_graphlift.solvers.topology import Lattice

PASSES = 20
RANDOM = np.random.default_rng(0)


def many_labels(shape: tuple[int, int]) -> float:
    """Each pixel reads its costs, and reads and writes two messages, of 16 labels; and reads three words."""
    level = Level.of(
        RANDOM.random((*shape, 16), np.float32), Lattice.regular(shape), (1, 1), 0.3, Jumps.potts(16), Arena()
    )
    level.solve(Budget(0, 3), Monitor())
    return PASSES * level.size * (5 * 64 + 12) / timed(level._sweep, level.grid.wavefront(), PASSES, repeats=3)[1]


def two(side: int) -> float:
    """Each pixel reads its cost and two weights, and reads and writes two messages."""
    strips = np.full((7, side * side + 16), 0, np.float32)
    return PASSES * side**2 * 28 / timed(two_labels.sweep, strips, (1, side, side), 2, 0, PASSES, False, repeats=3)[1]


def classifier(pixels: int = 2**21, count: int = 55) -> float:
    """Each pixel reads its features and its index, and writes two costs."""
    features = RANDOM.integers(-900, 900, (pixels, count), np.int16)
    fitted = NystromClassifier(
        *(RANDOM.normal(0, 0.2, shape).astype(np.float32) for shape in (count, (64, count), (65, 2)))
    )
    evaluation = Evaluation(fitted, Scaler(np.zeros(count), np.full(count, 500.0)), features)
    return pixels * (2 * count + 16) / timed(evaluation.at, np.arange(pixels), repeats=3)[1]


if __name__ == "__main__":
    source, target = np.ones((2, 2**26), np.float32)
    copy = 2 * source.nbytes / timed(np.copyto, target, source, repeats=5)[1]
    rates = {
        "copy of 256 MB": copy,
        "16 labels, a window": many_labels((180, 180)),
        "16 labels, a megapixel": many_labels((1000, 1000)),
        "two labels, a window": two(384),
        "classifier": classifier(),
    }
    print_table(
        [{"kernel": name, "GB/s": rate / 1e9, "% of the copy's": 100 * rate / copy} for name, rate in rates.items()]
    )
