import numpy as np
import pytest

from streamsift import Update
from streamsift.study import streams
from streamsift.study.experiment import TrialResult, score
from streamsift.study.plan import Plan, Trial
from streamsift.study.summary import ResultKey, mean_estimates
from tests.support.logistic import Sample


def test_a_simulated_stream_follows_its_scenario():
    stream = streams.simulated(Plan(), "2-printed", 1)
    fit = Sample(stream.features, stream.outcome, np.ones(30_000), np.zeros(30_000)).fit(np.ones(80))
    assert stream.n_learned == 15_000
    assert stream.truth == pytest.approx([0.15] * 21 + [0] * 60)
    assert np.abs((fit.params - stream.truth) / fit.bse).max() < 4
    assert not np.array_equal(stream.outcome, streams.simulated(Plan(), "2-printed", 2).outcome)


def test_the_crash_stream_holds_nothing_that_gives_the_label_away():
    stream = streams.crash(Plan())
    assert stream.features.shape == (25_928, 13 + 300)
    assert stream.n_learned == 16_000
    assert 0.7 < stream.outcome.mean() < 0.8
    assert not [name for name in stream.names if name.startswith(("dead", "injSeverity"))]


def test_the_four_metrics_on_a_case_worked_by_hand():
    features = np.array([[9.0, 9, 9, 9], [0, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0], [2, 0, 0, 0]])
    stream = streams.Stream(list("abcd"), features, np.array([0, 0, 0, 1, 1]), 1, np.array([1.0, 1, 0, 0, 0]))
    update = Update.model_construct(mpm=["a", "b"], intercept=0.0, coefficients={"a": 1.0, "b": 2.0})
    assert score(update, stream) == pytest.approx({"tpr": 1, "fpr": 1 / 3, "rmse": 1, "auc": 3.5 / 4})


def figure_of(rates, scenario="1", batch=11):
    results = {
        Trial(scenario, replicate, "offline"): TrialResult({batch: {"tpr": rate}}, None, {}, {})
        for replicate, rate in enumerate(rates)
    }
    return mean_estimates(results)[ResultKey(scenario, "tpr", "offline", batch)]


def test_the_distance_from_the_paper_counts_the_error_of_both_studies():
    near, far = figure_of([0.55, 0.6]), figure_of([0.6, 0.65])
    assert (near.paper, near.mean, near.std_error) == pytest.approx((0.498, 0.575, 0.025))
    assert near.z == pytest.approx(0.077 / np.sqrt(0.025**2 + 0.498 * 0.502 / 500))
    assert (near.disagrees, far.disagrees) == (False, True)


def test_rates_with_no_spread_agree_only_if_equal_and_one_replicate_is_not_judged():
    assert figure_of([1.0, 1.0], "2-tables", 47).z == 0
    assert figure_of([0.9, 0.9], "2-tables", 47).disagrees
    assert figure_of([0.9], "2-tables", 47).z is None
