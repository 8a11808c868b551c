from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit, softmax

from streamsift import Selector
from streamsift.inference.families import FAMILIES
from streamsift.inference.methods.bins import BinnedLikelihood, Bins
from tests.support import datasets
from tests.support.simulation import (
    events_from,
    logistic_rows,
    names_for,
    offline_mode,
    pipeline_for,
    steps_of,
    updates_of,
)


@cache
def mean_error(name, method):
    update = updates_of(Selector(method=method), *datasets.coded(name))[-1]
    expected = datasets.reference(name)["logistic"]
    return np.mean([abs(update.inclusion_probabilities[column] - value) for column, value in expected.items()])


@pytest.mark.parametrize("name", ["churn", "email"])
def test_sketch_halves_the_error_where_the_linear_model_misleads(name):
    assert mean_error(name, "sketch") <= mean_error(name, "changing") / 2


@pytest.mark.parametrize("name", ["crash", "flights"])
def test_sketch_agrees_with_the_offline_logistic_probabilities(name):
    assert mean_error(name, "sketch") <= {"crash": 0.005, "flights": 0.01}[name]


@pytest.mark.parametrize("name", datasets.NAMES)
def test_the_full_model_is_within_a_standard_error_of_the_offline_fit(name):
    features, y = datasets.coded(name)
    update = updates_of(Selector(method="sketch", always_include=list(features)), features, y)[-1]
    slopes, errors = offline_mode(features.to_numpy(), y)
    assert (np.abs([update.coefficients[column] for column in features] - slopes) <= errors).all()


@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_the_derivatives_are_those_of_the_quadrature_sum_even_in_one_wide_bin(family):
    rng = np.random.default_rng(0)
    X, y = logistic_rows(rng, 200, [1, -1, 0])
    design, labels = np.column_stack([np.ones(200), X]), np.repeat([0, 1, 2], [150, 49, 1])
    likelihood = BinnedLikelihood(Bins.of(design, rng.normal(size=200), y, rng.random(200), labels), FAMILIES[family])
    point = np.array([0.3, 9.0, -5.0, 1.0]) / (1 if family == "logistic" else 10)
    information = likelihood.curvature(point)
    gradient = approx_fprime(point, lambda beta: likelihood.evaluate(beta)[0])
    hessian = approx_fprime(point, lambda beta: likelihood.evaluate(beta)[1])
    np.testing.assert_allclose(likelihood.evaluate(point)[1], gradient, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(information, -hessian, rtol=1e-4, atol=1e-4)
    assert np.linalg.eigvalsh(information).min() > 0


def test_bins_merged_over_batches_equal_the_one_shot_bins():
    rng = np.random.default_rng(1)
    columns = (rng.normal(size=(90, 3)), rng.normal(size=90), rng.random(90), rng.random(90), np.arange(90) // 20)
    whole = Bins.of(*columns)
    merged = Bins.of(*(column[30:] for column in columns)) + Bins.of(*(column[:30] for column in columns))
    for name, value in vars(whole).items():
        np.testing.assert_allclose(getattr(merged, name), value, atol=1e-12)


def enumerated(X, y):
    """Every model, and its posterior probability from SciPy's logistic fit to all the rows."""
    models = np.array(list(product([False, True], repeat=X.shape[1])))
    scaled, scores = (X - X.mean(axis=0)) / X.std(axis=0), []
    for model in models:
        design = np.column_stack([np.ones(len(y)), scaled[:, model]])

        def loss(beta, design=design):
            predictor, slopes = design @ beta, np.append(0, beta[1:]) / 2.5
            value = np.logaddexp(0, predictor).sum() - y @ predictor + slopes @ slopes / 2
            return value, (expit(predictor) - y) @ design + slopes / 2.5

        predictor = design @ minimize(loss, np.zeros(design.shape[1]), jac=True, method="L-BFGS-B", tol=1e-12).x
        scores.append(y @ predictor - np.logaddexp(0, predictor).sum() - 0.5 * np.log(len(y)) * model.sum())
    return models, softmax(scores)


def test_the_mean_error_against_an_exact_enumeration_is_small_with_rare_levels():
    errors = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = np.column_stack([rng.normal(size=(9000, 3)), rng.random((9000, 3)) < [0.02, 0.05, 0.3]])
        y = (rng.random(9000) < expit(X @ [1, 0.09, 0, 0.6, -0.45, 0.2] - 2)).astype(float)
        models, probabilities = enumerated(X, y)
        update = updates_of(Selector(method="sketch"), X, y)[-1]
        errors.append([update.inclusion_probabilities[name] for name in names_for(X)] - probabilities @ models)
    assert np.abs(errors).mean() < 0.005


def test_a_point_that_fits_worse_than_no_columns_is_not_expanded():
    """Its curvature would vanish, and every column would look certain from then on."""
    X, y = logistic_rows(np.random.default_rng(0), 6000, [1, 0, 0, 0], intercept=-2)
    pipeline = pipeline_for(method="sketch")
    events = events_from(X, y)
    state = steps_of(pipeline, events[:4500])[-1].state
    sketch = replace(state.model.learner.method_state, average=np.array([400.0, 0, 0, 0, 0]))
    state = replace(state, model=replace(state.model, learner=replace(state.model.learner, method_state=sketch)))
    update = steps_of(pipeline, events[4500:], state=state)[-1].update
    assert list(update.mpm) == ["x0"]
