"""Kernel logistic regression with the Nyström approximation (Williams and Seeger, 2001).

``p(class | x) = softmax(sum_j coef_j k(x, c_j) + bias)`` with ``k = (1 - |w x - c_j|^2 / 16)^16``, over a few centres
``c_j``. It is smooth, so one more stroke moves it little.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

N_CENTRES = 64, 96  # for up to that many features, and for more
MAX_COST = 4.6  # no class is ruled out by odds of more than 1 to 100
BLOCK = 512  # samples; BLAS multiplies small matrices without first copying them
POWER = 16  # the kernel (1 - d / 16)^16 is a Gaussian in all but its cost to compute
RIDGE = 1e-2  # added to the eigenvalues of the centres' kernel matrix
GAIN = 7  # the scale of the Nyström features


class Scaler(NamedTuple):
    """Standardises stored features."""

    mean: np.ndarray
    deviation: np.ndarray

    def standardised(self, features: np.ndarray) -> np.ndarray:
        """From and to ``(samples, features)``."""
        standardised = features.astype(np.float32)
        standardised -= self.mean.astype(np.float32)
        standardised /= self.deviation.astype(np.float32)
        return standardised

    def squashed(self, features: np.ndarray) -> np.ndarray:
        """Within 2 of 0, so that no outlier outweighs the other features."""
        standardised = self.standardised(features)
        divisors = np.square(standardised)
        divisors *= 0.25
        divisors += 1
        standardised /= np.sqrt(divisors, out=divisors)
        return standardised


class NystromClassifier(NamedTuple):
    weights: np.ndarray  # of each feature in the distance
    centres: np.ndarray  # (centres, features), already weighted
    coef: np.ndarray  # (centres + 1, classes); the last row is the bias

    @classmethod
    def fit(
        cls,
        samples: np.ndarray,
        targets: np.ndarray,
        sample_weight: np.ndarray,
        n_classes: int,
        weights: np.ndarray,
        penalty: float,
    ) -> "NystromClassifier":
        """To squashed `samples` with `sample_weight` that sum to 1. The centres are samples of each class in turn."""
        order = np.argsort(targets, kind="stable")
        count = 16 * -(-max(N_CENTRES[samples.shape[1] > N_CENTRES[0]], min(4 * n_classes, 512)) // 16)
        chosen = order[
            np.searchsorted(np.cumsum(sample_weight[order]), (np.arange(count) + 0.5) / count).clip(0, len(order) - 1)
        ]
        points = samples * weights
        sample_weight = sample_weight.astype(np.float32)
        centres = _lloyd_steps(points[chosen], points, sample_weight)
        sizes, directions = np.linalg.eigh(_kernel(_distances(centres, centres)).astype(np.float64))
        basis = (GAIN * directions / np.sqrt(np.maximum(sizes, 0) + RIDGE)).astype(np.float32)
        coef = _fit_logistic(basis.T @ _kernel(_distances(centres, points)), targets, sample_weight, n_classes, penalty)
        return cls(weights, centres, np.concatenate([basis @ coef[:-1], coef[-1:]]))

    def distances(self, samples: np.ndarray) -> np.ndarray:
        """``(centres, samples)``."""
        return _distances(self.centres, samples * self.weights)

    def predict_proba(self, samples: np.ndarray) -> np.ndarray:
        return self.proba_at(self.distances(samples))

    def proba_at(self, distances: np.ndarray) -> np.ndarray:
        """``(samples, classes)`` from the squared distances to the centres."""
        return softmax(self.coef[:-1].T @ _kernel(distances) + self.coef[-1][:, None], 0).T


def _distances(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    squares = (-2 * centres) @ points.T
    squares += np.einsum("ij,ij->i", points, points)
    squares += np.einsum("ij,ij->i", centres, centres)[:, None]
    return np.asarray(squares)


def _kernel(distances: np.ndarray) -> np.ndarray:
    values = distances * (-1 / POWER)
    values += 1
    values.clip(0.1, np.inf, out=values)  # the floor keeps float32 clear of denormals
    for _ in range(4):
        values *= values
    return np.asarray(values)


def _lloyd_steps(centres: np.ndarray, points: np.ndarray, sample_weight: np.ndarray) -> np.ndarray:
    """A few steps of k-means."""
    from scipy.sparse import csc_array

    for _ in range(3):
        nearness = points @ centres.T
        nearness -= (centres**2).sum(1) / 2
        members = csc_array(
            (sample_weight, nearness.argmax(1), np.arange(len(points) + 1)), (len(centres), len(points))
        )
        totals = members.sum(1)[:, None]
        centres = np.where(totals > 0, members @ points / np.maximum(totals, 1e-12), centres).astype(np.float32)
    return centres


def _fit_logistic(
    inputs: np.ndarray, targets: np.ndarray, sample_weight: np.ndarray, n_classes: int, penalty: float
) -> np.ndarray:
    """Minimise ``-sum_i weight_i log p(target_i) + penalty |coef|^2 / 2`` by L-BFGS, whitened. Samples come last."""
    from scipy.optimize import minimize

    design = _batched(np.r_[inputs, np.ones_like(inputs[:1])])
    wanted = _batched(np.eye(n_classes, dtype=np.float32)[:, targets] * sample_weight)
    sample_weight = _batched(sample_weight[None])
    turned = design.swapaxes(1, 2)
    curvature = 0.1 * ((design * sample_weight) @ turned).sum(0) + penalty * np.eye(len(inputs) + 1)
    whitening = np.linalg.inv(np.linalg.cholesky(curvature)).astype(np.float32)

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        coef = flat.reshape(n_classes, -1).astype(np.float32) @ whitening
        scores = coef @ design
        scores -= scores.max(1, keepdims=True)
        odds = np.exp(scores)
        total = odds.sum(1, keepdims=True)
        slope = ((odds * (sample_weight / total) - wanted) @ turned).sum(0)
        slope[:, :-1] += penalty * coef[:, :-1]
        value = (
            np.vdot(sample_weight, np.log(total)) - np.vdot(scores, wanted) + penalty / 2 * (coef[:, :-1] ** 2).sum()
        )
        return float(value), (slope @ whitening.T).ravel().astype(np.float64)

    found = minimize(
        loss, np.zeros(n_classes * len(whitening)), jac=True, method="L-BFGS-B", options={"maxiter": 30, "ftol": 1e-6}
    )
    return np.ascontiguousarray((found.x.reshape(n_classes, -1) @ whitening).T, np.float32)


def _batched(rows: np.ndarray) -> np.ndarray:
    """``(blocks, rows, samples)``, filled up with zeros."""
    filled = np.pad(rows, ((0, 0), (0, -rows.shape[1] % BLOCK)))
    return np.ascontiguousarray(filled.reshape(len(rows), -1, BLOCK).swapaxes(0, 1))
