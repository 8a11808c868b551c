"""New levels, new fields and first missing values, with one worker and with several."""

import numpy as np
import pytest
from scipy.special import expit

from streamsift.state import decode_state, encode_state
from tests.support.running import column_values
from tests.support.simulation import messages, pipeline_for, steps_of

METHODS = ["changing", "sketch"]


def growing_events(n=4800):
    rng, events = np.random.default_rng(0), []
    for index in range(n):
        event = {
            "age": rng.normal(40, 10),
            "colour": str(rng.choice(["red", "red", "blue", "green"][: 3 + (index > 1200)])),
        }
        if index > 1800:
            event["year"] = rng.normal(2000, 3)
        if index > 2400:
            event["road"] = str(rng.choice(["wet", "dry"]))
        log_odds = (
            0.05 * (event["age"] - 40) + 1.5 * (event["colour"] == "green") + 0.2 * (event.get("year", 2000) - 2000)
        )
        if index > 3000 and rng.random() < 0.2:
            event["age"] = None
        events.append(event | {"y": int(rng.random() < expit(log_odds))})
    return events


def summarised(pipeline, state, batch):
    return pipeline.summarise(pipeline.encode(state, pipeline.decode(batch)))


def committed(pipeline, state, batch, summary):
    summary = summary if summary.can_merge_into(state) else summarised(pipeline, state, batch)
    return pipeline.infer(pipeline.merge(state, summary, state.position))


def assert_as_if_known_from_the_start(state, events):
    columns = [column_values(column, events) for column in state.model.schema.columns.values()]
    table = np.array([*columns, [event["y"] for event in events]], dtype=float)
    assert state.model.n_events == len(events)
    assert {"colour=green", "year", "year:missing", "road:missing", "age:missing"} <= set(state.model.schema.columns)
    np.testing.assert_allclose(state.model.learner.moments.means, table.mean(axis=1), rtol=1e-12)
    expected = np.cov(table) * (len(events) - 1)
    np.testing.assert_allclose(state.model.learner.moments.cross_products, expected, rtol=1e-9, atol=1e-7)
    assert state.update.coefficients["colour=green"] == pytest.approx(1.5, abs=0.3)
    assert state.update.coefficients["year"] == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize("method", METHODS)
def test_grown_cross_products_equal_those_of_a_run_that_knew_the_columns(method):
    events = growing_events()
    assert_as_if_known_from_the_start(
        steps_of(pipeline_for(method=method, warmup_events=600), events)[-1].state, events
    )


@pytest.mark.parametrize("method", METHODS)
def test_workers_that_prepare_on_a_stale_state_still_add_up(method):
    events, workers = growing_events(), [pipeline_for(method=method, warmup_events=600) for _ in range(4)]
    stored = encode_state(workers[0].new_state())
    for start in range(0, len(events), 600):
        batches = [messages(events[start + k : start + 600 : 4]) for k in range(4)]
        prepared = [
            summarised(worker, decode_state(stored), batch) for worker, batch in zip(workers, batches, strict=True)
        ]
        for worker, batch, each in zip(workers, batches, prepared, strict=True):
            stored = encode_state(committed(worker, decode_state(stored), batch, each).state)
    assert_as_if_known_from_the_start(decode_state(stored), events)


def test_a_batch_prepared_in_the_warmup_is_encoded_afresh_once_that_has_ended():
    events, pipeline = growing_events(900), pipeline_for(warmup_events=600)
    steps = steps_of(pipeline, events)
    stale = summarised(pipeline, steps[0].state, batch := messages(events[600:]))
    assert not stale.can_merge_into(steps[1].state)
    late = committed(pipeline, steps[1].state, batch, stale)
    assert late.update.coefficients == steps[2].update.coefficients


@pytest.mark.parametrize("method", METHODS)
def test_a_level_that_has_decayed_to_nothing_is_retired_and_can_return(method):
    rng = np.random.default_rng(1)

    def events(n, colours):
        return [{"colour": str(rng.choice(colours)), "x": rng.normal(), "y": int(rng.random() < 0.5)} for _ in range(n)]

    pipeline = pipeline_for(method=method, warmup_events=300, half_life_events=200)
    steps = steps_of(pipeline, events(600, ["red", "red", "blue", "teal"]) + events(4500, ["red", "blue"]))
    assert "colour=teal" in steps[5].update.inclusion_probabilities
    assert set(steps[-1].update.inclusion_probabilities) == {"colour=blue", "x"}
    (back,) = steps_of(pipeline, events(300, ["red", "teal"]), state=steps[-1].state)
    assert "colour=teal" in back.update.inclusion_probabilities
