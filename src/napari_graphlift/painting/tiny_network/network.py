"""The paper's pixelwise network: colours and coordinates in, hidden layers of 6 and 12, batch norm, ReLU."""

from itertools import pairwise

import numpy as np
from scipy.special import softmax

from ...runtime.monitor import Monitor

HIDDEN = (6, 12)
STEPS = 300  # of Adam
RATE = 0.02  # its learning rate
DECAY = 1e-3  # of the weights
EPSILON = 1e-5  # added to a batch's variance


class TinyNetwork:
    """Trained on whole batches, so the batch's statistics are also the ones used afterwards."""

    def __init__(self, n_inputs: int, n_labels: int) -> None:
        random = np.random.default_rng(0)
        sizes = (n_inputs, *HIDDEN, n_labels)
        self.weights = [random.normal(0, np.sqrt(2 / a), (a, b)) for a, b in pairwise(sizes)]
        self.gains = [np.ones(size) for size in HIDDEN]
        self.biases = [np.zeros(size) for size in sizes[1:]]
        self.statistics = [(np.zeros(size), np.ones(size)) for size in HIDDEN]

    @property
    def parameters(self) -> list[np.ndarray]:
        return [*self.weights, *self.gains, *self.biases]

    def forward(
        self, inputs: np.ndarray, training: bool = False
    ) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
        """The probabilities, each layer's input, and each hidden layer's normalised values."""
        layers = [inputs]
        normalised = []
        for index, gain in enumerate(self.gains):
            mixed = layers[-1] @ self.weights[index]
            if training:
                self.statistics[index] = mixed.mean(0), np.sqrt(mixed.var(0) + EPSILON)
            mean, deviation = self.statistics[index]
            normalised.append((mixed - mean) / deviation)
            layers.append(np.maximum(normalised[-1] * gain + self.biases[index], 0))
        return softmax(layers[-1] @ self.weights[-1] + self.biases[-1], 1), layers, normalised

    def gradients(self, inputs: np.ndarray, targets: np.ndarray, sample_weight: np.ndarray) -> list[np.ndarray]:
        """Of the cross-entropy weighted by `sample_weight`, in the order of `parameters`."""
        error, layers, normalised = self.forward(inputs, training=True)
        error[np.arange(len(targets)), targets] -= 1
        error *= sample_weight[:, None]
        weights = [layers[-1].T @ error]
        biases = [error.sum(0)]
        gains: list[np.ndarray] = []
        for index in reversed(range(len(HIDDEN))):
            error = error @ self.weights[index + 1].T * (layers[index + 1] > 0)
            gains.insert(0, (error * normalised[index]).sum(0))
            biases.insert(0, error.sum(0))
            error = error - (biases[0] + normalised[index] * gains[0]) / len(error)
            error *= self.gains[index] / self.statistics[index][1]
            weights.insert(0, layers[index].T @ error)
        return [*weights, *gains, *biases]

    def fit(self, inputs: np.ndarray, targets: np.ndarray, monitor: Monitor) -> None:
        """Adam, with every label weighing the same."""
        counts = np.bincount(targets)
        sample_weight = 1 / (counts[targets] * len(counts))
        moments = [np.zeros((2, *parameter.shape)) for parameter in self.parameters]
        for step in range(1, STEPS + 1):
            monitor.report(step / STEPS)
            for parameter, gradient, moment in zip(
                self.parameters, self.gradients(inputs, targets, sample_weight), moments, strict=True
            ):
                gradient += DECAY * parameter
                moment[0] += 0.1 * (gradient - moment[0])
                moment[1] += 0.001 * (gradient**2 - moment[1])
                parameter -= RATE * moment[0] / (1 - 0.9**step) / (np.sqrt(moment[1] / (1 - 0.999**step)) + 1e-8)
        self.forward(inputs, training=True)
