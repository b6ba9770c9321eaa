"""What every solve reports."""

from dataclasses import dataclass, field

import numpy as np

from ..graphs.graph import Graph
from ..solvers.backends import DEVICES


@dataclass(frozen=True, kw_only=True, eq=False)
class Report:
    """How a solve went.

    Attributes
    ----------
    energy : float
        Of the returned answer.
    lower_bound : float
        No answer that is constant on `graph`'s nodes has a lower energy.
    graph : Graph
        The graph of the last solve.
    converged : bool
        Whether the relaxed gap closed before the iteration limit.
    backend : str
        "cpu" or "cuda", whichever ran. `backend_note` says why "auto" stayed on the CPU.
    timings : dict
        Seconds per stage, and "total".
    """

    energy: float
    lower_bound: float
    graph: Graph
    converged: bool
    backend: str
    backend_note: str = ""
    timings: dict[str, float] = field(default_factory=dict)

    @property
    def gap(self) -> float:
        """How far `energy` is above `lower_bound`, as a share of it."""
        return relative_gap(self.energy, self.lower_bound)

    def summary(self) -> str:
        """One line: energy, gap, nodes, time and device."""
        parts = [
            f"energy {self.energy:,.6g}",
            self._gap_text() + ("" if self.converged else " (not converged)"),
            f"{self._node_count():,} nodes",
            f"{self.timings.get('total', 0.0):.2f} s",
            DEVICES[self.backend],
        ]
        return " | ".join(parts)

    def _gap_text(self) -> str:
        return f"gap {100 * self.gap:.2f} % on the graph"

    def _node_count(self) -> int:
        return self.graph.n_nodes


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Report):
    """A labelling, with the `Report` of its solve.

    Attributes
    ----------
    labels : int32 array, the spatial shape
        From 1; 0 where a pixel is left out.
    pixel_bound : float or None
        With ``certify=True``: no labelling of the pixels has a lower energy.
    peak_nodes : int
        The most nodes solved in one round; above ``graph.n_nodes`` for the self-refining graph.
    """

    labels: np.ndarray = field(repr=False)
    pixel_bound: float | None = None
    peak_nodes: int = 0

    @property
    def certified_gap(self) -> float | None:
        """How far `energy` can be above the best possible, as a share of it."""
        return None if self.pixel_bound is None else relative_gap(self.energy, self.pixel_bound)

    def _gap_text(self) -> str:
        if self.certified_gap is None:
            return super()._gap_text()
        return f"within {np.ceil(1000 * self.certified_gap) / 10:.1f} % of the best possible"

    def _node_count(self) -> int:
        return self.peak_nodes or self.graph.n_nodes


def relative_gap(energy: float, bound: float) -> float:
    if energy <= bound:
        return 0.0
    return (energy - bound) / abs(bound) if bound else float("inf")
