"""The Gaussian family, whose moments are its whole likelihood: nothing is approximated and nothing more is kept."""

from dataclasses import dataclass, replace

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.inference.cholesky import Cholesky
from streamsift.inference.coefficients import estimate, refit_places
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.methods.base import Estimate, InferenceContext, MethodOptions
from streamsift.inference.moments import Moments
from streamsift.inference.projection import Projection
from streamsift.inference.quadratic import Quadratic
from streamsift.inference.search import search
from streamsift.inference.search.problem import ModelPosterior, SearchProblem


@dataclass(frozen=True)
class EmptyState:
    """The state of a method that needs nothing but the moments."""


class LeastSquaresMethod:
    """Exact selection and estimation for a Gaussian outcome, from the cross-products."""

    state_type = EmptyState

    def __init__(self, options: MethodOptions) -> None:
        self._options = options

    def start(self, batch: RowLikelihood, context: InferenceContext, earlier: EmptyState | None) -> EmptyState:
        return EmptyState()

    def summarise(self, state: EmptyState, batch: RowLikelihood, context: InferenceContext, decay: float) -> EmptyState:
        return state

    def merge(self, state: EmptyState, summary: EmptyState, context: InferenceContext, decay: float) -> EmptyState:
        return state

    def full_model(self, fitted: EmptyState, context: InferenceContext) -> Vector:
        precision = np.append(0.0, context.precision[1:] * 1e-6)  # Enough for collinear columns.
        mode = _sum_of_squares(context).map_estimate(precision, context.free).mode
        mode[0] += context.moments.means[-1]
        return mode

    def reshape(self, state: EmptyState, kept: Indices, added: int) -> EmptyState:
        return state

    def extend(self, state: EmptyState, projection: Projection) -> EmptyState:
        return state

    def infer(
        self, state: EmptyState, context: InferenceContext, rng: np.random.Generator
    ) -> tuple[EmptyState, ModelPosterior, Estimate]:
        kind = self._options.coefficients
        posterior = search(_search_problem(context), self._options.search_config, rng, context.chains)
        places = context.free if kind == "threshold" else refit_places(context, posterior)
        variance = _residual_variance(context.moments, places[1:] - 1)
        # The fit is of y − ȳ, in units of the residuals.
        context = replace(context, precision=_precision(context) * variance)
        quadratic = _sum_of_squares(context)
        fit = estimate(kind, quadratic, quadratic.map_estimate(context.precision, context.free), context, posterior)
        assert fit.full is not None
        outcome_mean = np.zeros_like(fit.coefficients)
        outcome_mean[0] = context.moments.means[-1]
        full = replace(fit.full, mode=fit.full.mode + outcome_mean)
        errors, dispersion = fit.std_errors * np.sqrt(variance), variance or 1.0
        likelihood, precision = _log_likelihood(quadratic, context, dispersion), context.precision / dispersion
        coefficients = fit.coefficients + outcome_mean
        return state, posterior, Estimate(coefficients, errors, fit.reported, full, likelihood, precision, dispersion)


def _search_problem(context: InferenceContext) -> SearchProblem:
    if context.correction is None:
        return context.linear_problem()
    dispersion = _residual_variance(context.moments, context.free[1:] - 1) or 1.0
    likelihood = _log_likelihood(_sum_of_squares(context), context, dispersion)
    return replace(context, precision=_precision(context)).quadratic_problem(likelihood, dispersion)


def _precision(context: InferenceContext) -> Vector:
    """The prior is in standard deviations of the outcome too, and the intercept has none."""
    return np.append(0.0, context.precision[1:] / (context.moments.variances[-1] or 1.0))


def _log_likelihood(sum_of_squares: Quadratic, context: InferenceContext, dispersion: float) -> Quadratic:
    """That of the outcome itself, with its mean."""
    linear = sum_of_squares.linear + sum_of_squares.information[0] * context.moments.means[-1]
    return Quadratic(sum_of_squares.information, linear).scaled(1 / dispersion)


def _residual_variance(moments: Moments, columns: Indices) -> float:
    """RSS / (n − k − 1) of the least-squares fit on these columns."""
    products = moments.cross_products
    total, explained = float(products[-1, -1]), 0.0
    if len(columns):
        factor = Cholesky(products, columns, products.diagonal()[columns] * 1e-14)
        explained = float(products[-1, columns] @ factor.solve(products[-1, columns]))
    return max(total - explained, total * 1e-14) / max(moments.weight - len(columns) - 1, 1.0)


def _sum_of_squares(context: InferenceContext) -> Quadratic:
    """−½ Σ w (y − ȳ − [1, x − centre]'β)², up to a constant."""
    moments = context.moments
    mean_row = np.append(1.0, moments.means[:-1] - context.centre)
    information = moments.weight * np.outer(mean_row, mean_row)
    information[1:, 1:] += moments.cross_products[:-1, :-1]
    return Quadratic(information, np.append(0.0, moments.cross_products[-1, :-1]))
