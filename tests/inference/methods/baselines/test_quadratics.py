import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from streamsift.inference.methods.baselines.column_major import ColumnMajorData
from streamsift.inference.methods.baselines.quadratics import ModelQuadratics
from streamsift.inference.rows import Rows
from tests.support.logistic import Sample

SAMPLE = Sample.draw(9000, [0.5, 0.2, 0.1, 0, 0], weighted=True)
MODELS = np.array([[1, 1, 1, 0, 0], [1, 1, 0, 0, 0], [1, 0, 1, 1, 1], [0, 0, 0, 0, 0], [1, 1, 1, 1, 1]], dtype=bool)
ENDS = range(1500, 9001, 300)
EVERY_COLUMN = np.ones(5, dtype=bool)


def renewed_modes(precision):
    rows, fits, first = Rows(SAMPLE.X, SAMPLE.y, SAMPLE.weights, SAMPLE.offsets), ModelQuadratics.of(MODELS), 0
    for last in ENDS:
        fits, first = fits.renewed(ColumnMajorData.of(rows[first:last], np.zeros(5)), precision), last
        yield fits.modes(precision, EVERY_COLUMN)


def test_the_recursive_log_likelihood_tracks_the_true_one():
    for n, modes in list(zip(ENDS, renewed_modes(np.zeros(6)), strict=True))[::5]:
        true = [SAMPLE.fit(model, n).llf for model in MODELS]
        # Of thousands, and where one column costs 5.
        assert modes.log_likelihoods == pytest.approx(true, abs=1e-6 if n == ENDS[0] else 0.2)


def test_with_no_prior_the_recursion_is_the_documented_one():
    X = np.column_stack([np.ones(9000), SAMPLE.X[:, MODELS[0]]])
    estimate, information, log_likelihood, first = np.zeros(4), np.zeros((4, 4)), 0.0, 0
    for last, modes in zip(ENDS, renewed_modes(np.zeros(6)), strict=True):
        x, y, w, offsets = (values[first:last] for values in (X, SAMPLE.y, SAMPLE.weights, SAMPLE.offsets))
        before = estimate
        for _ in range(20):
            p = expit(x @ estimate + offsets)
            total = information + x.T * (w * p * (1 - p)) @ x
            estimate = estimate + np.linalg.solve(total, x.T @ (w * (y - p)) - information @ (estimate - before))
        log_likelihood += (
            w @ np.log(np.where(y, p, 1 - p)) - (estimate - before) @ information @ (estimate - before) / 2
        )
        information, first = total, last
        assert modes.log_likelihoods[0] == pytest.approx(log_likelihood, abs=1e-3)
        assert modes.coefficients[0, :4] == pytest.approx(estimate, abs=1e-5)


def test_a_prior_moves_the_mode_and_stays_out_of_the_log_likelihood():
    X, precision = np.column_stack([np.ones(1500), SAMPLE.X[:1500]]), np.full(6, 200.0)

    def log_likelihood(coefficients):
        predictor = X @ coefficients + SAMPLE.offsets[:1500]
        return SAMPLE.weights[:1500] @ (SAMPLE.y[:1500] * predictor - np.logaddexp(0, predictor))

    mode = minimize(lambda at: precision @ at**2 / 2 - log_likelihood(at), np.zeros(6), jac="3-point").x
    modes = next(renewed_modes(precision))
    assert modes.coefficients[-1] == pytest.approx(mode, abs=1e-6)
    assert modes.log_likelihoods[-1] == pytest.approx(log_likelihood(mode), abs=1e-4)
