import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.proportion import proportion_confint

from streamsift.study.calibration.experiment import Comparison, compare, run_condition
from streamsift.study.calibration.plan import CONDITIONS, STREAMS, CalibrationPlan, Condition
from streamsift.study.calibration.streams import draw_stream
from streamsift.study.calibration.summary import NEAR_NINE_TENTHS, add_up
from tests.monitor.updates import make_update

ANY = CONDITIONS[0]


def totals_of(condition, replicates, plan):
    return add_up([run_condition(plan, condition, number)] for number in range(1, replicates + 1))[condition]


@pytest.mark.parametrize("kind", STREAMS)
def test_a_logistic_fit_finds_the_drawn_effects_however_dependent_the_events_are(kind):
    plan = CalibrationPlan(n_columns=6, n_events=200_000, n_users=20_000)
    stream = draw_stream(plan, "half-large", kind, 1)
    assert stream.effects.any()
    fit = sm.Logit(stream.outcome, sm.add_constant(stream.features)).fit(disp=False)
    # A user effect added to the log-odds would shrink these by about 15%.
    assert fit.params[1:] == pytest.approx(stream.effects, rel=0.04, abs=0.04)


@pytest.mark.parametrize("kind", STREAMS)
def test_only_the_shared_columns_of_a_dependent_stream_have_larger_clustered_errors(kind):
    plan = CalibrationPlan(n_columns=4, n_events=40_000, n_users=4_000)
    stream = draw_stream(plan, "assumed", kind, 1)
    model = sm.OLS(stream.outcome, stream.features)
    clusters = np.arange(plan.n_events) // 200 if kind == "time" else stream.users
    ratios = (model.fit(cov_type="cluster", cov_kwds={"groups": clusters}).bse / model.fit().bse) ** 2
    assert (ratios > 1.5).tolist() == [kind != "independent"] * 2 + [False] * 2


def test_the_effects_follow_the_stated_prior():
    plan = CalibrationPlan(n_columns=20_000, n_events=4)
    effects = draw_stream(plan, "tenth-small", "independent", 1).effects
    assert (np.mean(effects != 0), effects[effects != 0].std()) == pytest.approx((0.1, 0.2), rel=0.07)
    assert not np.array_equal(effects, draw_stream(plan, "tenth-small", "independent", 2).effects)


def test_a_false_selection_and_a_missed_interval_are_counted():
    # Each selected column has the estimate 0.5, with a standard error of 0.1.
    update = make_update(1, {"x4": 0.1, "x1": 0.9, "x2": 0.9, "x3": 0.6}, expected_false_selections=0.6)
    found = compare(ANY, update, np.array([0.69, 0.70, 0.0, 0.2]))
    assert found == Comparison(ANY, [0.9, 0.9, 0.6, 0.1], [True, True, False, True], 3, 1, 0.6, covered=1)


def test_bins_pool_the_replicates_and_have_wilson_s_intervals():
    first = Comparison(ANY, [0.0, 0.85, 0.95, 1.0], [False, False, True, True], 3, 1, 0.2, 2)
    second = Comparison(ANY, [0.9, 1.0], [True, True], 2, 0, 0.1, 2)
    totals = add_up([[first], [second]])[ANY]
    assert [(each.real, each.columns) for each in totals.bins] == [(0, 1), (0, 0), (0, 0), (0, 0), (2, 3), (2, 2)]
    near = totals.bins[NEAR_NINE_TENTHS]
    assert near.mean_probability == pytest.approx(0.9)
    assert near.interval() == pytest.approx(proportion_confint(2, 3, method="wilson"))
    assert (totals.bins[1].mean_probability, totals.bins[1].interval()) == (None, (0, 1))
    assert (totals.streams, totals.selected, totals.false_selections, totals.covered) == (2, 5, 1, 4)


def test_under_the_assumed_prior_each_bin_has_as_many_real_columns_as_its_probabilities_say():
    plan = CalibrationPlan(n_columns=10, n_events=200, later_batches=1)
    totals = totals_of(Condition("assumed", "independent", "uncorrected", "changing"), 200, plan)
    assert totals.bins[NEAR_NINE_TENTHS].columns > 10
    for each in (each for each in totals.bins if each.columns):
        low, high = proportion_confint(each.real, each.columns, alpha=0.001, method="beta")
        assert low <= each.mean_probability <= high


def test_the_correction_removes_most_false_selections_of_repeated_users():
    plain, corrected = (
        totals_of(Condition("tenth-small", "users", analysis, "changing"), 5, CalibrationPlan())
        for analysis in ("uncorrected", "corrected")
    )
    assert plain.false_selections > 3 * plain.expected_false_selections
    assert corrected.false_selections < plain.false_selections / 3
