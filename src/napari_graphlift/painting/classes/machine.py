"""Logistic regression on a few radial basis functions. It is smooth, so one more stroke moves it little."""

from typing import NamedTuple

import numpy as np

N_CENTRES = 64, 96  # for up to that many features, and for more
MOST_COST = 4.6  # no class is ruled out by odds of more than 1 to 100
POWER = 16  # the kernel (1 - d / 16)^16 is a Gaussian in all but its price


class Scaling(NamedTuple):
    """Standardises stored features."""

    mean: np.ndarray
    deviation: np.ndarray

    def standard(self, features: np.ndarray) -> np.ndarray:
        """From and to ``(samples, features)``."""
        return np.asarray((features - self.mean.astype(np.float32)) / self.deviation.astype(np.float32), np.float32)

    def squashed(self, features: np.ndarray) -> np.ndarray:
        """Within 2 of 0, so that no outlier outweighs the other features."""
        standard = self.standard(features)
        return np.asarray(standard / np.sqrt(1 + standard * standard / 4))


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
        points = samples * weights
        centres = _settled(points[chosen], points, shares)
        sizes, directions = np.linalg.eigh(_kernel(_distances(centres, centres)).astype(np.float64))
        basis = (7 * directions / np.sqrt(np.maximum(sizes, 0) + 1e-2)).astype(np.float32)
        votes = _regress(_kernel(_distances(points, centres)) @ basis, ranks, shares, n_classes, penalty)
        return cls(weights, centres, np.concatenate([basis @ votes[:-1], votes[-1:]]))

    def distances(self, samples: np.ndarray) -> np.ndarray:
        return _distances(samples * self.weights, self.centres)

    def probabilities(self, samples: np.ndarray) -> np.ndarray:
        return softmax(_kernel(self.distances(samples)) @ self.votes[:-1] + self.votes[-1])


def softmax(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max(-1, keepdims=True))
    return np.asarray(odds / odds.sum(-1, keepdims=True))


def _distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    squares = points @ (-2 * centres.T)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares += np.einsum("ij,ij->i", centres, centres)
    return np.asarray(squares)


def _kernel(distances: np.ndarray) -> np.ndarray:
    values = np.maximum(1 - distances / POWER, 0.1)  # the floor keeps float32 clear of denormals
    for _ in range(4):
        values *= values
    return np.asarray(values)


def _settled(centres: np.ndarray, points: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A few steps of k-means."""
    from scipy.sparse import csc_array

    for _ in range(3):
        owners = (points @ centres.T - (centres**2).sum(1) / 2).argmax(1)
        members = csc_array((shares, owners, np.arange(len(points) + 1)), (len(centres), len(points)))
        totals = members.sum(1)[:, None]
        centres = np.where(totals > 0, members @ points / np.maximum(totals, 1e-12), centres).astype(np.float32)
    return centres


def _regress(inputs: np.ndarray, ranks: np.ndarray, shares: np.ndarray, n_classes: int, penalty: float) -> np.ndarray:
    """Multinomial, by L-BFGS in coordinates in which the problem is nearly round."""
    from scipy.optimize import minimize

    design, shares = np.c_[inputs, np.ones(len(inputs), np.float32)].T.copy(), shares.astype(np.float32)
    wanted = np.eye(n_classes, dtype=np.float32)[:, ranks] * shares
    curvature = 0.1 * (design * shares) @ design.T + penalty * np.eye(len(design))
    rounding = np.linalg.inv(np.linalg.cholesky(curvature)).astype(np.float32)

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        votes = flat.reshape(n_classes, -1).astype(np.float32) @ rounding
        scores = votes @ design
        scores -= scores.max(0)
        odds = np.exp(scores)
        total = odds.sum(0)
        slope = (odds * (shares / total) - wanted) @ design.T
        slope[:, :-1] += penalty * votes[:, :-1]
        value = shares @ np.log(total) - (scores * wanted).sum() + penalty / 2 * (votes[:, :-1] ** 2).sum()
        return float(value), (slope @ rounding.T).ravel().astype(np.float64)

    found = minimize(
        loss, np.zeros(n_classes * len(design)), jac=True, method="L-BFGS-B", options={"maxiter": 30, "ftol": 1e-6}
    )
    return np.ascontiguousarray((found.x.reshape(n_classes, -1) @ rounding).T, np.float32)
