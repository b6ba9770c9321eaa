"""The edges between a window and the pixels around it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..images.arrays import Window
from ..solvers.topology import Lattice, Offset, ends_of

Places = tuple[np.ndarray, ...]  # an index array for each axis


class Rim(NamedTuple):
    """Edges of a lattice, each with its end in a window and its end outside."""

    edges: np.ndarray  # as flat indices into the lattice's weights
    inside: Places
    outside: Places

    @staticmethod
    def leaving(window: Window, lattice: Lattice) -> "Rim":
        """Those that start in the window. Between windows, each edge is then listed once."""
        return _rim(tuple((span.start, span.stop) for span in window), lattice.shape, lattice.offsets, False)

    @staticmethod
    def around(window: Window, lattice: Lattice) -> "Rim":
        """Those that end in it too."""
        return _rim(tuple((span.start, span.stop) for span in window), lattice.shape, lattice.offsets, True)


@lru_cache(256)  # windows come in a few shapes
def _rim(
    spans: tuple[tuple[int, int], ...], shape: tuple[int, ...], offsets: tuple[Offset, ...], entering: bool
) -> Rim:
    inner = np.zeros(shape, bool)
    inner[tuple(slice(*span) for span in spans)] = True
    edges = []
    inside = []
    outside = []
    for direction, offset in enumerate(offsets):
        starts, ends = ends_of(offset)
        crossing = np.zeros(shape, bool)
        crossing[starts] = inner[starts] != inner[ends] if entering else inner[starts] > inner[ends]
        flat = np.flatnonzero(crossing)
        first = np.array(np.unravel_index(flat, shape))
        second = first + np.array(offset)[:, None]
        leaves = inner.take(flat)
        edges.append(flat + direction * inner.size)
        inside.append(np.where(leaves, first, second))
        outside.append(np.where(leaves, second, first))
    narrow = np.min_scalar_type(max(shape))
    return Rim(np.concatenate(edges), tuple(np.hstack(inside).astype(narrow)), tuple(np.hstack(outside).astype(narrow)))
