import pytest

from streamsift import Selector
from streamsift.errors import InputError
from streamsift.inference.methods import offline
from tests.support import datasets
from tests.support.logistic import Sample


def test_the_crash_data_gives_the_reference_logistic_posterior():
    features, outcome = datasets.coded("crash")
    selector = Selector(method="offline", iterations=1_000_000)
    for rows in (slice(0, 3000), slice(3000, None)):
        update = selector.update(features[rows], outcome[rows])
    assert update.converged
    assert update.inclusion_probabilities == pytest.approx(datasets.reference("crash")["logistic"], abs=0.02)


def test_the_monte_carlo_error_is_about_the_spread_between_seeds():
    sample = Sample.draw(300, [0.33, 0.3])
    updates = [sample.feed(Selector(method="offline", iterations=2000, seed=seed), 300) for seed in range(20)]
    exact = sample.posterior()[0]
    gaps = [max(abs(exact - list(update.inclusion_probabilities.values()))) for update in updates]
    assert 0.5 < sum(gaps) / sum(update.monte_carlo_error for update in updates) < 2


def test_rows_beyond_the_limit_are_refused_and_nothing_is_lost(monkeypatch):
    monkeypatch.setattr(offline, "MAX_VALUES", 6 * 500)
    sample, selector = Sample.draw(600, [0.5, 0]), Selector(method="offline", warmup_events=300)
    with pytest.raises(InputError, match=r"room for 500 events of 2 columns.*sketch"):
        sample.feed(selector, 300)
    assert selector.update(sample.X[300:500], sample.y[300:500]).n_events == 500
