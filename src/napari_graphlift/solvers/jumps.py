"""What a unit of boundary costs between two labels: the paper's jump penalty, as a matrix ``V``."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

FORBIDDEN = 1e18  # stands for infinity in kernels, where that times a weight of 0 must be 0
OUT_OF_REACH = 1e15  # typical jumps or margins: a dearer jump counts as forbidden
STEEP = 1e3  # typical jumps or margins: float32 messages that carry more would lose the differences that count

Rule = tuple[np.ndarray, np.float32] | None


@dataclass(frozen=True, eq=False)
class Jumps:
    """A symmetric `matrix` with a zero diagonal. Infinity keeps two labels apart."""

    matrix: np.ndarray

    @staticmethod
    @lru_cache(8)
    def potts(n_labels: int) -> "Jumps":
        return Jumps(1 - np.eye(n_labels, dtype=np.float32))

    def normalised(self, smoothness: float, typical_margin: Callable[[], float]) -> tuple["Jumps", float]:
        """The same prices, as jumps of about 1 and a smoothness, which solvers take as their unit of energy.

        Steep jumps bind however low the smoothness is. So their unit is at least the margin by which a node's cheapest
        label usually wins.
        """
        if self.is_potts:
            return self, smoothness
        if not self.matrix.any():
            return Jumps.potts(len(self.matrix)), 0.0
        cheapest = np.where(self.matrix > 0, self.matrix, np.inf).min(1)
        finite = np.sort(cheapest[np.isfinite(cheapest)])
        scale = float(finite[len(finite) // 2]) if len(finite) else 0.0
        if self.matrix.max() <= self._steepest * scale:
            return Jumps(self.matrix / scale), smoothness * scale
        unit = max(smoothness * scale, typical_margin()) or 1.0
        matrix = np.multiply(self.matrix, smoothness / unit, out=self.matrix.copy(), where=np.isfinite(self.matrix))
        return Jumps(np.where(matrix < OUT_OF_REACH, matrix, np.inf)), unit

    @cached_property
    def is_potts(self) -> bool:
        return np.array_equal(self.matrix, ~np.eye(len(self.matrix), dtype=bool))

    @cached_property
    def is_linear(self) -> bool:
        """Whether ``V(k, l) = min(|k - l|, cap)``, which Potts is too."""
        if self.is_potts:
            return True
        truncated = np.minimum(label_steps(len(self.matrix)), max(self.matrix.max(), 1))
        return np.allclose(self.matrix, truncated, rtol=1e-6, atol=0)

    @cached_property
    def cap(self) -> float:
        """Of linear jumps; 0 for any others."""
        return max(float(self.matrix.max()), 1.0) if self.is_linear else 0.0

    @cached_property
    def forbids(self) -> bool:
        return bool(np.isinf(self.matrix).any())

    @cached_property
    def limits(self) -> tuple[np.float32, np.float32]:
        """``a`` and ``b``: a label that costs ``a * degree + b`` more than a node's cheapest is priced at that.

        It loses whatever the neighbours do. Under steep jumps that is only likely, but a bound still holds.
        """
        dearest = float(self.matrix.max())
        if dearest > self._steepest:
            return np.float32(STEEP), np.float32(STEEP)
        return np.float32(dearest), np.float32(1)

    @cached_property
    def coarser(self) -> "Jumps":
        """Between blocks of nodes, which have room for another label in between."""
        if self.is_linear:
            return self
        through = np.stack([(row[:, None] + self.matrix).min(0) for row in self.matrix])
        return self if np.array_equal(through, self.matrix) else Jumps(through)

    def table(self, width: int) -> np.ndarray:
        """float32 rows of `width` lanes. A spare lane is a further label of a line, or else the last label again."""
        if width not in self._tables:
            count = len(self.matrix)
            if self.is_linear:
                rows = np.minimum(label_steps(width)[:count], self.cap)
            else:
                rows = np.pad(np.minimum(self.matrix, FORBIDDEN), ((0, 0), (0, width - count)), "edge")
            self._tables[width] = np.ascontiguousarray(rows, np.float32)
        return self._tables[width]

    def rule(self, width: int) -> Rule:
        """For `messages.min_convolve`: the table and the `cap`. Potts needs none."""
        if self.is_potts:
            return None
        return self.table(width), np.float32(self.cap)

    @property
    def _steepest(self) -> float:
        return max(STEEP, len(self.matrix))

    @cached_property
    def _tables(self) -> dict[int, np.ndarray]:
        return {}

    def price(self, first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> float:
        """``sum w V(first, second)`` over edges."""
        cut = (first != second) & (weights > 0)
        if self.is_potts:
            return float(weights[cut].sum(dtype=np.float64))
        return float((self.matrix[first[cut], second[cut]] * weights[cut]).sum())


def label_steps(n_labels: int) -> np.ndarray:
    """``|k - l|``"""
    labels = np.arange(n_labels, dtype=np.float32)
    return np.abs(np.subtract.outer(labels, labels))
