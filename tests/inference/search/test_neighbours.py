"""The scores of a model's neighbours, against fitting every model."""

import numpy as np
import pytest

from streamsift.inference.search.neighbours import ModelFit
from streamsift.inference.search.space import FORCED
from tests.inference.search.problems import brute_force, correlated_rows, problem_of


@pytest.mark.parametrize("held", [[0], [0, 1, 2, 3, 5]])
def test_scores_differ_as_the_log_posteriors_do(held):
    X, y = correlated_rows(np.random.default_rng(0))
    unit_of, log_odds = [FORCED, 0, 1, 1, 2, 3, 4, 5], np.linspace(-1, 1, 6)
    problem = problem_of(X, y, unit_of, log_odds, beta=(1, 3))
    sizes = problem.space.size_log_prior
    models, probabilities = brute_force(X, y, unit_of, lambda units: units @ log_odds + sizes[units.sum()])
    model = np.isin(np.arange(8), held)

    def log_posteriors(flips):
        return np.log([probabilities[(models == model ^ (np.arange(8) == flip)).all(axis=1)].item() for flip in flips])

    fit = ModelFit(problem, model)
    constant = fit.score() - log_posteriors([-1])
    assert fit.scores_with_each(np.array([4, 6, 7])) - constant == pytest.approx(log_posteriors([4, 6, 7]))
    single = [column for column in held if column in (1, 5)]
    assert fit.scores_without_each() - constant == pytest.approx(log_posteriors(single))


def test_a_column_that_the_model_spans_cannot_join_it():
    X, y = correlated_rows(np.random.default_rng(0), p=4)
    X[:, 2] = X[:, 0] - X[:, 1]
    scores = ModelFit(problem_of(X, y), np.arange(4) < 2).scores_with_each(np.array([2, 3]))
    assert np.isfinite(scores).tolist() == [False, True]
