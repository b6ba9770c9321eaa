"""Costs from a tiny network that is trained on the strokes' colours and coordinates."""

import numpy as np

from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ..predictor import REFERENCE_SIDE, Predictor, Prompts, Unaries
from .network import TinyNetwork

BOUNDARY_WEIGHT = 12.0  # of a pixel of boundary in an image of the reference size
PER_LABEL = 600  # stroke pixels that training sees
CHUNK = 2**16  # pixels that go through the network at a time


class NetworkPredictor(Predictor):
    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        space = self.space
        strokes = prompts.strokes
        count = len(prompts.strokes.values)
        require_memory(4.0 * count * space.size, f"A map of {count} classes")
        chosen = strokes.balanced_sample(PER_LABEL)
        network = TinyNetwork(self.picture.rows.shape[1] + len(space.shape), count)
        network.fit(self._inputs(strokes.pixels[chosen]), strokes.targets[chosen], monitor)
        probabilities = np.empty((space.size, count), np.float32)
        for first in range(0, space.size, CHUNK):
            monitor.check()
            pixels = np.arange(first, min(first + CHUNK, space.size))
            probabilities[pixels] = network.forward(self._inputs(pixels))[0]
        zoom = space.size ** (1 / len(space.shape)) / REFERENCE_SIDE  # objects are as large as the image
        return self.from_probabilities(probabilities, BOUNDARY_WEIGHT * zoom)

    def _inputs(self, pixels: np.ndarray) -> np.ndarray:
        shape = self.space.shape
        spacing = self.space.spacing
        places = np.stack(np.unravel_index(pixels, shape), 1) * np.array(spacing)
        return np.concatenate([self.picture.rows[pixels], places / np.max(np.multiply(shape, spacing))], 1)
