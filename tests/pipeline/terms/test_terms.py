import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from streamsift import InputError, Selector
from streamsift.pipeline.terms import rounds, warnings
from streamsift.state import decode_state, encode_state
from tests.support import term_streams
from tests.support.simulation import messages, pipeline_for, warning_codes
from tests.support.term_streams import learned, normals, selected_fields, with_outcome


def u_shaped(n=6_000, seed=0):
    rng = np.random.default_rng(seed)
    frame = normals(rng, n, 4)
    return with_outcome(rng, frame, 0.6 * frame["x0"] ** 2 + 0.5 * frame["x1"] - 1)


def late_rule(n=30_000, starts=6_000, seed=0):
    rng = np.random.default_rng(seed)
    frame = normals(rng, n, 5).assign(calls=rng.poisson(2, n), plan=rng.choice(["basic", "intl"], n, p=[0.7, 0.3]))
    rule = (frame["plan"] == "intl") & (frame["calls"] > 2) & (frame.index >= starts)
    return with_outcome(rng, frame, 0.5 * frame["x0"] + 1.5 * rule - 1)


def missed_fields(update):
    return [field for warning in update.warnings if warning.code == "terms-missed" for field in warning.fields]


@pytest.mark.parametrize("n", [2_000, 9_000])
def test_the_default_warns_of_a_u_shape_and_thorough_finds_it(n):
    plain, thorough = learned(u_shaped(n), thorough=False), learned(u_shaped(n))
    assert (missed_fields(plain), plain.terms) == (["x0"], {})
    assert "--thorough" in next(each.message for each in plain.warnings if each.code == "terms-missed")
    assert (selected_fields(thorough), missed_fields(thorough), thorough.method) == ({"x0", "x1"}, [], "sketch")
    new = u_shaped(5_000, seed=1)
    truth = expit(0.6 * new["x0"] ** 2 + 0.5 * new["x1"] - 1)
    errors = [np.abs(update.predict_proba(new) - truth).mean() for update in (plain, thorough)]
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize("unusable", [[], [b"bad"]])
def test_a_batch_with_no_usable_event_neither_delays_nor_ends_the_warning_of_a_curve(unusable):
    lines, pipeline = u_shaped().to_json(orient="records", lines=True).encode().splitlines(), pipeline_for()
    plain = interrupted = pipeline.new_state()
    for start in range(0, len(lines), 200):
        batch = messages(lines[start : start + 200], start)
        plain = pipeline.process(plain, batch).state
        interrupted = pipeline.process(pipeline.process(interrupted, batch).state, messages(unusable)).state
        assert missed_fields(interrupted.update) == missed_fields(plain.update)
    assert (missed_fields(plain.update), plain.update.phase) == (["x0"], "online")


def test_the_default_warns_of_a_curve_that_starts_late():
    rng, selector = np.random.default_rng(0), Selector()
    assert missed_fields(learned(with_outcome(rng, normals(rng, 30_000, 3), 0.0), 10_000, selector)) == []
    later = normals(rng, 150_000, 3)
    assert missed_fields(learned(with_outcome(rng, later, 0.6 * (later["x0"] ** 2 - 1)), 10_000, selector)) == ["x0"]


def test_straight_lines_and_the_paper_give_no_warning():
    for seed in range(10):
        assert not missed_fields(
            learned(term_streams.linear(np.random.default_rng(seed), 6_000)[0], 3_000, thorough=False)
        )
    assert not missed_fields(learned(u_shaped(), thorough=False, sampler="mc3", coefficients="threshold"))


@pytest.mark.parametrize("family", ["logistic", "poisson", "gaussian"])
@pytest.mark.parametrize("method", ["changing", "sketch"])
def test_a_threshold_gets_its_name_its_counts_and_the_offline_coefficient(family, method):
    rng, n = np.random.default_rng(1), 8_000
    frame = normals(rng, n, 3).assign(calls=rng.poisson(2, n))
    step = (frame["calls"] > 3) * 1.0
    mean = step + 0.3 * frame["x0"] - 0.5
    outcomes = {
        "logistic": (rng.logistic(mean) > 0) * 1,
        "poisson": rng.poisson(np.exp(mean)),
        "gaussian": rng.normal(mean),
    }
    frame["y"] = outcomes[family]
    update = learned(frame, thorough=False, terms=["steps"], family=family, method=method)
    glm = {"logistic": sm.families.Binomial, "poisson": sm.families.Poisson, "gaussian": sm.families.Gaussian}[family]
    fit = sm.GLM(frame["y"], sm.add_constant(np.column_stack([step, frame["x0"]])), glm()).fit()
    assert set(update.mpm) == {"x0", "calls>3"}
    assert update.coefficients["calls>3"] == pytest.approx(fit.params.iloc[1], abs=0.3 * fit.bse.iloc[1])
    assert update.rates["calls>3"].events == step.sum()


@pytest.mark.parametrize("model", [{}, {"method": "changing"}, {"half_life_events": 5_000}])
def test_a_rule_that_starts_late_is_found_and_leaves_the_other_effects_right(model):
    update = learned(late_rule(), **model)
    assert selected_fields(update) == {"x0", "plan", "calls"}
    assert update.coefficients["x0"] == pytest.approx(0.5, abs=0.05)
    assert any({factor.field for factor in term.factors} == {"plan", "calls"} for term in update.terms.values())


def test_the_counts_of_a_late_term_cover_the_events_since():
    frame, selector = late_rule(), Selector(thorough=True, terms=["pairs"])
    update = learned(frame, selector=selector)
    rate = update.rates["plan=intl × calls>2"]
    since = frame[rate.since_event :].query("plan == 'intl' and calls > 2")
    assert rate.since_event > 6_000
    assert (rate.events, rate.positives) == (len(since), since["y"].sum())


def test_a_restart_before_every_batch_changes_nothing():
    frame, steady, blob = late_rule(14_000, 3_000), Selector(thorough=True), None
    for start in range(0, len(frame), 500):
        restarted = Selector.from_bytes(blob) if blob else Selector(thorough=True)
        one, other = (selector.update(frame[start : start + 500]) for selector in (steady, restarted))
        assert one.coefficients == pytest.approx(other.coefficients, rel=1e-6)
        blob = restarted.to_bytes()
    assert any(rate.since_event for rate in one.rates.values())


def test_two_workers_that_summarise_from_the_same_state_agree_on_the_terms_and_count_each_event():
    frame, workers = late_rule(24_000), [pipeline_for(thorough=True) for _ in range(2)]
    lines, state = frame.to_json(orient="records", lines=True).encode().splitlines(), workers[0].new_state()
    for start in range(0, len(lines), 1_000):
        batches = [
            worker.decode(messages(lines[at : at + 500], at))
            for worker, at in zip(workers, (start, start + 500), strict=True)
        ]
        summaries = [
            worker.summarise(worker.encode(state, batch)) for worker, batch in zip(workers, batches, strict=True)
        ]
        for worker, batch, summary in zip(workers, batches, summaries, strict=True):
            current = summary if summary.can_merge_into(state) else worker.summarise(worker.encode(state, batch))
            state = decode_state(encode_state(worker.infer(worker.merge(state, current, state.position)).state))
    assert (state.update.n_events, state.update.n_positives) == (len(frame), frame["y"].sum())
    assert selected_fields(state.update) == {"x0", "plan", "calls"}


@pytest.mark.parametrize("make", [term_streams.noise, term_streams.linear])
def test_at_most_one_stream_in_five_gets_a_false_field(make):
    streams = (make(np.random.default_rng(seed), 6_000) for seed in range(20))
    assert sum(bool(selected_fields(learned(frame, 3_000)) - drivers) for frame, drivers in streams) <= 4


def test_a_stream_that_moves_past_its_cuts_is_still_predicted():
    rng, n = np.random.default_rng(0), 30_000
    frame = normals(rng, n, 3)
    frame["x0"] += np.linspace(0, 20, n)
    log_odds = 1.0 * (frame["x0"] > 1) + 0.5 * frame["x1"] - 1
    frame = with_outcome(rng, frame, log_odds)
    update = learned(frame[:-1_000])
    assert np.abs(update.predict_proba(frame[-1_000:]) - expit(log_odds[-1_000:])).mean() < 0.03


def test_a_threshold_of_the_field_that_the_rows_are_sorted_by_gets_a_warning():
    def named(frame):
        return [each.fields for each in learned(frame).warnings if each.code == "sorted-by-field"]

    rng = np.random.default_rng(0)
    frame = normals(rng, 12_000, 4)
    frame = with_outcome(rng, frame, frame["x0"] + 1.5 * (frame["x1"] > 1))
    assert [named(rows) for rows in (frame.sort_values("x1"), frame.sort_values("x2"), frame)] == [[["x1"]], [], []]


def test_among_hundreds_of_fields_a_pair_is_found_and_few_false_steps_become_columns():
    rng = np.random.default_rng(0)
    frame = normals(rng, 5_000, 300)
    update = learned(with_outcome(rng, frame, 3 * (frame["x150"] > 0) * (frame["x250"] > 0) - 1), 5_000)
    assert {"x150", "x250"} in [{factor.field for factor in term.factors} for term in update.terms.values()]
    assert len(update.term_fields) < 15


@pytest.mark.parametrize(("plan", "is_new"), [("home", 0), ("home", 1), ("intl", 0), ("intl", 1)])
def test_a_rule_is_published_as_the_one_conjunction_that_it_is(plan, is_new):
    rng, n = np.random.default_rng(0), 6_000
    frame = normals(rng, n, 2).assign(plan=rng.choice(["home", "intl"], n), is_new=rng.integers(2, size=n))
    holds = (frame["plan"] == plan) & (frame["is_new"] == is_new)
    update = learned(with_outcome(rng, frame, 2 * holds - 1), 3_000)
    assert [update.rates[name].events for name in update.coefficients] == [holds.sum()]


@pytest.mark.parametrize(("noise", "is_named"), [(0.001, True), (0.25, False)])
def test_a_near_copy_of_a_field_with_a_step_is_named_unless_the_data_tell_them_apart(noise, is_named):
    rng = np.random.default_rng(0)
    frame = normals(rng, 6_000, 2)
    frame["copy"] = 3 * (frame["x0"] + noise * rng.standard_normal(6_000))
    update = learned(with_outcome(rng, frame, 2 * (frame["x0"] > 0.5) - 1), 3_000)
    named = {field for each in update.warnings if each.code == "near-copy-untried" for field in each.fields}
    assert selected_fields(update) | named == ({"x0", "copy"} if is_named else {"x0"})


def test_where_days_differ_a_month_is_weighed_by_its_days():
    """The other columns' penalty, log n, would ask a month for the evidence of 20,000 days."""

    def september(seed, effect):
        rng = np.random.default_rng(seed)
        days = np.sort(rng.integers(365, size=20_000))
        frame = pd.DataFrame({"when": pd.Timestamp("2023-01-01") + pd.to_timedelta(days, unit="D"), "day": days})
        log_odds = 0.6 * rng.normal(size=365)[days] + effect * (frame["when"].dt.month == 9) - 1
        update = learned(with_outcome(rng, frame, log_odds), 10_000, unit="day")
        return update.inclusion_probabilities["when.month=September"]

    assert np.mean([september(seed, 0.7) for seed in range(5)]) > 0.8
    assert np.mean([september(seed, 0.0) for seed in range(5)]) < 0.1


def test_terms_can_be_switched_on_and_off_at_a_restart():
    lines, state = u_shaped(24_000).to_json(orient="records", lines=True).encode().splitlines(), None
    seen = []
    for part, model in enumerate([{}, {"thorough": True}, {"thorough": True}, {}]):
        pipeline = pipeline_for(**model)
        state = decode_state(encode_state(state)) if state else pipeline.new_state()
        pipeline.check(state)
        for start in range(6_000 * part, 6_000 * (part + 1), 500):
            state = pipeline.process(state, messages(lines[start : start + 500], start)).state
        seen.append((bool(state.update.terms), missed_fields(state.update), state.update.method))
    assert seen[::2] == [(False, ["x0"], "changing"), (True, [], "changing")]
    assert seen[3] == (False, ["x0"], "changing")


def test_past_the_limit_it_warns_and_goes_on(monkeypatch):
    monkeypatch.setattr(rounds, "MAX_TERMS", 2)
    monkeypatch.setattr(warnings, "MAX_TERMS", 2)
    update = learned(u_shaped(9_000))
    assert (len(update.terms), update.n_events, "term-limit" in warning_codes(update)) == (2, 9_000, True)


def test_thorough_uses_changing_for_a_wide_table_and_an_explicit_setting_wins():
    rng = np.random.default_rng(0)
    assert learned(with_outcome(rng, normals(rng, 1_500, 260), 0.0), 500, warmup_events=1_000).method == "changing"
    update = learned(u_shaped(2_000), method="changing", terms=[], dependence="ignore")
    assert (update.method, update.terms, update.dependence) == ("changing", {}, None)


@pytest.mark.parametrize(
    ("model", "cause"),
    [({"thorough": True, "method": "fixed"}, "model.thorough"), ({"terms": ["curves"]}, "'steps'")],
)
def test_settings_that_cannot_work_are_refused(model, cause):
    with pytest.raises(InputError, match=cause):
        Selector(**model)
