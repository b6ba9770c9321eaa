"""Logistic regression on a few radial basis functions. It is smooth, so one more stroke moves it little."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

N_CENTRES = 64, 96  # for up to that many features, and for more
MOST_COST = 4.6  # no class is ruled out by odds of more than 1 to 100
BLOCK = 512  # samples; BLAS multiplies small matrices without first copying them
POWER = 16  # the kernel (1 - d / 16)^16 is a Gaussian in all but its price


class Scaling(NamedTuple):
    """Standardises stored features."""

    mean: np.ndarray
    deviation: np.ndarray

    def standard(self, features: np.ndarray) -> np.ndarray:
        """From and to ``(samples, features)``."""
        standard = features.astype(np.float32)
        standard -= self.mean.astype(np.float32)
        standard /= self.deviation.astype(np.float32)
        return standard

    def squashed(self, features: np.ndarray) -> np.ndarray:
        """Within 2 of 0, so that no outlier outweighs the other features."""
        standard = self.standard(features)
        divisors = np.square(standard)
        divisors *= 0.25
        divisors += 1
        standard /= np.sqrt(divisors, out=divisors)
        return standard


class Machine(NamedTuple):
    weights: np.ndarray  # of each feature in the distance
    centres: np.ndarray  # (centres, features), already weighted
    votes: np.ndarray  # (centres + 1, classes); the last row is the bias

    @classmethod
    def fit(
        cls,
        samples: np.ndarray,
        ranks: np.ndarray,
        shares: np.ndarray,
        n_classes: int,
        weights: np.ndarray,
        penalty: float,
    ) -> "Machine":
        """To squashed `samples` with `shares` that sum to 1. The centres are samples of each class in turn."""
        order = np.argsort(ranks, kind="stable")
        count = 16 * -(-max(N_CENTRES[samples.shape[1] > N_CENTRES[0]], min(4 * n_classes, 512)) // 16)
        chosen = order[
            np.searchsorted(np.cumsum(shares[order]), (np.arange(count) + 0.5) / count).clip(0, len(order) - 1)
        ]
        points, shares = samples * weights, shares.astype(np.float32)
        centres = _settled(points[chosen], points, shares)
        sizes, directions = np.linalg.eigh(_kernel(_distances(centres, centres)).astype(np.float64))
        basis = (7 * directions / np.sqrt(np.maximum(sizes, 0) + 1e-2)).astype(np.float32)
        votes = _regress(basis.T @ _kernel(_distances(centres, points)), ranks, shares, n_classes, penalty)
        return cls(weights, centres, np.concatenate([basis @ votes[:-1], votes[-1:]]))

    def distances(self, samples: np.ndarray) -> np.ndarray:
        """``(centres, samples)``."""
        return _distances(self.centres, samples * self.weights)

    def probabilities(self, samples: np.ndarray) -> np.ndarray:
        return self.verdicts(self.distances(samples))

    def verdicts(self, distances: np.ndarray) -> np.ndarray:
        """``(samples, classes)`` probabilities."""
        return softmax(self.votes[:-1].T @ _kernel(distances) + self.votes[-1][:, None], 0).T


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


def _settled(centres: np.ndarray, points: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A few steps of k-means."""
    from scipy.sparse import csc_array

    for _ in range(3):
        nearness = points @ centres.T
        nearness -= (centres**2).sum(1) / 2
        members = csc_array((shares, nearness.argmax(1), np.arange(len(points) + 1)), (len(centres), len(points)))
        totals = members.sum(1)[:, None]
        centres = np.where(totals > 0, members @ points / np.maximum(totals, 1e-12), centres).astype(np.float32)
    return centres


def _regress(inputs: np.ndarray, ranks: np.ndarray, shares: np.ndarray, n_classes: int, penalty: float) -> np.ndarray:
    """Multinomial, by L-BFGS in coordinates in which the problem is nearly round. `inputs` has samples last."""
    from scipy.optimize import minimize

    design = _batched(np.r_[inputs, np.ones_like(inputs[:1])])
    wanted, shares = _batched(np.eye(n_classes, dtype=np.float32)[:, ranks] * shares), _batched(shares[None])
    turned = design.swapaxes(1, 2)
    curvature = 0.1 * ((design * shares) @ turned).sum(0) + penalty * np.eye(len(inputs) + 1)
    rounding = np.linalg.inv(np.linalg.cholesky(curvature)).astype(np.float32)

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        votes = flat.reshape(n_classes, -1).astype(np.float32) @ rounding
        scores = votes @ design
        scores -= scores.max(1, keepdims=True)
        odds = np.exp(scores)
        total = odds.sum(1, keepdims=True)
        slope = ((odds * (shares / total) - wanted) @ turned).sum(0)
        slope[:, :-1] += penalty * votes[:, :-1]
        value = np.vdot(shares, np.log(total)) - np.vdot(scores, wanted) + penalty / 2 * (votes[:, :-1] ** 2).sum()
        return float(value), (slope @ rounding.T).ravel().astype(np.float64)

    found = minimize(
        loss, np.zeros(n_classes * len(rounding)), jac=True, method="L-BFGS-B", options={"maxiter": 30, "ftol": 1e-6}
    )
    return np.ascontiguousarray((found.x.reshape(n_classes, -1) @ rounding).T, np.float32)


def _batched(rows: np.ndarray) -> np.ndarray:
    """``(blocks, rows, samples)``, filled up with zeros."""
    filled = np.pad(rows, ((0, 0), (0, -rows.shape[1] % BLOCK)))
    return np.ascontiguousarray(filled.reshape(len(rows), -1, BLOCK).swapaxes(0, 1))
