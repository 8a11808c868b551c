import numpy as np
import pytest

from streamsift import Selector
from tests.support import datasets
from tests.support.simulation import logistic_rows, names_for, updates_of, warning_codes

BEFORE = [0.7, -0.7, 0.5, 0, 0, 0, 0, 0, 0, 0]
AFTER = [0, 0, 0.5, 0.7, -0.7, 0, 0, 0, 0, 0]


def changing_stream(seed, before=6000, after=24_000):
    rng = np.random.default_rng(seed)
    parts = logistic_rows(rng, before, BEFORE), logistic_rows(rng, after, AFTER)
    return np.vstack([X for X, _ in parts]), np.concatenate([y for _, y in parts])


def alarms(updates):
    return [update.n_events for update in updates if "drift" in warning_codes(update)]


@pytest.mark.parametrize("method", ["changing", "sketch"])
def test_the_warning_fires_soon_after_a_change_and_names_the_cures(method):
    updates = updates_of(Selector(method=method), *changing_stream(0, after=3000))
    assert 6000 < alarms(updates)[0] <= 7500
    (warning,) = updates[-1].warnings
    assert "model.half_life_events" in warning.message
    assert "state reset" in warning.message
    assert updates[-1].drift >= 1


@pytest.mark.parametrize("method", ["changing", "sketch"])
def test_a_forgetting_model_moves_to_the_new_features_and_the_warning_clears(method):
    X, y = changing_stream(1)
    updates = updates_of(Selector(method=method, half_life_events=2000), X, y)
    assert updates[19].mpm == ["x0", "x1", "x2"]
    assert updates[-1].mpm == ["x2", "x3", "x4"]
    assert 6000 < min(alarms(updates)) <= max(alarms(updates)) < 25_000
    assert {"x0", "x1"} <= {name for update in updates[20:] for name in update.left}
    assert {"x0", "x1"} <= set(updates_of(Selector(method=method), X, y)[-1].mpm)


def test_the_effective_count_is_the_decayed_sum_in_the_warmup_too():
    X, y = logistic_rows(np.random.default_rng(2), 6000, BEFORE)
    for batches, update in enumerate(updates_of(Selector(half_life_events=1000), X, y), start=1):
        assert update.n_effective == pytest.approx(sum(300 * 2 ** (-0.3 * age) for age in range(batches)))


def steady_stream(kind, rng):
    X, y = logistic_rows(rng, 12_000, BEFORE, intercept=-4 if kind == "rare" else 0)
    if kind == "overdispersed":
        return X, rng.poisson(np.exp(X @ BEFORE / 2) * rng.gamma(1, size=len(y))), {"family": "poisson"}
    if kind == "gaussian":
        return X, 1000 * (X @ BEFORE + rng.standard_t(4, len(y))), {"family": "gaussian"}
    if kind == "real":
        features, y = datasets.coded("churn")
        order = rng.permutation(len(y))
        return features.to_numpy()[order], y[order], {}
    return X, y, {"half_life_events": 2000} if kind == "forgetting" else {}


def test_on_steady_streams_it_fires_in_under_5_runs_of_100():
    rng, fired = np.random.default_rng(3), []
    for kind in ["plain", "rare", "forgetting", "overdispersed", "gaussian", "real"] * 10:
        X, y, settings = steady_stream(kind, rng)
        selector = Selector(names_for(X), warmup_events=1200, sampler="mc3", **settings)
        fired.append(bool(alarms(updates_of(selector, X, y, size=400))))
    assert np.mean(fired) < 0.05


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_other_families_notice_a_change(family):
    rng = np.random.default_rng(4)
    X = rng.normal(size=(9000, 10))
    predictor = np.concatenate([X[:6000] @ BEFORE, X[6000:] @ AFTER]) / 2
    y = rng.poisson(np.exp(predictor)) if family == "poisson" else 1e4 * rng.normal(predictor)
    assert 6000 < alarms(updates_of(Selector(family=family), X, y))[0] <= 7500
