"""Columns and labels that break naive numerics. An update cannot hold NaN, so each one that exists is finite."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from streamsift import Selector
from tests.support.simulation import logistic_rows, names_for, updates_of, warning_codes

pytestmark = pytest.mark.parametrize(
    "settings",
    [{}, {"method": "sketch"}, {"prior_scale": np.inf}, {"method": "sketch", "coefficients": "average"}],
    ids=["changing", "sketch", "no-prior", "average"],
)
X, Y = logistic_rows(np.random.default_rng(0), 2400, [0.8, 0.12, 0.0])


def last_update(settings, y=Y, **columns):
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "c": X[:, 2]} | columns)
    return updates_of(Selector(list(frame), warmup_events=600, **settings), frame, y)[-1]


def warning(update, code):
    return next(each for each in update.warnings if each.code == code)


@pytest.mark.parametrize(("shift", "scale"), [(1.7e12, 1e5), (1.7e9, 100), (0, 1e-9), (0, 1e30)])
def test_shift_and_scale_change_nothing(settings, shift, scale):
    plain, moved = last_update(settings), last_update(settings, a=shift + scale * X[:, 0])
    assert moved.inclusion_probabilities == pytest.approx(plain.inclusion_probabilities, abs=1e-5)
    assert moved.coefficients["a"] * scale == pytest.approx(plain.coefficients["a"], rel=1e-5)
    assert moved.log_loss == pytest.approx(plain.log_loss, rel=1e-5)


def test_a_constant_column_is_named_and_changes_nothing(settings):
    update = last_update(settings, flat=np.full(len(Y), 0.1))
    assert warning(update, "constant-column").fields == ["flat"]
    expected = last_update(settings).inclusion_probabilities | {"flat": 0.0}
    assert update.inclusion_probabilities == pytest.approx(expected, abs=1e-6)


def test_a_column_that_starts_to_vary_late_can_enter(settings):
    late = np.where(np.arange(len(Y)) < 900, 0.0, X[:, 0]) * 1e-6 + 5
    update = last_update(settings, a=late)
    assert update.coefficients["a"] == pytest.approx(0.8e6, rel=0.2)


def test_the_first_of_some_duplicates_stands_for_them_all(settings):
    update, plain = last_update(settings, copy=X[:, 0], fahrenheit=32 - 1.8 * X[:, 0]), last_update(settings)
    assert warning(update, "duplicate-columns").fields == ["copy", "fahrenheit"]
    assert update.coefficients == pytest.approx(plain.coefficients, abs=1e-5)


def test_a_forced_duplicate_is_the_one_that_stays(settings):
    assert "copy" in last_update(settings | {"always_include": ["copy"]}, copy=X[:, 0]).mpm


def test_a_full_set_of_dummies_keeps_its_effects_and_is_named(settings):
    rng = np.random.default_rng(1)
    dummies = np.eye(3)[rng.integers(3, size=len(Y))]
    truth = expit(dummies @ [-1.5, 0, 1.5])
    columns = dict(zip("rgu", dummies.T, strict=True))
    update = last_update(settings, y=(rng.random(len(Y)) < truth) * 1.0, **columns)
    assert warning(update, "collinear-columns").fields == ["r", "g", "u"]
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "c": X[:, 2]} | columns)
    np.testing.assert_allclose(update.predict_proba(frame), truth, atol=0.06)
    if update.coefficient_method == "refit":
        assert max(update.std_errors.values()) < 0.2


@pytest.mark.parametrize("leak", [Y, np.abs(X[:, 2]) * (2 * Y - 1), Y * (X[:, 2] > 0)], ids=["copy", "sign", "partial"])
def test_a_separating_column_has_a_finite_coefficient_and_a_warning(settings, leak):
    update = last_update(settings, leak=leak)
    assert warning(update, "separation").fields == ["leak"]
    assert 0 < update.coefficients["leak"] < 1e6


def test_one_class_prolongs_the_warmup_until_the_other_comes(settings):
    y = np.concatenate([np.zeros(1200), Y[1200:]])
    updates = updates_of(Selector(warmup_events=600, **settings), X, y)
    assert [update.phase for update in updates] == ["warmup"] * 4 + ["online"] * 4
    assert ["one-class" in warning_codes(update) for update in updates] == [True] * 4 + [False] * 4
    assert updates[3].mpm == []
    assert updates[3].predict_proba(X).max() < 1e-3


def test_one_class_ends_the_warmup_at_its_limit_and_the_model_still_learns(settings):
    rng = np.random.default_rng(2)
    selector = Selector(**settings)
    assert selector.update(rng.normal(size=(30_000, 3)), np.zeros(30_000)).phase == "online"
    assert "x0" in updates_of(selector, X, Y)[-1].mpm


def test_more_columns_than_events_and_one_event_a_batch(settings):
    wide, y = logistic_rows(np.random.default_rng(3), 12, np.zeros(20))
    updates = updates_of(Selector(names_for(wide), warmup_events=4, **settings), wide, y, size=1)
    assert [update.n_events for update in updates] == list(range(1, 13))


def test_events_with_only_a_label_give_the_base_rate(settings):
    selector = Selector(warmup_events=300, **settings)
    for part in np.split(Y, 4):
        update = selector.update([{"y": label} for label in part])
    assert expit(update.intercept) == pytest.approx(Y.mean(), abs=0.005)


def test_fewer_events_than_columns_give_a_warning_until_there_are_enough(settings):
    rng, selector, warned = np.random.default_rng(0), Selector(**settings), []
    for _ in range(4):
        X = rng.normal(size=(25, 60))
        update = selector.update(X, rng.logistic(X[:, 0]) > 0)
        warned.append("few-events" in [warning.code for warning in update.warnings])
    assert warned == [True, True, True, False]
