from functools import cache

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from streamsift import Selector
from streamsift.inference.families import FAMILIES
from streamsift.inference.methods.bins import BinnedLikelihood, Bins
from tests.support import datasets
from tests.support.simulation import logistic_rows, offline_mode, updates_of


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
    assert mean_error(name, "sketch") <= 0.02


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
