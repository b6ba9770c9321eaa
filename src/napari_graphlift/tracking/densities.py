"""Small statistical models that are fitted to a film, and that a prior holds in place where it has few examples."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_softmax

PRIOR_WEIGHT = 4.0  # examples that a prior is worth
NARROWEST = 0.1  # of a prior's scale, however alike the examples are
MOST_EXAMPLES = 20_000
DEGREES = 2.0, 3.0, 5.0, 10.0  # of freedom to choose among; none has light tails, since cells surprise


class Student(NamedTuple):
    """A t distribution with a scale for each column. The columns share their tails: one surprise excuses another."""

    centre: np.ndarray
    scale: np.ndarray
    degrees: float = 4.0

    @classmethod
    def of(cls, *columns: tuple[float, float]) -> "Student":
        """From each one's centre and scale."""
        return cls(*np.array(columns, float).T)

    def cost(self, values: np.ndarray, widening: np.ndarray | float = 1.0) -> np.ndarray:
        """The negative log density of ``(count, columns)`` values, at `widening` times the scale."""
        ndim = len(self.scale)
        nu = self.degrees
        scale = self.scale * widening
        constant = gammaln(nu / 2) - gammaln((nu + ndim) / 2) + ndim / 2 * np.log(nu * np.pi)
        squares = np.square((values - self.centre) / scale).sum(1)
        return np.asarray(constant + np.log(scale).sum(-1) + (nu + ndim) / 2 * np.log1p(squares / nu))

    def part(self, columns: slice | np.ndarray) -> "Student":
        """The marginal distribution."""
        return Student(self.centre[columns], self.scale[columns], self.degrees)

    def fitted(self, values: np.ndarray, widening: np.ndarray | float = 1.0) -> "Student":
        """By expectation-maximisation, with this one as the prior. `widening` is as in `cost`."""
        values = self.centre + (values - self.centre) / widening
        values = values[:: len(values) // MOST_EXAMPLES + 1]
        options = []
        count, ndim = values.shape
        for nu in DEGREES if count > 50 else (self.degrees,):
            centre = self.centre
            variance = self.scale**2
            for _ in range(15):
                squares = np.square(values - centre)
                trust = (nu + ndim) / (nu + (squares / variance).sum(1))
                centre = (trust @ values + PRIOR_WEIGHT * self.centre) / (trust.sum() + PRIOR_WEIGHT)
                variance = (trust @ squares + PRIOR_WEIGHT * self.scale**2) / (count + PRIOR_WEIGHT)
                variance += (NARROWEST * self.scale) ** 2
            options.append(Student(centre, np.sqrt(variance), nu))
        return min(options, key=lambda each: each.cost(values).sum())


def robust_regression(terms: np.ndarray, values: np.ndarray, floor: float) -> np.ndarray:
    """Weights of ``(count, ndim, terms)`` that serve all ``(count, ndim)`` values, by reweighted ridge regression.

    Errors below `floor` count as that.
    """
    weights = np.zeros(terms.shape[-1])
    if not len(values):
        return weights
    for _ in range(4):
        errors = np.square(values - terms @ weights).sum(1)
        trust = 1 / (errors + 2 * np.median(errors) + floor**2)
        normal = np.einsum("n,nda,ndb->ab", trust, terms, terms) + PRIOR_WEIGHT * np.eye(len(weights))
        weights = np.linalg.solve(normal, np.einsum("n,nda,nd->a", trust, terms, values))
    return weights


def class_costs(traits: np.ndarray, known: np.ndarray, classes: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """``(count, classes)`` negative log probabilities, by multinomial logistic regression on the `known` rows.

    `prior` is ``(traits, classes)``: the weights that the fit is drawn towards.
    """
    from scipy.optimize import minimize

    stride = np.count_nonzero(known) // MOST_EXAMPLES + 1
    rows = traits[known][::stride]
    wanted = np.eye(prior.shape[1])[classes[known][::stride]]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        change = flat.reshape(prior.shape)
        logs = log_softmax(rows @ (prior + change), 1)
        return -np.sum(wanted * logs) + flat @ flat / 2, (rows.T @ (np.exp(logs) - wanted) + change).ravel()

    change = minimize(loss, np.zeros(prior.size), jac=True, method="L-BFGS-B", options={"maxiter": 60}).x
    return np.asarray(-log_softmax(traits @ (prior + change.reshape(prior.shape)), 1))
