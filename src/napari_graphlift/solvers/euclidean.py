"""Edge weights under which a cut costs its length or area at any angle (Boykov and Kolmogorov, 2003).

A flat boundary with the unit normal ``n`` crosses ``|n . e|`` edges of the direction ``e`` for each unit of its area,
with ``e`` in physical units. So the weights are chosen to bring ``sum_e w_e |n . e|`` close to 1 for every ``n``, and
to exactly 1 in the mean.
"""

from functools import lru_cache

import numpy as np

from .topology import Lattice, Offset, Zeros, along, ends_of, host_zeros, neighbourhood

NORMALS = 24  # along each side of the octant of normals that a volume's weights are fitted on
LEAST_SHARE = 0.002  # of a boundary's price that each direction bears, so that all neighbours stay joined


@lru_cache(64)
def stencil(spacing: tuple[float, ...], diagonals: bool = True) -> tuple[float, ...]:
    """The weight of each direction of `neighbourhood`. A face across a step of 1 has the area 1."""
    edges = np.array(neighbourhood(len(spacing), diagonals)) * spacing
    lengths = np.linalg.norm(edges, axis=1)
    if not diagonals:
        return tuple(1 / lengths)
    shares = _crofton(edges) if len(spacing) == 2 else _minimax(edges / lengths[:, None])
    return tuple(shares / lengths)


def _crofton(edges: np.ndarray) -> np.ndarray:
    """The Cauchy-Crofton formula: half of the angle that is nearer to a direction than to any other."""
    angles = np.arctan2(edges[:, 0], edges[:, 1])
    order = np.argsort(angles)
    gaps = np.diff(angles[order], append=angles.min() + np.pi)
    return ((gaps + np.roll(gaps, 1)) / 4)[np.argsort(order)]


def _minimax(directions: np.ndarray) -> np.ndarray:
    """The shares with the least error at the worst angle.

    Crofton's would make the floor of a thick slice cost little more than half of its area.
    """
    from scipy.optimize import linprog

    polar, azimuth = np.meshgrid(*[np.linspace(0, np.pi / 2, NORMALS + 1)] * 2)
    normals = np.stack([np.cos(polar), np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth)], -1)
    # Mirror images, and directions that differ only in axes of one spacing, get one share.
    kinds = np.unique(np.sort(np.abs(directions)).round(9), axis=0, return_inverse=True)[1].ravel()
    members = np.eye(kinds.max() + 1)[kinds]
    prices = np.abs(normals.reshape(-1, 3) @ directions.T) @ members
    ones = np.ones((len(prices), 1))
    found = linprog(
        np.r_[np.zeros(members.shape[1]), 1],
        A_ub=np.block([[prices, -ones], [-prices, -ones]]),
        b_ub=np.r_[ones, -ones].ravel(),
        A_eq=[np.r_[members.sum(0) / 2, 0]],  # the mean of |n . e| over the sphere is a half
        b_eq=[1],
        bounds=(LEAST_SHARE, None),
    )
    return np.asarray(found.x[kinds])


def euclidean_lattice(
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    faces: Lattice | None,
    borders: list[tuple[int, int]],
    zeros: Zeros = host_zeros,
) -> Lattice:
    """The lattice with diagonals that is cheap, or cut, where `faces` is; None stands for regular faces.

    `borders` are the planes, as an axis and 0 or -1, at which the image ends.
    """
    offsets = neighbourhood(len(shape), True)
    nominal = stencil(spacing)
    weights = zeros(len(offsets), *shape)
    for direction, offset in enumerate(offsets):
        weights[direction][ends_of(offset)[0]] = nominal[direction]
    for axis, plane in borders:
        # Half a pixel lies beyond the outermost centres. Its diagonals are laid flat onto the plane.
        for offset, weight in zip(offsets, nominal, strict=True):
            flat = _forward(_without(offset, axis))
            if offset[axis] and any(flat):
                weights[offsets.index(flat)][ends_of(flat)[0]][along(axis, plane)] += np.float32(weight / 2)
    if faces is not None:
        known: dict[Offset, np.ndarray] = {}
        for direction, offset in enumerate(offsets):
            weights[direction][ends_of(offset)[0]] *= _factors(faces, spacing, offset, known)
    return Lattice(weights)


def _factors(faces: Lattice, spacing: tuple[float, ...], offset: Offset, known: dict[Offset, np.ndarray]) -> np.ndarray:
    """How much of its nominal weight each edge of a direction keeps.

    A boundary that crosses a diagonal also crosses each path of faces between its ends, and can do so at the cheapest
    face. The paths count alike.
    """
    offset = _forward(offset)
    if offset not in known:
        axes = [axis for axis, step in enumerate(offset) if step]
        if len(axes) == 1:
            known[offset] = faces.weights[axes[0]][ends_of(offset)[0]] * np.float32(spacing[axes[0]])
            return known[offset]
        paths = []
        for axis in axes:
            rest = _without(offset, axis)
            first = tuple(step - other for step, other in zip(offset, rest, strict=True))
            start = _factors(faces, spacing, first, known)[ends_of(rest)[0]]
            onward = _factors(faces, spacing, rest, known)[ends_of(first)[1]]
            paths.append(np.minimum(start, onward))
        known[offset] = sum(paths[1:], paths[0]) / np.float32(len(paths))
    return known[offset]


def _without(offset: Offset, axis: int) -> Offset:
    return (*offset[:axis], 0, *offset[axis + 1 :])


def _forward(offset: Offset) -> Offset:
    return max(offset, tuple(-step for step in offset))
