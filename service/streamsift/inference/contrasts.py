"""Weighted sums of the published coefficients, with errors that do not take the selection as given."""

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.inference.cholesky import Cholesky, submatrix
from streamsift.inference.quadratic import Quadratic, with_intercept


class ContrastErrors:
    """The root mean square error of c'b, for published coefficients b, under a wider fit.

    The wider fit has the published columns and all those that c uses. With its mode m and covariance V, the squared
    error is c'Vc + (c'm − c'b)². The published columns are factored once, and each wider fit is a Schur complement.
    """

    def __init__(self, likelihood: Quadratic, precision: Vector, coefficients: Vector, fitted: Indices) -> None:
        """`coefficients` has the intercept first. `fitted` are the columns whose coefficients were estimated."""
        self._likelihood, self._precision, self._coefficients = likelihood, precision, coefficients
        self._fit = likelihood.map_estimate(precision, with_intercept(fitted))
        self._is_fitted = np.zeros(len(coefficients), dtype=bool)
        self._is_fitted[self._fit.free] = True

    def of(self, columns: Indices, weights: Matrix) -> Vector:
        """`weights` has a row for each sum, with an entry for each of these columns, which are distinct."""
        fit, information = self._fit, self._likelihood.information
        contrasts = np.zeros((len(fit.mode), len(weights)))
        contrasts[columns + 1] = weights.T
        own = contrasts[fit.free]
        variances = (own * fit.factor.solve(own)).sum(axis=0)
        shifts = (fit.mode - self._coefficients) @ contrasts
        if len(added := columns[~self._is_fitted[columns + 1]] + 1):
            coupling = information.take(added, axis=0).take(fit.free, axis=1)
            response = fit.factor.solve(coupling.T)
            whole = submatrix(information, added)
            # The small ridge keeps a column that the others determine from dividing rounding by rounding.
            ridge = self._precision[added] + 1e-9 * whole.diagonal()
            remainder = Cholesky(whole - coupling @ response, np.arange(len(added)), ridge)
            rest = contrasts[added] - response.T @ own
            solved = remainder.solve(rest)
            variances += (rest * solved).sum(axis=0)
            shifts += (self._likelihood.linear[added] - coupling @ fit.mode[fit.free]) @ solved
        return np.asarray(np.sqrt(np.abs(variances) + shifts**2))
