"""What every solve reports."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, get_args
from warnings import warn

import numpy as np

from ..graphs.graph import Graph, nodes_text
from ..images.image import Image
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import Doubt, GraphliftWarning
from ..solvers.backends import DEVICES, TOO_SMALL
from ..solvers.primal_dual import Stopped, why_stopped

ROUNDING = 1e-12  # of float64 sums that are taken in different orders
_STOP_NOTES = {"converged": "", "stalled": " (bound levelled off)", "iteration limit": " (not converged)"}


@dataclass(frozen=True, kw_only=True, eq=False)
@shared_parameters
class Report:
    """How a solve went.

    Attributes
    ----------
    {report_attributes}
    """

    energy: float
    lower_bound: float
    floor: float = 0.0
    graph: Graph
    converged: bool
    stopped: Stopped = "converged"
    backend: str
    backend_note: str = ""
    timings: dict[str, float] = field(default_factory=dict)
    history: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)), repr=False)
    solver_bytes: float = 0.0
    warnings: tuple[str, ...] = ()
    warning_types: frozenset[type[GraphliftWarning]] = field(default=frozenset(), repr=False)
    image: Image | None = field(default=None, repr=False)
    frames: tuple[Any, ...] = field(default=(), repr=False)

    _ADDED: ClassVar[tuple[str, ...]] = ("energy", "lower_bound", "floor")
    _STACKED: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        if self.converged != (self.stopped == "converged"):  # only `converged` was given
            object.__setattr__(self, "stopped", why_stopped(self.converged))

    @classmethod
    def joined(cls, frames: Sequence[Self], image: Image, **fields: Any) -> Self:
        """Join the results for an image's frames into the result for the image."""
        if "T" not in image.axes:
            return replace(frames[0], image=image, **fields)
        fields |= {name: image.join([getattr(frame, name) for frame in frames]) for name in cls._STACKED}
        graph = Graph.joined([frame.graph for frame in frames], image)
        return replace(frames[0], **{**cls.totals(frames), **fields}, graph=graph, image=image, frames=tuple(frames))

    @classmethod
    def totals(cls, frames: Sequence["Report"]) -> dict[str, Any]:
        """Sum the frames' energies, bounds and times, and gather their warnings, as fields of a result."""
        known = [name for name in cls._ADDED if getattr(frames[0], name) is not None]
        return {
            **{name: sum(getattr(frame, name) for frame in frames) for name in known},
            "converged": all(frame.converged for frame in frames),
            "stopped": max((frame.stopped for frame in frames), key=get_args(Stopped).index),
            "timings": {stage: sum(each.timings.get(stage, 0.0) for each in frames) for stage in frames[0].timings},
            "history": np.zeros((0, 3)),
            "solver_bytes": max(frame.solver_bytes for frame in frames),
            "warnings": tuple(dict.fromkeys(text for frame in frames for text in frame.warnings)),
            "warning_types": frozenset(kind for frame in frames for kind in frame.warning_types),
        }

    def warned(self, doubts: Sequence[Doubt]) -> Self:
        """Raise each doubt as a warning, and keep its text and its type."""
        for doubt in doubts:
            warn(doubt, GraphliftWarning, stacklevel=3)
        types = {GraphliftWarning if isinstance(doubt, str) else type(doubt) for doubt in doubts}
        return replace(self, warnings=(*self.warnings, *map(str, doubts)), warning_types=self.warning_types | types)

    @property
    def gap(self) -> float:
        """How far `energy` is above `lower_bound`, as a share of that bound above `floor`."""
        return relative_gap(self.energy, self.lower_bound, self.floor)

    @property
    def device(self) -> str:
        """`backend` in a user's words."""
        return DEVICES[self.backend]

    @property
    def gpu_problem(self) -> str:
        """`backend_note`, unless the problem was simply small."""
        return "" if self.backend_note == TOO_SMALL else self.backend_note

    def summary(self) -> str:
        """Describe the solve in one line: its energy, gap, nodes, time and device."""
        parts = [
            f"energy {self.energy:,.6g}",
            self._gap_text() + _STOP_NOTES[self.stopped],
            nodes_text(self._node_count()),
            f"{self.timings.get('total', 0.0):.2f} s",
            self.device,
        ]
        return " | ".join(parts)

    def _gap_text(self) -> str:
        return f"gap {100 * self.gap:.2f} % on the graph"

    def _node_count(self) -> int:
        return self.graph.n_nodes


@dataclass(frozen=True, kw_only=True, eq=False)
@shared_parameters
class Result(Report):
    """A labelling, with a report of how its solve went.

    Attributes
    ----------
    labels : ndarray of int32
        Each pixel's label, from 1, or 0 where the pixel is left out. It has the image's shape without the channels.
    pixel_bound : float or None
        With ``certify=True``, an energy that no labelling of the pixels can go below.
    certified_gap : float or None
        With ``certify=True``, how far `energy` can be above the best possible, as a share of that above `floor`.
    peak_nodes : int
        The most nodes solved in one round. It is above ``graph.n_nodes`` for the self-refining graph.
    {report_attributes}

    See Also
    --------
    partition, refine : The tasks that return one.
    """

    labels: np.ndarray = field(repr=False)
    pixel_bound: float | None = None
    peak_nodes: int = 0

    _ADDED = (*Report._ADDED, "pixel_bound", "peak_nodes")
    _STACKED = ("labels",)

    @property
    def certified_gap(self) -> float | None:
        """How far `energy` can be above the best possible, as a share of that above `floor`."""
        return None if self.pixel_bound is None else relative_gap(self.energy, self.pixel_bound, self.floor)

    def _gap_text(self) -> str:
        if self.certified_gap is None:
            # The last graph of "auto" is the answer's own regions, so its gap proves nothing.
            return "not certified" if self.graph.method == "auto" else super()._gap_text()
        return gap_text(self.certified_gap)

    def _node_count(self) -> int:
        return self.peak_nodes or self.graph.n_nodes


def gap_text(gap: float) -> str:
    if np.isinf(gap):
        return "no useful bound was found"
    return f"within {np.ceil(1000 * gap) / 10:.1f} % of the best possible"


def relative_gap(energy: float, bound: float, floor: float) -> float:
    """Both are measured from the `floor`, so a constant that is added to the costs changes nothing."""
    if energy - bound <= ROUNDING * abs(floor):
        return 0.0
    return (energy - bound) / (bound - floor) if bound > floor else float("inf")
