import numpy as np
import pytest
from scipy.special import expit

from streamsift import Selector
from streamsift.inference import conjugate_gradients, linear_system, newton
from streamsift.inference.cholesky import Cholesky
from streamsift.inference.conjugate_gradients import ConjugateGradients
from streamsift.inference.linear_system import LinearSystem
from tests.support.simulation import comparable, updates_of

P = 60


def columns(rng, n, kind):
    X = rng.normal(size=(n, P))
    if kind == "correlated":
        X = X.cumsum(axis=1) / 5
    if kind == "nearly collinear":
        X[:, P // 2 :] = X[:, : P // 2] + X[:, P // 2 :] * np.logspace(-2, -6, P // 2)
    return X


@pytest.mark.parametrize("kind", ["independent", "correlated", "nearly collinear"])
def test_a_system_is_solved_whatever_its_columns_scales_and_correlations(kind, monkeypatch):
    monkeypatch.setattr(conjugate_gradients, "MIN_SIZE", 1)
    rng = np.random.default_rng(0)
    X = columns(rng, 1_000, kind) * np.logspace(-60, 60, P)
    matrix, block = X.T @ X, np.delete(np.arange(P), [3, 17])
    diagonal = 1e-11 * matrix.diagonal()[block]
    square = matrix[np.ix_(block, block)] + np.diag(diagonal)
    truth = rng.normal(size=len(block)) / np.sqrt(square.diagonal())
    error = LinearSystem(matrix, block, diagonal).solve(square @ truth) - truth
    assert error @ square @ error < 1e-15 * (truth @ square @ truth)
    iterated = ConjugateGradients(matrix, block, diagonal).solve(square @ truth, 1e-9)
    assert (iterated is None) == (kind == "nearly collinear")


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_has_no_solution(value):
    matrix = np.eye(3)
    matrix[0, 1] = matrix[1, 0] = value
    assert ConjugateGradients(matrix, np.arange(3), np.zeros(3)).solve(np.ones(3), 1e-9) is None


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("independent", {}),
        ("independent", {"family": "gaussian"}),
        ("correlated", {"half_life_events": 2_000}),
        ("correlated", {"family": "poisson", "coefficients": "threshold"}),
        ("nearly collinear", {}),
    ],
)
def test_iterating_gives_the_updates_of_the_factors_and_the_same_after_a_restart(kind, model, monkeypatch):
    rng = np.random.default_rng(0)
    X = columns(rng, 3_000, kind)
    X[:, 7] = 1.0
    y, weights = 1.0 * (rng.random(len(X)) < expit(X[:, 0] - X[:, 9])), rng.uniform(0.5, 2, len(X))
    model = model | {"warmup_events": 900, "always_include": ["x0", "x9"], "max_size": 2}
    exact = updates_of(Selector(**model), X, y, weights=weights)[-1]

    monkeypatch.setattr(conjugate_gradients, "MIN_SIZE", P // 2)
    selector = Selector(**model)
    updates_of(selector, X[:-300], y[:-300], weights=weights[:-300])
    selectors = selector, Selector.from_bytes(selector.to_bytes())
    ours, restarted = (each.update(X[-300:], y[-300:], weights=weights[-300:]) for each in selectors)
    assert comparable(ours) == comparable(restarted)
    assert ours.coefficients == pytest.approx(exact.coefficients, rel=1e-5)
    assert ours.std_errors == pytest.approx(exact.std_errors, rel=1e-5)
    assert ours.drift == pytest.approx(exact.drift, abs=1e-3)


@pytest.mark.parametrize("kind", ["independent", "correlated"])
def test_a_wide_batch_is_fitted_with_no_exact_factor(kind, monkeypatch):
    monkeypatch.setattr(conjugate_gradients, "MIN_SIZE", P)
    rng, selector, sizes = np.random.default_rng(0), Selector(warmup_events=900), []
    X = columns(rng, 3_300, kind)
    y = 1.0 * (rng.random(len(X)) < expit(X[:, 0]))
    selector.update(X[:3_000], y[:3_000])

    def counted(matrix, block, diagonal):
        sizes.append(len(block))
        return Cholesky(matrix, block, diagonal)

    for module in (linear_system, newton):
        monkeypatch.setattr(module, "Cholesky", counted)
    selector.update(X[3_000:], y[3_000:])
    assert max(sizes) < P // 2
