import numpy as np
import pytest

from streamsift.inference.search import ladders
from streamsift.inference.search.space import FORCED
from tests.inference.search.problems import brute_force, problem_of, run


def test_untracked_columns_and_a_base_model_change_no_draw(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 75))
    unit_of = [FORCED, 0, 0, 0, *range(1, 72)]
    problem = problem_of(X, X[:, :25] @ np.linspace(1, 0, 25) ** 3 + rng.normal(size=3000), unit_of, log_odds=1.5)
    tracked = run(problem, "auto")
    monkeypatch.setattr(ladders, "MAX_ALL_TRACKED", 0)
    untracked = run(problem, "auto")
    np.testing.assert_array_equal(untracked.sample.units, tracked.sample.units)
    np.testing.assert_allclose(untracked.inclusion, tracked.inclusion, atol=1e-9)
    # Some columns of the best model, and so of the base, come and go.
    assert not tracked.sample.units[:, tracked.models[0, 3:]].all()
    assert len(np.unique(tracked.sample.units.sum(axis=1))) > 4


@pytest.mark.parametrize("max_size", [None, 3])
@pytest.mark.parametrize("n", [40, 2000])
def test_with_collinear_grouped_and_untracked_units_it_agrees_with_brute_force(monkeypatch, n, max_size):
    monkeypatch.setattr("streamsift.inference.search.collinearity.MAX_COLLINEAR_UNITS", 4)
    monkeypatch.setattr("streamsift.inference.search.base_model.MIN_COLUMNS", 1)
    rng = np.random.default_rng(1)
    X = rng.normal(size=(n, 11))
    X[:, [3, 5, 9]] = X[:, [7]] + 0.1 * X[:, [3, 5, 9]]
    y = X[:, 7] + 2.5 / np.sqrt(n) * (X[:, 0] + X[:, 1] + X[:, 10]) + rng.normal(size=n)
    unit_of = [0, 1, 2, 2, 3, 4, 5, 6, 7, 8, 9]
    models, probabilities = brute_force(
        X, y, unit_of, lambda units: 0.0 if units.sum() <= (max_size or 10) else -np.inf
    )
    posterior = run(problem_of(X, y, unit_of, max_size=max_size), "tempered")
    np.testing.assert_allclose(posterior.inclusion, probabilities @ models, atol=0.02)
