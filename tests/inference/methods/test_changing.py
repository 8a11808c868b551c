import json

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from streamsift import Selector
from tests.support import datasets
from tests.support.simulation import coefficient_vector, logistic_rows, names_for, updates_of

EFFECTS = [0.8, -0.5, 0.0, 0.3, 0.0]


def full_model(X, **settings):
    return Selector(names_for(X), always_include=names_for(X), prior_scale=np.inf, **settings)


def test_one_batch_equals_the_offline_mle():
    X, y = logistic_rows(np.random.default_rng(0), 800, EFFECTS, intercept=-1)
    X = X * [1, 30, 0.01, 2, 1] + [0, 2000, 1, -5, 0]
    update = full_model(X).update(X, y)
    offline = sm.Logit(y, sm.add_constant(X)).fit(disp=False, tol=1e-12)
    np.testing.assert_allclose(coefficient_vector(update, names_for(X)), offline.params, rtol=0, atol=1e-6)
    np.testing.assert_allclose([update.std_errors[name] for name in names_for(X)], offline.bse[1:], rtol=1e-6)


def luo_and_song(batches):
    """Solve Σ J_old (β_last − β) + U(β; batch) = 0 for each batch in turn."""
    beta = np.zeros(batches[0][0].shape[1])
    information = np.zeros((len(beta), len(beta)))
    for X, y in batches:
        last = beta
        for _ in range(50):
            fitted = expit(X @ beta)
            own = X.T @ (X * (fitted * (1 - fitted))[:, None])
            beta = beta + np.linalg.solve(information + own, information @ (last - beta) + X.T @ (y - fitted))
        information = information + own
        yield beta


def test_later_batches_follow_the_recursion_of_luo_and_song():
    X, y = logistic_rows(np.random.default_rng(1), 3000, EFFECTS, intercept=-1)
    X += [3, 0, -2, 0, 10]
    updates = updates_of(full_model(X, warmup_events=200), X, y, size=200)
    expected = luo_and_song(list(zip(np.split(sm.add_constant(X), 15), np.split(y, 15), strict=True)))
    for update, beta in zip(updates, expected, strict=True):
        np.testing.assert_allclose(coefficient_vector(update, names_for(X)), beta, rtol=0, atol=1e-6)


def test_threshold_zeroes_the_full_model_on_the_original_scale():
    X, y = logistic_rows(np.random.default_rng(2), 2500, EFFECTS)
    X += [3, 0, 50, 0, 10]
    update = Selector(names_for(X), sampler="mc3", coefficients="threshold", prior_scale=np.inf).update(X, y)
    offline = sm.Logit(y, sm.add_constant(X)).fit(disp=False, tol=1e-12)
    assert update.mpm == ["x0", "x1", "x3"]
    np.testing.assert_allclose(coefficient_vector(update, update.mpm), offline.params[[0, 1, 2, 4]], atol=1e-6)


def test_the_last_message_alone_predicts_the_crash_data_as_well_as_an_offline_fit():
    features, y = datasets.coded("crash")
    message = json.loads(updates_of(Selector(), features, y)[-1].to_json())
    log_odds = message["intercept"] + sum(
        slope * features[message["columns"][name]["field"]].to_numpy()
        for name, slope in message["coefficients"].items()
    )
    offline = sm.Logit(y, sm.add_constant(features[message["mpm"]])).fit(disp=False)
    assert message["n_events"] == 26_216
    assert np.mean(np.logaddexp(0, log_odds) - y * log_odds) == pytest.approx(-offline.llf / len(y), abs=0.001)


@pytest.mark.parametrize("method", ["changing", "sketch"])
def test_the_average_is_that_of_statsmodels_fits_weighted_by_the_published_probabilities(method):
    X, y = logistic_rows(np.random.default_rng(3), 6000, [0.6, 0.075])
    selector = Selector(names_for(X), method=method, coefficients="average", always_include=["x0"])
    update = updates_of(selector, X, y)[-1]
    share = update.inclusion_probabilities["x1"]
    small, large = (sm.Logit(y, sm.add_constant(X[:, :k])).fit(disp=False) for k in (1, 2))
    expected = share * large.params + (1 - share) * np.append(small.params, 0)
    np.testing.assert_allclose(coefficient_vector(update, ["x0", "x1"]), expected, atol=2e-3)
    spread = np.sqrt(share * (large.bse[2] ** 2 + large.params[2] ** 2) - expected[2] ** 2)
    assert update.std_errors["x1"] == pytest.approx(spread, rel=0.03)


@pytest.mark.parametrize("method", ["changing", "sketch"])
def test_intervals_of_clear_effects_cover_the_truth_95_times_in_100(method):
    effects = np.array([0.5, -0.5, 0.4, -0.4, 0.3, -0.3, 0.6, 0.35, 0, 0, 0, 0])
    rng, covered = np.random.default_rng(4), []
    for _ in range(100):
        X, y = logistic_rows(rng, 4800, effects, intercept=-0.5)
        update = updates_of(Selector(names_for(X), method=method, warmup_events=600), X, y, size=600)[-1]
        for name, truth in zip(names_for(X)[:8], effects, strict=False):
            covered.append(abs(update.coefficients[name] - truth) <= 1.96 * update.std_errors[name])
    assert 0.92 <= np.mean(covered) <= 0.98
