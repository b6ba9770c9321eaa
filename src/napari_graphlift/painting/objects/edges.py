"""From the nodes' labels to costs for pixels, so that boundaries settle on the image's own edges.

``f(x, l) = prior - log p_l(colour)``. The prior favours the node's label, and the more so the further another label is;
``p_l`` is a kernel density estimate from the nearest nodes of label l.
"""

import numpy as np
from scipy.spatial import KDTree

from ...images.arrays import Window
from ...runtime.jit import hot_kernel
from ...runtime.simd import WIDE, load, natural, splat, total
from ...runtime.threads import thread_map
from ..strokes import FORBIDDEN
from .nodes import Nodes

N_NEAREST = 12  # nodes of each label whose colours a pixel is compared with
COLOUR_WIDTH = 0.07  # the bandwidth of their density
COLOUR_FLOOR = 2e-3  # its least value
PRIOR = 1.0  # for the node's label
PRIOR_PER_SIDE = 25.0  # added over a distance of the image's side
EDGE_WEIGHT = 8.0  # of a pixel of boundary in a flat part of an image of the reference size
MAX_KEPT_LABELS = 4  # labels; a large photo's costs are read in several rounds
MAX_COST = -np.log(COLOUR_FLOOR)


class EdgeCosts:
    offset = 0.0

    def __init__(
        self,
        colours: np.ndarray,
        superpixels: np.ndarray,
        nodes: Nodes,
        samples: np.ndarray,
        labels: np.ndarray,
        held: np.ndarray,
        n_labels: int,
    ) -> None:
        """`superpixels` is each pixel's node, from 1. `samples` are the colours that nodes stand for."""
        self.colours = colours
        self.superpixels = superpixels
        self.n_labels = n_labels
        # For each node and label, each channel of the nearest nodes fills a vector.
        self.nearest = np.full((len(labels), n_labels, samples.shape[1], len(WIDE)), 1e4, np.float32)
        self.priors = np.full((len(labels), n_labels), 2 * MAX_COST, np.float32)

        scaled = samples.astype(np.float32) / COLOUR_WIDTH

        def fill(label: int) -> None:
            own = np.flatnonzero(labels == label)
            apart, found = KDTree(nodes.places[own]).query(nodes.places, [*range(1, N_NEAREST + 1)])
            chosen = scaled.take(own[np.where(found < len(own), found, found[:, :1])], 0)
            self.nearest[:, label, :, :N_NEAREST] = chosen.swapaxes(1, 2)
            self.priors[:, label] = (labels != label) * np.minimum(
                PRIOR * ~held + PRIOR_PER_SIDE * apart[:, 0], 2 * MAX_COST
            )

        thread_map(fill, np.unique(labels))
        self.ruled_out: list[tuple[np.ndarray, int]] = []  # pixels, and the label that they must take
        self._kept = np.empty((*superpixels.shape, n_labels), np.float32) if n_labels <= MAX_KEPT_LABELS else None
        self._known = np.zeros(superpixels.shape, bool)

    def block(self, window: Window) -> np.ndarray:
        if self._kept is None or any(span.step not in (None, 1) for span in window):
            out = self._computed(window)
        elif self._known[window].all():
            out = self._kept[window].copy()
        else:
            out = self._kept[window] = self._computed(window)
            self._known[window] = True
        for pixels, label in self.ruled_out:
            own = pixels[window]
            if own.any():
                out[own & (self.superpixels[window] > 0)] = FORBIDDEN * (np.arange(self.n_labels) != label)
        return out

    def _computed(self, window: Window) -> np.ndarray:
        superpixels = np.ascontiguousarray(self.superpixels[window])
        colours = np.ascontiguousarray(self.colours[window]).reshape(superpixels.size, -1)
        out = np.zeros((*superpixels.shape, self.n_labels), np.float32)
        nearest = self.nearest.reshape(self.priors.size, -1)
        densities = np.ones_like(out)
        _densities(
            colours,
            superpixels.ravel(),
            nearest,
            self.priors,
            *(each.reshape(superpixels.size, -1) for each in (out, densities)),
        )
        out -= np.log(densities, out=densities)
        return out


@hot_kernel
def _densities(
    colours: np.ndarray,
    superpixels: np.ndarray,
    nearest: np.ndarray,
    priors: np.ndarray,
    out: np.ndarray,
    densities: np.ndarray,
) -> None:
    """Copy the priors into `out`, and where several labels contend, estimate each one's density of colours:

    ``p(c) = mean_k (1 + |c - c_k|^2 / width^2)^-2 + floor`` over the label's nearest nodes k.
    """
    for pixel in range(len(superpixels)):
        if superpixels[pixel] < 1:
            continue
        node = natural(superpixels[pixel] - 1)
        contenders = 0
        for label in range(out.shape[1]):
            out[pixel, label] = priors[node, label]
            contenders += priors[node, label] < MAX_COST
        if contenders < 2:
            continue
        for label in range(out.shape[1]):
            density = np.float32(0)
            if priors[node, label] < MAX_COST:
                distances = splat(1, WIDE)
                row = node * out.shape[1] + label
                for channel in range(colours.shape[1]):
                    step = load(nearest, row, 16 * channel, WIDE) - colours[pixel, channel] * np.float32(
                        1 / COLOUR_WIDTH
                    )
                    distances = distances + step * step
                density = total(1 / (distances * distances))
            densities[pixel, label] = density * np.float32(1 / N_NEAREST) + np.float32(COLOUR_FLOOR)
