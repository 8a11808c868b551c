"""The sums and the test behind the leak check, against direct computation."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit
from scipy.stats import binom

from streamsift.inference.leaks.odds_ratios import log_likelihood_ratio
from streamsift.inference.leaks.sums import FieldLayout, NumberSums
from streamsift.inference.moments import Moments
from streamsift.inference.rows import Rows


@pytest.mark.parametrize("table", [(95, 5, 100, 100), (30, 0, 90, 9000), (12, 3, 12, 500), (4000, 1, 9000, 70)])
@pytest.mark.parametrize("odds_ratio", [20, 50])
def test_the_likelihood_ratio_equals_that_of_a_numerical_fit(table, odds_ratio):
    hits, strays, own, other = table

    def log_likelihood(*shares):
        return binom.logpmf([hits, strays], [own, other], shares).sum()

    fit = minimize_scalar(lambda at: -log_likelihood(expit(at + np.log(odds_ratio)), expit(at)), bounds=(-20, 10))
    expected = log_likelihood(hits / own, strays / other) + fit.fun
    assert log_likelihood_ratio(*table, odds_ratio) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("shift", [0.0, 1.7e9])
@pytest.mark.parametrize("two_valued", [False, True])
def test_a_numbers_sums_are_those_of_the_events_that_have_it(shift, two_valued):
    rng = np.random.default_rng(0)
    y, weights, has = rng.poisson(2, 500) * 1.0, rng.uniform(0.5, 2, 500), rng.random(500) < 0.6
    x = shift + ((y > 2) * 3.0 if two_valued else y + rng.normal(size=500))
    moments = Moments.of(Rows(np.column_stack([np.where(has, x, shift + 1), ~has]), y, weights, np.zeros(500)))
    none = np.zeros(0, np.int64)
    sums = NumberSums.of(moments, FieldLayout(np.array([0]), np.array([1]), np.array([shift + 1]), none, none), 10)
    x, y, weights = x[has] - shift, y[has], weights[has]
    products = np.cov(x, y, aweights=weights, ddof=0) * weights.sum()
    assert [sums.weights[0], sums.means[0] - shift, sums.squares[0], sums.products[0]] == pytest.approx(
        [weights.sum(), np.average(x, weights=weights), *products[0]], rel=1e-5
    )
    assert sums.two_valued(moments).tolist() == [two_valued]
