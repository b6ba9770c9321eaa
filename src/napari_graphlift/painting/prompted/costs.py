"""From things' coarse logits to costs for pixels.

``f(x, thing) = -z(x) - COLOUR_WEIGHT * clip(a(x) . c(x) + b(x), -1, 1)`` and ``f(x, background) = 0``, less the
pixel's least. z is the logit.
``a . c + b`` is 1 at the thing's mean colour nearby and -1 at that of its surroundings, so it tells the side of a pixel
that is finer than the network's grid.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from ...images.arrays import Window
from ...images.picture import Space
from ...runtime.jit import kernel
from .proposals import SURE
from .things import Thing

COLOUR_WEIGHT = 1.0
REACH = 2.0  # cells, over which the mean colours are taken
COLOUR_NOISE = 0.1  # of the range; a smaller difference between the two sides says little
CORE = 1.5  # the logit from which a cell lies wholly on one side


def cost_terms(colours: np.ndarray, logits: np.ndarray) -> np.ndarray:
    """z, b and a for each cell of a grid, whose `colours` have their channels last."""
    colours = np.stack([np.ones_like(logits), *np.moveaxis(colours, -1, 0)])  # by plane, which is quicker
    inner, outer = (
        ndimage.gaussian_filter(colours * (side > CORE), (0, REACH, REACH), truncate=3) for side in (logits, -logits)
    )
    known = np.minimum(np.minimum(inner[0], outer[0]) / 0.02, 1)
    inner, outer = (each[1:] / np.maximum(each[0], 1e-6) for each in (inner, outer))
    slope = 2 * known * (inner - outer) / (((inner - outer) ** 2).sum(0) + COLOUR_NOISE**2)
    return np.stack([logits, -(slope * (inner + outer) / 2).sum(0), *slope], -1, dtype=np.float32)


class MaskCosts:
    offset = 0.0

    def __init__(self, things: Sequence[Mapping[int, Thing] | None], pixels: np.ndarray, space: Space) -> None:
        """`things` has each label's by slice, and None for the background. `pixels` has an axis of slices."""
        self.pixels = pixels
        self.space = space
        self.n_labels = len(things)
        self.beyond = np.array([0 if each is None else SURE for each in things], np.float32)
        self.fields = [
            {
                index: (view.bounds, view.cell, cost_terms(view.colours(), logits))
                for index, (view, logits) in (each or {}).items()
            }
            for each in things
        ]

    def block(self, window: Window) -> np.ndarray:
        spans = (slice(0, 1),) * (3 - len(window)) + tuple(window)
        slices, rows, columns = (np.arange(size)[span] for span, size in zip(spans, self.pixels.shape, strict=False))
        out = np.empty((len(slices), len(rows), len(columns), self.n_labels), np.float32)
        out[:] = self.beyond
        for label, fields in enumerate(self.fields):
            for plane, index in zip(out, slices, strict=True):
                if index in fields:
                    bounds, cell, terms = fields[index]
                    ys, xs = ((at + 0.5 - bounds[axis]) / cell[axis] - 0.5 for axis, at in enumerate((rows, columns)))
                    _interpolate(terms, ys, xs, self.pixels[index], rows, columns, COLOUR_WEIGHT, plane, label)
        out -= np.minimum.reduce([*np.moveaxis(out, -1, 0)])[..., None]  # the certified gap is a share of the energy
        out = out.reshape(out.shape[3 - len(window) :])
        return out if self.space.valid is None else out * self.space.valid[window][..., None]


@kernel
def _interpolate(
    terms: np.ndarray,
    ys: np.ndarray,
    xs: np.ndarray,
    pixels: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    weight: float,
    out: np.ndarray,
    label: int,
) -> None:
    """``out = -z - weight * clip(a . c + b, -1, 1)``, with z, b and a bilinear at the places `ys` and `xs`."""
    side = len(terms)
    count = terms.shape[2]
    line = np.empty((side, count), np.float32)
    for i in range(len(ys)):
        if not -0.5 <= ys[i] <= side - 0.5:
            continue
        y = min(max(ys[i], 0.0), side - 1.0)
        top = min(int(y), side - 2)
        for left in range(side):
            for k in range(count):
                line[left, k] = terms[top, left, k] * (1 + top - y) + terms[top + 1, left, k] * (y - top)
        for j in range(len(xs)):
            if not -0.5 <= xs[j] <= side - 0.5:
                continue
            x = min(max(xs[j], 0.0), side - 1.0)
            left = min(int(x), side - 2)
            near = 1 + left - x
            far = x - left
            lean = line[left, 1] * near + line[left + 1, 1] * far
            for k in range(2, count):
                lean += (line[left, k] * near + line[left + 1, k] * far) * pixels[rows[i], columns[j], k - 2]
            out[i, j, label] = -(line[left, 0] * near + line[left + 1, 0] * far) - weight * min(max(lean, -1.0), 1.0)
