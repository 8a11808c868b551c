import numpy as np
import pytest

from streamsift import Selector
from tests.inference.search.problems import problem_of, run
from tests.support.datasets import NAMES, coded, raw, reference
from tests.support.simulation import updates_of, warning_codes


def exact(name):
    return np.array(list(reference(name)["linear"].values()))


def test_a_long_chain_gives_the_reference_values_on_the_crash_data():
    features, outcome = coded("crash")
    posterior = run(problem_of(features.to_numpy(), outcome), "mc3", iterations=2_000_000)
    np.testing.assert_allclose(posterior.inclusion, exact("crash"), atol=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_the_default_stream_ends_at_the_exact_values_in_19_of_20_seeds(name):
    features, outcome = coded(name)
    X, hits = features.to_numpy(), 0
    for seed in range(20):
        # The cross-products do not depend on the split, so one seed in batches of 300 stands for the others.
        update = updates_of(Selector(seed=seed), X, outcome, size=len(X) // 3 if seed else 300)[-1]
        hits += np.abs(list(update.inclusion_probabilities.values()) - exact(name)).max() < 0.05
    assert hits >= 19


@pytest.mark.parametrize("name", NAMES)
def test_with_too_many_columns_to_enumerate_auto_finds_the_exact_values_or_warns(name):
    features, outcome = coded(name)
    X = features.to_numpy()
    # Noise that is orthogonal to everything leaves the other columns' posterior as it was.
    noise = np.random.default_rng(0).normal(size=(len(X), 30))
    basis = np.linalg.qr(np.column_stack([np.ones(len(X)), X, outcome, noise]))[0]
    problem = problem_of(np.column_stack([X, basis[:, -30:]]), outcome)
    runs = [run(problem, "auto", seed) for seed in range(20)]
    assert {each.sampler for each in runs} == {"tempered"}
    errors = [np.abs(each.inclusion[: X.shape[1]] - exact(name)).max() for each in runs]
    assert np.median(errors) < 0.025
    assert sum(error < 0.05 or not each.converged for error, each in zip(errors, runs, strict=True)) >= 19


def test_the_raw_churn_data_is_collinear_enough_to_be_enumerated():
    update = Selector(label="churn").update(raw("churn"))
    assert (update.sampler, update.converged) == ("enumerate", True)


def test_tempering_crosses_between_the_two_modes_of_the_churn_data():
    features, outcome = coded("churn")
    posterior = run(problem_of(features.to_numpy(), outcome), "tempered")
    np.testing.assert_allclose(posterior.inclusion, exact("churn"), atol=0.03)
    assert posterior.converged


def test_a_chain_that_is_stuck_says_so():
    features, outcome = coded("churn")
    updates = [Selector(list(features), sampler="mc3", seed=seed).update(features, outcome) for seed in range(10)]
    stuck = [
        each for each in updates if np.abs(list(each.inclusion_probabilities.values()) - exact("churn")).max() > 0.3
    ]
    assert stuck
    assert all("not-converged" in warning_codes(each) and not each.converged for each in stuck)
