"""The objects of a film, reduced to what linking needs. Only one frame's pixels are held at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..cells.measuring.properties import measured_axes, touches_border
from ..cells.shapes import centroids, covariances, equivalent_diameter, moments_at
from ..images.arrays import places_of
from ..images.image import Image
from .film import Frame

ALIKE = 0.04  # the median deviation of log sizes that drawing on pixels can cause
NEIGHBOURS = 8  # that give an object's local density, and show whether it is at a colony's edge


@dataclass(frozen=True, eq=False)
class Detections:
    """A row for each, by frame and then by number. Lengths are in pixels of the finest axis."""

    frames: np.ndarray
    numbers: np.ndarray
    places: np.ndarray  # (count, ndim)
    sizes: np.ndarray
    shapes: np.ndarray  # the traceless logarithm of the covariance, as a vector whose norm is its own
    cut_off: np.ndarray  # by the image's border
    fragments: np.ndarray  # which are lesser pieces of a cell that was split for a moment
    clock: np.ndarray  # each frame's time, in usual steps
    extent: np.ndarray  # of the image
    steps: np.ndarray  # a pixel's sides
    pixel: float  # the finest of those, in the film's unit

    @classmethod
    def of(cls, film: Image, frames: Iterable[Frame]) -> "Detections":
        axes = measured_axes(film)
        like = film.frame(0).arranged(axes)
        pixel = min(like.spacing)
        steps = np.divide(like.spacing, pixel)
        rows = [_of_frame(frame, axes, steps, index) for index, frame in enumerate(frames)]
        indices, numbers, places, sizes, shapes, cut_off = map(np.concatenate, zip(*rows, strict=True))
        fragments = np.zeros(len(indices), bool)
        # An outline jitters as much in a short step as in a usual one, so none counts for less.
        durations = (np.diff(film.times) / film.geometry["scale"]["T"]).round(6).clip(1)
        clock = np.r_[0, np.cumsum(durations)]
        return cls(indices, numbers, places, sizes, shapes, cut_off, fragments, clock, steps * like.shape, steps, pixel)

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def ndim(self) -> int:
        return len(self.extent)

    @property
    def n_frames(self) -> int:
        return len(self.clock)

    @cached_property
    def durations(self) -> np.ndarray:
        """From each object to the next frame, in usual steps."""
        return np.diff(self.clock, append=self.clock[-1] + 1)[self.frames]

    def elapsed(self, rows: np.ndarray, later: np.ndarray) -> np.ndarray:
        """From objects to `later` ones, in usual steps."""
        return np.asarray(self.clock[self.frames[later]] - self.clock[self.frames[rows]])

    @cached_property
    def log_sizes(self) -> np.ndarray:
        return np.log(self.sizes)

    @cached_property
    def are_markers(self) -> bool:
        """Whether they are all alike, as points that are drawn as discs are. Cells that halve and grow cannot be."""
        sizes = self.log_sizes[~self.cut_off]
        return len(sizes) > 0 and float(np.median(np.abs(sizes - np.median(sizes)))) < ALIKE

    @cached_property
    def radii(self) -> np.ndarray:
        return equivalent_diameter(self.sizes, self.ndim) / 2

    @cached_property
    def starts(self) -> np.ndarray:
        """Each frame's first row, and last the count."""
        return np.searchsorted(self.frames, np.arange(self.n_frames + 1))

    def rows(self, frame: int) -> np.ndarray:
        return np.arange(self.starts[frame], self.starts[frame + 1])

    def cells(self, frame: int) -> np.ndarray:
        """The rows of a frame, without its fragments."""
        rows = self.rows(frame)
        return rows[~self.fragments[rows]]

    def skipped(self, rows: np.ndarray, later: np.ndarray | int) -> np.ndarray:
        """The frames between objects and `later` ones. An empty frame does not count."""
        return np.asarray(self._filled[later] - self._filled[rows] - 1)

    @cached_property
    def _filled(self) -> np.ndarray:
        return np.cumsum(np.diff(self.starts) > 0)[self.frames]

    def row_of(self, frames: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """-1 where there is no such object."""
        distinct, ranks = np.unique(np.r_[self.numbers, numbers], return_inverse=True)
        keys, wanted = np.split(np.r_[self.frames, frames] * len(distinct) + ranks, [len(self)])
        found = np.searchsorted(keys, wanted)
        return np.where((np.r_[keys, -1][found] == wanted) & (found < len(self)), found, -1)

    @cached_property
    def surroundings(self) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of the objects' density around each; and, from 0 to 1, how one-sided its neighbours lie."""
        density = np.log(np.diff(self.starts)[self.frames] / self.extent.prod())
        one_sided = np.zeros(len(self))
        for frame in range(self.n_frames):
            rows = self.rows(frame)
            if len(rows) <= NEIGHBOURS:
                continue
            places = self.places[rows]
            distances, near = (each[:, 1:] for each in KDTree(places).query(places, NEIGHBOURS + 1))
            ball = np.pi * (1 if self.ndim == 2 else 4 / 3) * distances[:, -1].clip(1) ** self.ndim
            density[rows] = np.log(NEIGHBOURS / ball)
            directions = (places[near] - places[:, None]) / distances.clip(1e-9)[..., None]
            one_sided[rows] = np.linalg.norm(directions.mean(1), axis=1)
        return density, one_sided


def _of_frame(frame: Frame, axes: str, steps: np.ndarray, index: int) -> tuple[np.ndarray, ...]:
    labels = np.asarray(frame.objects.arranged(axes))
    where = places_of(labels)
    numbers = frame.numbers[1:].astype(np.int64)
    sums = moments_at(where, labels[where] - 1, len(numbers))
    places = (centroids(sums, labels.ndim) + 0.5) * steps
    variances, directions = np.linalg.eigh(covariances(sums, steps))
    logs = np.einsum("nak,nk,nbk->nab", directions, np.log(variances), directions)
    shapes = _as_vectors(logs)
    cut_off = touches_border(labels, len(numbers))
    return np.full(len(numbers), index), numbers, places, sums[:, 0] * steps.prod(), shapes, cut_off


def _as_vectors(matrices: np.ndarray) -> np.ndarray:
    """Symmetric matrices without their traces, as vectors that keep their inner products."""
    ndim = matrices.shape[-1]
    diagonal = np.array([[1, -1]]) / 2**0.5 if ndim == 2 else np.array([[0, 1, -1], [2, -1, -1]]) / [[2**0.5], [6**0.5]]
    return np.c_[np.einsum("naa,ka->nk", matrices, diagonal), 2**0.5 * matrices[:, *np.triu_indices(ndim, 1)]]
