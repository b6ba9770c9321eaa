"""A logistic regression on the networks' features, and how much it counts beside the filters' classifier."""

from collections.abc import Callable, Mapping
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax, softmax

from ..networks.weights import Weights

INVERSE_PENALTY = 400.0  # on the squared coefficients, for features whose variances sum to 1
LEAST_LOG = -4.0  # of a probability
N_FOLDS = 3
HANDICAPS = {
    1.0: 0.0,
    0.5: 0.01,
    2.0: 0.02,
    0.0: 0.03,
}  # multiples of the usual weight, and the left-out error that each must save
KEYS = tuple(f"network.{entry}" for entry in ("coef", "weight", "features", "targets", "sample_weight", "weights"))


class NetworkHead(NamedTuple):
    coef: np.ndarray  # (features + 1, classes); the last row is the bias
    weight: float  # of its log probabilities, beside the filters'
    features: np.ndarray  # float16; this and the next two are what it was trained on, so that training can carry on
    targets: np.ndarray
    sample_weight: np.ndarray
    weights: tuple[Weights, ...]  # SAM's and DINOv2's

    def to_arrays(self) -> dict[str, Any]:
        return dict(zip(KEYS, (*self[:-1], [astuple(each) for each in self.weights]), strict=True))

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any], n_classes: int) -> "NetworkHead | None":
        """None if they do not fit together."""
        coef, weight, features, targets, sample_weight, weights = arrays = [stored[key] for key in KEYS]
        count, width = features.shape
        shapes = [(width + 1, n_classes), (), (count, width), (count,), (count,), (2, 3)]
        if [each.shape for each in arrays] != shapes or not all(np.isfinite(each).all() for each in arrays[:-1]):
            return None
        head = cls(coef, float(weight), features, targets, sample_weight, tuple(Weights(*e) for e in weights.tolist()))
        return head if np.isin(targets, range(n_classes)).all() else None


def log_proba(coef: np.ndarray, features: np.ndarray) -> np.ndarray:
    return np.asarray(log_softmax(features.astype(np.float32) @ coef[:-1] + coef[-1], -1).clip(LEAST_LOG))


def fit_coef(features: np.ndarray, targets: np.ndarray, sample_weight: np.ndarray, n_classes: int) -> np.ndarray:
    """Every class weighs the same. One with no samples is never predicted."""
    from sklearn.linear_model import LogisticRegression

    mean = features.mean(0, np.float32)
    scale = max(float(np.sqrt(features.var(0, np.float32).sum())), 1e-3)
    coef = np.zeros((len(mean) + 1, n_classes), np.float32)
    coef[-1, np.bincount(targets, minlength=n_classes) == 0] = 10 * LEAST_LOG
    if len(np.unique(targets)) > 1:
        fitted = LogisticRegression(C=INVERSE_PENALTY, max_iter=300)
        fitted.fit((features - mean) / scale, targets, balanced(targets, sample_weight))
        rows = np.c_[fitted.coef_ / scale, fitted.intercept_ - fitted.coef_ @ mean / scale]
        coef[:, fitted.classes_[-len(rows) :]] = rows.T  # for two classes there is one row, the second's
    return coef


def balanced(targets: np.ndarray, sample_weight: np.ndarray) -> np.ndarray:
    shares = sample_weight / np.bincount(targets, sample_weight)[targets]
    return np.asarray(shares / shares.sum())


def left_out_weight(
    usual: float,
    targets: np.ndarray,
    sample_weight: np.ndarray,
    predict: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> float:
    """The weight with the least error on strokes that neither classifier saw. Samples come stroke by stroke.

    `predict` trains on the samples that are False, and gives the filters' and the networks' log probabilities for
    the others.
    """
    folds = np.zeros(len(targets), int)
    errors = {usual * times: cost for times, cost in HANDICAPS.items()}
    for target in np.unique(targets):
        count = np.count_nonzero(targets == target)
        folds[targets == target] = np.arange(count) * N_FOLDS // count if count >= N_FOLDS else -1
    shares = balanced(targets, sample_weight)
    for held in (folds == fold for fold in np.unique(folds[folds >= 0])):
        filters, networks = predict(held)
        for weight in errors:
            sharp = softmax(4 * (filters + weight * networks) / (1 + weight), -1)
            errors[weight] += float(shares[held] @ (1 - sharp[np.arange(len(sharp)), targets[held]]))
    return min(errors, key=lambda each: errors[each])
