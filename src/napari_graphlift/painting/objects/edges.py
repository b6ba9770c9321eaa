"""From the nodes' labels to costs for pixels, so that boundaries settle on the image's own edges.

A pixel leans to its node's label, and the more so the further another label is. Against that stands its colour,
compared with each label's nearest nodes.
"""

import numpy as np
from scipy.spatial import KDTree

from ...images.arrays import Window
from ...runtime.jit import hot_kernel
from ...runtime.simd import WIDE, load, natural, splat, total
from ...runtime.threads import thread_map
from ..strokes import FORBIDDEN
from .nodes import Nodes

N_NEAREST, COLOUR_WIDTH, COLOUR_FLOOR = 12, 0.07, 2e-3
LEANING, LEANING_PER_SIDE = 1.0, 25.0  # for the node's label: at once, and over a distance of the image's side
EDGE_PRICE = 8.0  # of a pixel of boundary in a flat part of an image of the reference size
MOST_KEPT = 4  # labels; a large photo's costs are read in several rounds
MOST_COST = -np.log(COLOUR_FLOOR)


class EdgeCosts:
    offset = 0.0

    def __init__(
        self,
        colours: np.ndarray,
        owners: np.ndarray,
        nodes: Nodes,
        samples: np.ndarray,
        ranks: np.ndarray,
        held: np.ndarray,
        n_labels: int,
    ) -> None:
        """`owners` is each pixel's node, from 1. `samples` are the colours that nodes stand for."""
        self.colours, self.owners, self.n_labels = colours, owners, n_labels
        # For each node and label, each channel of the nearest nodes fills a vector.
        self.nearest = np.full((len(ranks), n_labels, samples.shape[1], len(WIDE)), 1e4, np.float32)
        self.leanings = np.full((len(ranks), n_labels), 2 * MOST_COST, np.float32)

        scaled = samples.astype(np.float32) / COLOUR_WIDTH

        def fill(label: int) -> None:
            own = np.flatnonzero(ranks == label)
            apart, found = KDTree(nodes.places[own]).query(nodes.places, [*range(1, N_NEAREST + 1)])
            chosen = scaled.take(own[np.where(found < len(own), found, found[:, :1])], 0)
            self.nearest[:, label, :, :N_NEAREST] = chosen.swapaxes(1, 2)
            self.leanings[:, label] = (ranks != label) * np.minimum(
                LEANING * ~held + LEANING_PER_SIDE * apart[:, 0], 2 * MOST_COST
            )

        thread_map(fill, np.unique(ranks))
        self.ruled_out: list[tuple[np.ndarray, int]] = []  # pixels, and the label that they must take
        self._kept = np.empty((*owners.shape, n_labels), np.float32) if n_labels <= MOST_KEPT else None
        self._known = np.zeros(owners.shape, bool)

    def block(self, window: Window) -> np.ndarray:
        if self._kept is None or any(span.step not in (None, 1) for span in window):
            out = self._worked_out(window)
        elif self._known[window].all():
            out = self._kept[window].copy()
        else:
            out = self._kept[window] = self._worked_out(window)
            self._known[window] = True
        for pixels, label in self.ruled_out:
            if (own := pixels[window]).any():
                out[own & (self.owners[window] > 0)] = FORBIDDEN * (np.arange(self.n_labels) != label)
        return out

    def _worked_out(self, window: Window) -> np.ndarray:
        owners = np.ascontiguousarray(self.owners[window])
        colours = np.ascontiguousarray(self.colours[window]).reshape(owners.size, -1)
        out = np.zeros((*owners.shape, self.n_labels), np.float32)
        nearest, likenesses = self.nearest.reshape(self.leanings.size, -1), np.ones_like(out)
        _likenesses(
            colours,
            owners.ravel(),
            nearest,
            self.leanings,
            *(each.reshape(owners.size, -1) for each in (out, likenesses)),
        )
        out -= np.log(likenesses, out=likenesses)
        return out


@hot_kernel
def _likenesses(
    colours: np.ndarray,
    owners: np.ndarray,
    nearest: np.ndarray,
    leanings: np.ndarray,
    out: np.ndarray,
    likenesses: np.ndarray,
) -> None:
    """Copy the leanings into `out`, and where several labels contend, work out how like each the pixel is."""
    for pixel in range(len(owners)):
        if owners[pixel] < 1:
            continue
        node, contenders = natural(owners[pixel] - 1), 0
        for label in range(out.shape[1]):
            out[pixel, label] = leanings[node, label]
            contenders += leanings[node, label] < MOST_COST
        for label in range(out.shape[1] * (contenders > 1)):
            likeness = np.float32(0)
            if leanings[node, label] < MOST_COST:
                spread, row = splat(1, WIDE), node * out.shape[1] + label
                for channel in range(colours.shape[1]):
                    step = load(nearest, row, 16 * channel, WIDE) - colours[pixel, channel] * np.float32(
                        1 / COLOUR_WIDTH
                    )
                    spread = spread + step * step
                likeness = total(1 / (spread * spread))
            likenesses[pixel, label] = likeness * np.float32(1 / N_NEAREST) + np.float32(COLOUR_FLOOR)
