"""Painted pixels, and the constraint that they keep their label."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..graphs.sums import Costs, device_block
from ..images.arrays import Window, in_runs, off_device, to_host
from ..images.picture import Space
from ..runtime.errors import InputError
from ..runtime.limits import MAX_LABELS, require_count

FORBIDDEN = 1e14  # more than any image's other costs add up to

Box = tuple[int, int, int, int]  # y0, x0, y1, x1


@dataclass(frozen=True, eq=False)
class Strokes:
    pixels: np.ndarray  # flat indices, rising
    targets: np.ndarray  # each one's class, as an index into `values`
    values: np.ndarray  # the strokes' own numbers, rising

    @classmethod
    def read(
        cls,
        scribbles: np.ndarray,
        space: Space,
        values: np.ndarray | None = None,
        completed: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> "Strokes":
        """Read a label image. Given `values`, those are the labels on offer and none need be painted.

        `completed` may add to the labels that are.
        """
        marks = np.ma.filled(to_host(scribbles), 0)
        pixels = np.flatnonzero(marks != 0)
        if space.valid is not None:
            pixels = pixels[space.valid.ravel()[pixels]]
        painted, runs = in_runs(marks.reshape(-1)[pixels])
        if not ((painted > 0) & (painted <= 2**31 - 1) & (painted % 1 == 0)).all():
            raise InputError("Strokes must be whole numbers from 1 to 2147483647, with 0 where nothing is painted.")
        if values is None:
            values = stroke_values(completed(painted))
        elif not np.isin(painted, values).all():
            strange = np.setdiff1d(painted, values)[0]
            raise InputError(
                f"Stroke {strange} is not among the model's classes {values.tolist()}. Erase it or retrain."
            )
        return cls(pixels, np.searchsorted(values, painted).repeat(runs), values)

    def same_as(self, other: "Strokes") -> bool:
        return (
            np.array_equal(self.pixels, other.pixels)
            and np.array_equal(self.targets, other.targets)
            and np.array_equal(self.values, other.values)
        )

    def within(self, window: Window, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Flat indices into a window of an image of `shape`, and their classes. Steps in its slices make blocks."""
        *leading, last = [range(size)[span] for span, size in zip(window, shape, strict=True)]
        lines = own_lines = np.zeros((), np.int64)
        for span, size in zip(leading, shape, strict=False):
            places = np.arange(span.start, span.stop)
            lines = lines[..., None] * size + places
            own_lines = own_lines[..., None] * len(span) + (places - span.start) // span.step
        firsts = lines.ravel() * shape[-1] + last.start
        begins, ends = np.searchsorted(self.pixels, [firsts, firsts + last.stop - last.start])
        counts = ends - begins
        inside = np.arange(counts.sum()) + (ends - np.cumsum(counts)).repeat(counts)
        across = (self.pixels[inside] - firsts.repeat(counts)) // last.step
        return (own_lines.ravel() * len(last)).repeat(counts) + across, self.targets[inside]

    def balanced_sample(self, per_label: int) -> np.ndarray:
        """Positions in `pixels`: at most `per_label` of each label, spread evenly."""
        groups = (np.flatnonzero(self.targets == target) for target in range(len(self.values)))
        return np.concatenate(
            [each[np.linspace(0, len(each) - 1, min(per_label, len(each))).astype(int)] for each in groups]
        )


def stroke_values(painted: np.ndarray) -> np.ndarray:
    """The distinct labels among painted pixels, of which there must be two."""
    values = np.unique(painted).astype(np.int32)
    if len(values) == 0:
        raise InputError("There are no strokes. Paint the background with one label and the object with another.")
    if len(values) == 1:
        raise InputError(
            f"Only label {values[0]} is painted. Paint with a second label too, on the background or the object."
        )
    require_count("The number of stroke labels", len(values), MAX_LABELS)
    return values


def checked_box(box: object, shape: tuple[int, ...]) -> Box:
    try:
        corners = np.array(off_device(box), float).reshape(2, 2)
    except (TypeError, ValueError):
        corners = np.full((2, 2), np.nan)
    if not np.isfinite(corners).all():
        raise InputError(f"box must be four numbers, (y0, x0, y1, x1) in pixels; got {box!r}.")
    if len(shape) != 2:
        raise InputError("A box is for a 2D photo. In a volume or a series, paint a stroke on the object.")
    (top, left), (bottom, right) = np.rint(np.sort(corners, 0)).clip(0, shape).astype(int).tolist()
    if min(bottom - top, right - left) < 2:
        raise InputError(
            f"The box {box} holds nothing of the image, of shape {shape}, or is under 2 pixels wide. "
            "Give it as (y0, x0, y1, x1)."
        )
    return top, left, bottom, right


class PinnedCosts:
    """Other costs, with every label but the stroke's forbidden at a painted pixel."""

    def __init__(self, costs: Costs, strokes: Strokes, shape: tuple[int, ...]) -> None:
        self.costs = costs
        self.n_labels = costs.n_labels
        self.offset = costs.offset
        self.strokes = strokes
        self.shape = shape

    def block(self, window: Window) -> np.ndarray:
        return self._pinned(self.costs.block(window), window)

    def device_block(self, window: Window) -> Any:
        return self._pinned(device_block(self.costs, window), window)

    def _pinned(self, block: np.ndarray, window: Window) -> np.ndarray:
        pin(block.reshape(-1, self.n_labels), *self.strokes.within(window, self.shape))
        return block


def pin(costs: np.ndarray, rows: np.ndarray, targets: np.ndarray) -> None:
    costs[rows] = FORBIDDEN
    costs[rows, targets] = 0


def distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` with its inverse, for keys that come in runs."""
    firsts, lengths = in_runs(keys)
    values, targets = np.unique(firsts, return_inverse=True)
    return values, targets.repeat(lengths)
