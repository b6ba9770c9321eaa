"""The `boundary` and `pairwise` options: how a boundary is measured, and what it costs between two labels."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..images.arrays import to_host
from ..runtime.errors import InputError
from ..solvers.jumps import Jumps, label_steps

BOUNDARIES = ("faces", "euclidean")
TRUNCATION = 4.0  # label steps, beyond which "truncated" charges no more
SAMPLE = 4096  # nodes that a typical margin is taken from

Pairwise = str | ArrayLike | None

_FORMS = 'pairwise must be "potts", "linear", "truncated", "truncated:T" with T of 1 or more, or a square matrix'


def check_pairwise(pairwise: Pairwise) -> None:
    """Refuse what is wrong for any number of labels."""
    if pairwise is None or isinstance(pairwise, str):
        _cap_of(pairwise)
    else:
        _checked_matrix(pairwise)


def jumps_for(pairwise: Pairwise, n_labels: int) -> Jumps:
    if pairwise is None or isinstance(pairwise, str):
        cap = _cap_of(pairwise)
        return Jumps.potts(n_labels) if cap == 1 else Jumps(np.minimum(label_steps(n_labels), cap, dtype=np.float64))
    matrix = _checked_matrix(pairwise)
    if len(matrix) != n_labels:
        raise InputError(
            f"pairwise is {len(matrix)} x {len(matrix)}, but there are {n_labels} labels. "
            "Give it a row and a column for each label."
        )
    return Jumps(matrix)


def typical_margin(costs: np.ndarray) -> float:
    """By how much a node's cheapest label usually wins, in `costs` with the labels last."""
    rows = costs.reshape(-1, costs.shape[-1])
    rows = np.sort(rows[:: max(len(rows) // SAMPLE, 1)], axis=1)
    margins = (rows[:, 1] - rows[:, 0])[rows[:, 1] > rows[:, 0]]
    return float(np.median(margins)) if len(margins) else 0.0


def _cap_of(name: str | None) -> float:
    """Every named shape is ``min(|k - l|, cap)``."""
    named = {None: 1.0, "potts": 1.0, "linear": math.inf, "truncated": TRUNCATION}
    if name in named:
        return named[name]
    shape, _, number = str(name).partition(":")
    try:
        cap = float(number)
    except ValueError:
        cap = math.nan
    if shape != "truncated" or not cap >= 1:
        raise InputError(f"{_FORMS}; got {name!r}.")
    return cap


def _checked_matrix(pairwise: Any) -> np.ndarray:
    try:
        matrix = np.array(to_host(pairwise), np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{_FORMS} of numbers.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{_FORMS}; got shape {matrix.shape}.")
    if not (matrix >= 0).all():
        raise InputError(
            "pairwise holds a negative number or NaN. Use 0 or more, and inf for labels that may not touch."
        )
    if matrix.diagonal().any():
        raise InputError("pairwise must be 0 on its diagonal, since there is no boundary within one label.")
    alike = np.isclose(matrix, matrix.T, rtol=1e-5, atol=0)
    if not alike.all():
        row, column = np.argwhere(~alike)[0]
        raise InputError(
            f"pairwise must be symmetric, but [{row}, {column}] is {matrix[row, column]:g} "
            f"and [{column}, {row}] is {matrix[column, row]:g}. Give both the same price."
        )
    return (matrix + matrix.T) / 2
