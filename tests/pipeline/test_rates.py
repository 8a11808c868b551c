"""An update's counts, against pandas on the events."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from streamsift import Selector, Update
from tests.support import datasets
from tests.support.simulation import messages, pipeline_for, steps_of


def gappy_frame(n=3_000):
    """With missing values, a level and a field that come late, and a share that is not a 0/1 number."""
    rng, late = np.random.default_rng(0), np.arange(n) >= n // 2
    frame = pd.DataFrame(
        {
            "plan": np.where(late & (rng.random(n) < 0.2), "new", rng.choice(["basic", "basic", "pro", None], n)),
            "flag": rng.choice([0, 1, np.nan], n, p=[0.6, 0.3, 0.1]),
            "later": np.where(late, rng.integers(0, 2, n), np.nan),
            "share": np.where(np.arange(n) == 5, 0.999, rng.integers(0, 2, n)),
            "w": rng.uniform(0.5, 2, n),
        }
    )
    predictor = 1.5 * (frame[["flag", "later", "share"]].eq(1).sum(axis=1) + frame["plan"].isin(["pro", "new"])) - 2
    return frame.assign(y=1 * (rng.random(n) < expit(predictor)))


def events_of(frame):
    return json.loads(frame.to_json(orient="records", double_precision=15))


def expected_rates(frame, weights=1):
    marks = {f"plan={level}": frame["plan"] == level for level in ("basic", "pro", "new")}
    marks |= {name: frame[name] == 1 for name in ("flag", "later")}
    marks |= {f"{name}:missing": frame[name].isna() for name in ("plan", "flag", "later")}
    return {name: ((mark * weights).sum(), (mark * weights * frame["y"]).sum()) for name, mark in marks.items()}


def rates_of(update):
    return {name: (rate.events, rate.positives) for name, rate in update.rates.items()}


def test_the_crash_data_has_exact_counts_for_every_level_of_a_selected_field():
    frame = datasets.raw("crash")[["dvcat", "seatbelt", "frontal", "dead"]]
    selector = Selector(label="dead", positive="dead")
    for start in range(0, len(frame), 1_000):
        update = Update.from_json(selector.update(frame.iloc[start : start + 1_000]).to_json())
    died = frame["dead"] == "dead"
    expected = {"frontal": (frame["frontal"].sum(), died[frame["frontal"] == 1].sum())}
    for field in ("dvcat", "seatbelt"):
        expected |= {f"{field}={level}": (len(part), part.sum()) for level, part in died.groupby(frame[field])}
    assert rates_of(update) == expected
    assert {type(count) for pair in rates_of(update).values() for count in pair} == {int}
    assert (update.overall.events, update.overall.positives) == (len(frame), update.n_positives) == (26_217, died.sum())


@pytest.mark.parametrize("method", ["changing", "sketch"])
def test_counts_are_exact_through_the_warm_up_and_with_gaps_and_late_columns(method):
    frame = gappy_frame().drop(columns="w")
    steps = steps_of(pipeline_for(warmup_events=900, method=method), events_of(frame))
    assert [step.update.n_positives for step in steps] == frame["y"].cumsum()[299::300].tolist()
    update = steps[-1].update
    assert "share" in update.mpm
    assert rates_of(update) == expected_rates(frame)
    assert (update.fields["flag"].quartiles, update.fields["later"].quartiles) == ((0, 1), (0, 1))
    assert update.counted_since == {}
    assert update.expected_false_selections == pytest.approx(
        sum(1 - update.inclusion_probabilities[name] for name in update.mpm)
    )


def test_two_workers_that_summarise_against_one_state_lose_no_count():
    frame, pipeline = gappy_frame().drop(columns="w"), pipeline_for(warmup_events=300)
    frame["age"] = np.arange(len(frame)) // 30
    events = events_of(frame)
    state = steps_of(pipeline, events[:1_800])[-1].state
    batches = [pipeline.decode(messages(part)) for part in (events[2_400:], events[1_800:2_400])]
    for summary in [pipeline.summarise(pipeline.encode(state, batch)) for batch in batches]:
        assert summary.can_merge_into(state)
        state = pipeline.infer(pipeline.merge(state, summary, state.position)).state
    assert rates_of(state.update) == expected_rates(frame)
    assert state.update.n_positives == frame["y"].sum()
    assert state.update.fields["age"].quartiles == pytest.approx((25, 75), abs=4)  # the sketch's error in rank


def test_weights_and_forgetting_weigh_the_rates_but_not_the_count_of_positives():
    frame = gappy_frame()
    update = steps_of(pipeline_for(warmup_events=900, weight="w", half_life_events=2_000), events_of(frame))[-1].update
    weights = frame["w"] * 0.5 ** ((len(frame) - 1 - frame.index) // 300 * 300 / 2_000)
    assert rates_of(update) == {name: pytest.approx(pair) for name, pair in expected_rates(frame, weights).items()}
    assert (update.overall.events, update.overall.positives) == pytest.approx((weights.sum(), weights @ frame["y"]))
    assert update.n_positives == frame["y"].sum()


@pytest.mark.parametrize(("family", "unit"), [("poisson", 3), ("gaussian", 1e-15), ("gaussian", -1e30)])
def test_other_families_sum_the_outcome_and_count_no_positives(family, unit):
    frame = gappy_frame().drop(columns="w").assign(y=lambda frame: frame["y"] * unit)
    update = Selector(family=family).update(frame)
    assert update.n_positives is None
    assert rates_of(update)["flag"] == pytest.approx(expected_rates(frame)["flag"], rel=1e-9, abs=0)


def test_a_reference_level_has_no_rate_if_the_column_limit_hides_other_values_in_it():
    frame = gappy_frame()[["plan", "flag", "y"]].fillna({"plan": "basic", "flag": 0})
    frame.loc[2_900:, "plan"] = None
    update = steps_of(pipeline_for(warmup_events=1_800, events={"max_columns": 3}), events_of(frame))[-1].update
    assert "plan:missing" not in update.inclusion_probabilities
    assert "plan=basic" not in update.rates
    assert rates_of(update)["plan=pro"] == ((frame["plan"] == "pro").sum(), frame["y"][frame["plan"] == "pro"].sum())
