"""The filter bank's kernels as array operations, for planes that lie on a GPU."""

from typing import Any

import numpy as np

from ..runtime.launch import upload
from ..solvers.topology import along


def interpolated(field: Any, factors: np.ndarray, shape: tuple[int, ...]) -> Any:
    for axis, (factor, size) in enumerate(zip(factors.tolist(), shape, strict=True)):
        if factor > 1:
            below, rest = np.divmod(np.arange(size), factor)
            near, far = (field[along(axis, at)] for at in (below, np.minimum(below + 1, field.shape[axis] - 1)))
            field = near + upload((rest / factor).reshape(-1, *[1] * (2 - axis)), np.float32) * (far - near)
    return field


def differentiated(padded: Any, gains: np.ndarray, ndim: int) -> Any:
    deep = ndim - 2
    gz, gy, gx = gains

    def at(*moves: int) -> Any:
        spans = zip((deep * (1 + moves[0]), 1 + moves[1], 1 + moves[2]), padded.shape, (deep, 1, 1), strict=True)
        return padded[tuple(slice(start, start + size - 2 * margin) for start, size, margin in spans)]

    pairs = [(at(*move), at(*(-step for step in move))) for move in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
    slope = sum(((one - other) * gain) ** 2 for (one, other), gain in zip(pairs, gains, strict=True))
    zz, yy, xx = (
        (one + other - 2 * at(0, 0, 0)) * gain**2 for (one, other), gain in zip(pairs, (gz, gy, gx), strict=True)
    )
    xy = (at(0, 1, 1) - at(0, 1, -1) - at(0, -1, 1) + at(0, -1, -1)) * (gy * gx / 2)
    spread = np.sqrt((xx - yy) ** 2 + xy**2)
    derivatives = [np.sqrt(slope) / 2, (xx + yy + spread) / 2, (xx + yy - spread) / 2]
    if ndim == 3:
        derivatives.append(zz)
    return np.stack(derivatives)
