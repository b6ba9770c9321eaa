"""Logistic regression on a few radial basis functions. It is smooth, so one more stroke moves it little."""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.jit import hot_kernel, inlined, kernel
from ...runtime.monitor import Monitor
from ...runtime.threads import thread_map
from ...solvers.cpu.lanes import WIDE, load, maximum, store

N_CENTRES = 96
MOST_COST = 4.6  # no class is ruled out by odds of more than 1 to 100
BLOCK = 128  # pixels whose features stay in the first cache
POWER = 16  # the kernel (1 - d / 16)^16 is a Gaussian in all but its price


class Scaling(NamedTuple):
    """Standardises stored features."""

    mean: np.ndarray
    deviation: np.ndarray

    def standard(self, features: np.ndarray) -> np.ndarray:
        """From and to ``(samples, features)``."""
        return np.asarray((features - self.mean) / self.deviation, np.float32)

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
        count = 8 * -(-max(N_CENTRES, min(4 * n_classes, 512)) // 8)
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

    def costs(self, features: np.ndarray, scaling: Scaling, monitor: Monitor) -> np.ndarray:
        """``(pixels, classes)`` from ``(features, pixels)``: each class's log odds against the likeliest."""
        out, chunk = np.empty((features.shape[1], self.votes.shape[1]), np.float32), 256 * BLOCK
        terms = np.stack([1 / scaling.deviation, -scaling.mean / scaling.deviation, self.weights]).astype(np.float32)
        centres = np.c_[2 * self.centres, POWER - (self.centres**2).sum(1)].astype(np.float32) / POWER
        thread_map(
            lambda first: _evaluate(features, first, terms, centres, self.votes, out[first : first + chunk]),
            range(0, len(out), chunk),
            monitor,
        )
        return out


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


@kernel
def _evaluate(
    features: np.ndarray, first: int, terms: np.ndarray, centres: np.ndarray, votes: np.ndarray, out: np.ndarray
) -> None:
    n_features, n_classes = len(features), out.shape[1]
    local, scores = np.zeros((n_features + 1, BLOCK), np.float32), np.empty((n_classes, BLOCK), np.float32)
    for begin in range(0, len(out), BLOCK):
        size, lengths = min(BLOCK, len(out) - begin), local[n_features]
        lengths[:] = 0
        for feature in range(n_features):
            source, row = features[feature, first + begin :], local[feature]
            gain, offset, weight = terms[0, feature], terms[1, feature], terms[2, feature]
            for pixel in range(size):
                value = np.float32(source[pixel]) * gain + offset
                row[pixel] = value = weight * value / np.sqrt(np.float32(1) + np.float32(0.25) * value * value)
                lengths[pixel] -= value * value * np.float32(1 / POWER)
        for label in range(n_classes):
            scores[label] = votes[-1, label]
        _vote(local, centres, votes, scores)
        for pixel in range(size):
            best = scores[0, pixel]
            for label in range(1, n_classes):
                best = max(best, scores[label, pixel])
            for label in range(n_classes):
                out[begin + pixel, label] = min(best - scores[label, pixel], np.float32(MOST_COST))


@inlined
def _raised(base: Any) -> Any:
    base = maximum(base, 0.1)
    base = base * base
    base = base * base
    base = base * base
    return base * base


@hot_kernel
def _vote(local: np.ndarray, centres: np.ndarray, votes: np.ndarray, scores: np.ndarray) -> None:
    """32 pixels against 4 centres at a time, all in registers."""
    last = len(local) - 1
    for at in range(0, BLOCK, 32):
        for k in range(0, len(centres), 4):
            a, b, c, d = centres[k], centres[k + 1], centres[k + 2], centres[k + 3]
            one, two = load(local, last, at, WIDE), load(local, last, at + 16, WIDE)
            a1, b1, c1, d1 = one + a[last], one + b[last], one + c[last], one + d[last]
            a2, b2, c2, d2 = two + a[last], two + b[last], two + c[last], two + d[last]
            for f in range(last):
                one, two = load(local, f, at, WIDE), load(local, f, at + 16, WIDE)
                a1, b1, c1, d1 = a1 + one * a[f], b1 + one * b[f], c1 + one * c[f], d1 + one * d[f]
                a2, b2, c2, d2 = a2 + two * a[f], b2 + two * b[f], c2 + two * c[f], d2 + two * d[f]
            a1, b1, c1, d1 = _raised(a1), _raised(b1), _raised(c1), _raised(d1)
            a2, b2, c2, d2 = _raised(a2), _raised(b2), _raised(c2), _raised(d2)
            for label in range(len(scores)):
                va, vb, vc, vd = votes[k, label], votes[k + 1, label], votes[k + 2, label], votes[k + 3, label]
                store(scores, label, at, load(scores, label, at, WIDE) + a1 * va + b1 * vb + c1 * vc + d1 * vd)
                store(
                    scores, label, at + 16, load(scores, label, at + 16, WIDE) + a2 * va + b2 * vb + c2 * vc + d2 * vd
                )
