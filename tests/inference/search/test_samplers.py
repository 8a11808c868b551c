from math import comb, log

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsift.inference.limits import CapacityError
from streamsift.inference.search.space import EXCLUDED, FORCED
from tests.inference.search.problems import brute_force, correlated_rows, problem_of, run

TOLERANCES = {"enumerate": 1e-7, "auto": 1e-3, "tempered": 0.02, "mc3": 0.02}
LONG = 1_000_000
ODDS = np.linspace(-2, 2, 8)
PRIORS = {
    "uniform": ({}, lambda units: 0.0),
    "bernoulli": ({"log_odds": log(0.2 / 0.8)}, lambda units: units.sum() * log(0.2) + (~units).sum() * log(0.8)),
    "beta-binomial": ({"beta": (1, 1)}, lambda units: -log(comb(len(units), units.sum()))),
    "for each feature": ({"log_odds": ODDS}, lambda units: ODDS @ units),
    "largest size": ({"max_size": 2}, lambda units: 0.0 if units.sum() <= 2 else -np.inf),
}
each_sampler = pytest.mark.parametrize("sampler", TOLERANCES)


def assert_agrees(posterior, models, probabilities, sampler):
    np.testing.assert_allclose(posterior.inclusion, probabilities @ models, atol=TOLERANCES[sampler])
    assert posterior.converged


@each_sampler
@pytest.mark.parametrize("prior", PRIORS)
def test_a_long_search_agrees_with_brute_force_under_each_prior(sampler, prior):
    X, y = correlated_rows(np.random.default_rng(0))
    options, log_prior = PRIORS[prior]
    posterior = run(problem_of(X, y, **options), sampler, iterations=LONG)
    assert_agrees(posterior, *brute_force(X, y, log_prior=log_prior), sampler)


@each_sampler
def test_forced_excluded_and_grouped_columns_agree_with_brute_force(sampler):
    X, y = correlated_rows(np.random.default_rng(1), p=9)
    unit_of = [FORCED, 0, 1, 0, EXCLUDED, 2, 3, 2, 2]
    posterior = run(problem_of(X, y, unit_of, log_odds=3.0), sampler, iterations=LONG)
    assert_agrees(posterior, *brute_force(X, y, unit_of, lambda units: 3.0 * units.sum()), sampler)


@each_sampler
def test_a_column_that_the_model_already_spans_never_joins_it(sampler):
    X, y = correlated_rows(np.random.default_rng(2), n=100)
    X[:, 7] = X[:, 0] - X[:, 1]
    posterior = run(
        problem_of(X, y), sampler, iterations=40 * LONG
    )  # Single flips seldom pass between its three modes.
    assert_agrees(posterior, *brute_force(X, y), sampler)
    assert not posterior.models[:, [0, 1, 7]].all(axis=1).any()


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32), n=st.integers(30, 3000), scale=st.sampled_from([1e-9, 1.0, 1e9]))
def test_pruning_leaves_out_no_more_than_it_reports(seed, n, scale):
    X, y = correlated_rows(np.random.default_rng(seed), n, p=7)
    models, probabilities = brute_force(X, y)
    X[:, 1] *= scale
    posterior = run(problem_of(X, y), "auto")
    assert np.all(np.abs(posterior.inclusion - probabilities @ models) <= posterior.errors + 1e-8)


@each_sampler
def test_the_leading_models_are_the_most_probable_ones(sampler):
    X, y = correlated_rows(np.random.default_rng(3))
    models, probabilities = brute_force(X, y)
    best, posterior = np.argsort(-probabilities)[:5], run(problem_of(X, y), sampler, iterations=LONG)
    np.testing.assert_array_equal(posterior.models[:5], models[best])
    np.testing.assert_allclose(posterior.probabilities[:5], probabilities[best], rtol=0.01)
    assert posterior.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("sampler", ["mc3", "auto"])
def test_the_monte_carlo_error_is_about_the_spread_between_seeds(sampler):
    problem = problem_of(*correlated_rows(np.random.default_rng(4), p=45))
    runs = [run(problem, sampler, seed) for seed in range(40)]
    spread = np.std([each.inclusion for each in runs], axis=0, ddof=1)
    reported = np.sqrt(np.mean([each.errors**2 for each in runs], axis=0))
    assert 0.6 < np.linalg.norm(reported) / np.linalg.norm(spread) < 1.6


@pytest.mark.parametrize("sampler", ["mc3", "auto"])
def test_the_seed_alone_decides_a_search(sampler):
    problem = problem_of(*correlated_rows(np.random.default_rng(5), p=45))
    first, again, other = (run(problem, sampler, seed).inclusion for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize("sampler", ["mc3", "auto"])
def test_with_more_columns_than_rows_no_model_nears_saturation(sampler):
    posterior = run(problem_of(*correlated_rows(np.random.default_rng(6), n=20, p=60)), sampler)
    assert np.isfinite(posterior.inclusion).all()
    assert posterior.models.sum(axis=1).max() <= 10


def test_too_many_columns_to_enumerate_are_refused_with_the_cure():
    with pytest.raises(CapacityError, match='"auto"'):
        run(problem_of(*correlated_rows(np.random.default_rng(7), p=60)), "enumerate")
