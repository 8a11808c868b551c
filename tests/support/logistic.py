"""Logistic streams, and their exact posterior over models from statsmodels' fits."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import statsmodels.api as sm
from scipy.special import softmax


@dataclass
class Sample:
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray

    @classmethod
    def draw(cls, n, effects, seed=0, weighted=False):
        """Correlated columns, off centre. With `weighted`, there are weights and offsets too."""
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(n, len(effects))) + 0.5 * rng.normal(size=(n, 1))
        weights = rng.integers(1, 4, n).astype(float) if weighted else np.ones(n)
        offsets = rng.normal(size=n) if weighted else np.zeros(n)
        return cls(X + 3, (rng.logistic(X @ effects + offsets - 0.5) > 0).astype(float), weights, offsets)

    def with_borderline_column(self, column):
        """That column replaced by noise with just enough of the outcome in it to leave the BIC in doubt."""
        n, residuals = self.weights.sum(), self.fit(np.arange(self.X.shape[1]) == 0).resid_response
        noise, X = sm.WLS(self.X[:, column], sm.add_constant(residuals), self.weights).fit().resid, self.X.copy()
        X[:, column] = 3 + noise / noise.std() + np.sqrt(np.log(n) / n) * residuals / residuals.std()
        return replace(self, X=X)

    def fit(self, model, n=None):
        design = np.column_stack([np.ones(len(self.y)), self.X[:, np.array(model, dtype=bool)]])
        family = sm.families.Binomial()
        return sm.GLM(self.y[:n], design[:n], family, offset=self.offsets[:n], freq_weights=self.weights[:n]).fit()

    def feed(self, selector, size):
        """The selector's update after the last batch."""
        for first in range(0, len(self.y), size):
            rows = slice(first, first + size)
            beside = {"weights": self.weights[rows], "offsets": self.offsets[rows]} if self.offsets.any() else {}
            update = selector.update(self.X[rows], self.y[rows], **beside)
        return update

    def posterior(self, log_prior=lambda model: 0.0):
        """The inclusion probabilities, and the averaged coefficients and their errors, the intercept's first."""
        models = np.array(list(product([False, True], repeat=self.X.shape[1])))
        scores, means, variances = np.zeros(len(models)), *np.zeros((2, len(models), models.shape[1] + 1))
        for row, model in enumerate(models):
            fit, places = self.fit(model), np.append(True, model)
            scores[row] = fit.llf - 0.5 * model.sum() * np.log(self.weights.sum()) + log_prior(model)
            means[row, places], variances[row, places] = fit.params, fit.bse**2
        probabilities = softmax(scores)
        mean = probabilities @ means
        return probabilities @ models, mean, np.sqrt(probabilities @ (variances + means**2) - mean**2)


def published(update):
    """An update's inclusion probabilities, coefficients (the intercept first) and standard errors, as arrays."""
    names = list(update.inclusion_probabilities)
    return (
        np.array(list(update.inclusion_probabilities.values())),
        np.array([update.intercept, *(update.coefficients.get(name, 0.0) for name in names)]),
        np.array([update.std_errors.get(name, 0.0) for name in names]),
    )
