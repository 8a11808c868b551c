"""The probability that any of several columns is in the model, against fitting every model."""

import numpy as np
import pytest

from streamsift.inference.search import TEMPERED
from streamsift.inference.search.column_sets import set_probabilities
from streamsift.inference.search.space import EXCLUDED, FORCED
from tests.inference.search.problems import brute_force, problem_of, run

STARTS = np.array([0, 4, 7, 10])


def weak_rows(seed):
    """Four dummies, three near-copies, three independent columns and one more, all with effects that are in doubt."""
    rng, n = np.random.default_rng(seed), 500
    dummies = 2.5 * (rng.integers(5, size=(n, 1)) == np.arange(4))
    X = np.hstack([dummies, rng.normal(size=(n, 1)) + 0.3 * rng.normal(size=(n, 3)), rng.normal(size=(n, 4))])
    return X, X @ [0.08, 0.08, 0, -0.04, 0.04, 0.04, 0.04, 0.1, 0.1, 0.1, 0.1] + rng.normal(size=n)


def exact(X, y, unit_of=None):
    models, probabilities = brute_force(X, y, unit_of)
    return [probabilities @ part.any(axis=1) for part in np.split(models, STARTS[1:], axis=1)]


@pytest.mark.parametrize("seed", range(3))
def test_every_sampler_agrees_with_fitting_every_model(seed):
    X, y = weak_rows(seed)
    expected = exact(X, y)
    for sampler, tolerance in {"enumerate": 0.002, "tempered": 4 * TEMPERED.error, "mc3": 0.03}.items():
        posterior = run(problem_of(X, y), sampler, iterations=100_000)
        found = set_probabilities(posterior, np.arange(11), STARTS)
        assert found == pytest.approx(expected, abs=tolerance)
        assert (found >= np.maximum.reduceat(posterior.inclusion, STARTS)).all()
        assert (found <= np.minimum(np.add.reduceat(posterior.inclusion, STARTS), 1)).all()
        assert found[-1] == posterior.inclusion[-1]


def test_the_short_run_of_auto_is_accurate_among_many_columns():
    X, y = weak_rows(0)
    # Orthogonal to the others and to the outcome, so they change no other probability.
    spare = np.linalg.qr(np.column_stack([np.ones(len(y)), X, y, np.random.default_rng(1).normal(size=(len(y), 40))]))
    posterior = run(problem_of(np.hstack([X, spare.Q[:, 13:]]), y), "auto")
    assert posterior.sampler == "tempered"
    assert set_probabilities(posterior, np.arange(11), STARTS) == pytest.approx(exact(X, y), abs=0.03)


@pytest.mark.parametrize(("sampler", "tolerance"), [("enumerate", 0.002), ("tempered", 4 * TEMPERED.error)])
def test_forced_excluded_and_joined_columns(sampler, tolerance):
    X, y = weak_rows(0)
    unit_of = [0, 0, 0, 1, 2, EXCLUDED, 3, FORCED, 4, 5, EXCLUDED]
    found = set_probabilities(run(problem_of(X, y, unit_of), sampler), np.arange(11), STARTS)
    assert found == pytest.approx(exact(X, y, unit_of), abs=tolerance)
    assert found[2:].tolist() == [1.0, 0.0]
