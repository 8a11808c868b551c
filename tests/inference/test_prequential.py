import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from streamsift import Selector
from tests.support.simulation import logistic_rows, updates_of


def log_loss(y, probabilities):
    return -np.mean(np.log(np.where(y == 1, probabilities, 1 - probabilities)))


def test_each_batch_is_scored_by_the_update_before_it():
    X, y = logistic_rows(np.random.default_rng(0), 6000, [1, -0.5, 0], intercept=-2)
    updates = updates_of(Selector(), X, y)
    predicted = np.concatenate([update.predict_proba(X[update.n_events :][:300]) for update in updates[:-1]])
    base_rates = np.repeat([y[: update.n_events].mean() for update in updates[:-1]], 300)
    scored, last = y[300:], updates[-1]
    positives, negatives = predicted[scored == 1], predicted[scored == 0]
    assert (updates[0].log_loss, updates[0].auc, last.n_scored) == (None, None, 5700)
    assert last.log_loss == pytest.approx(log_loss(scored, predicted))
    assert last.baseline_log_loss == pytest.approx(log_loss(scored, base_rates))
    assert last.auc == pytest.approx(mannwhitneyu(positives, negatives)[0] / len(positives) / len(negatives), abs=1e-3)


def test_an_overfitted_model_does_not_flatter_itself():
    X, y = logistic_rows(np.random.default_rng(1), 1500, np.zeros(40))
    update = updates_of(Selector(always_include=[f"x{index}" for index in range(40)]), X, y, size=100)[-1]
    assert update.log_loss > update.baseline_log_loss
    assert update.auc == pytest.approx(0.5, abs=0.05)
