"""Dependence is measured by default, and each warning's cure works."""

from pathlib import Path

import numpy as np
import pytest

from streamsift import Selector
from streamsift.state import decode_state, encode_state
from tests.state import saved
from tests.support.clustered import flights, independent_stream, learned, noise_selected, users, with_noise
from tests.support.simulation import pipeline_for, steps_of, warning_codes


def warning_of(update, code):
    (warning,) = (each for each in update.warnings if each.code == code)
    return warning


def test_an_id_that_repeats_is_named_with_the_setting_that_cures_it():
    frame = users(np.random.default_rng(0))
    update, ignoring = learned(frame), learned(frame, dependence="ignore")
    warning = warning_of(update, "dependent-events")
    assert (warning.fields, 'model.unit = "user_id"' in warning.message) == (["user_id"], True)
    assert update.fields["noise0"].design_effect > 5
    assert (update.inclusion_probabilities, update.std_errors) == (
        ignoring.inclusion_probabilities,
        ignoring.std_errors,
    )
    assert (ignoring.dependence, "dependent-events" in warning_codes(ignoring)) == (None, False)


def test_dependence_over_time_is_found_with_no_id_and_adjust_cures_it():
    rng = np.random.default_rng(1)
    frames = [users(rng).sort_values("user_id").drop(columns="user_id") for _ in range(8)]
    warned, adjusted = learned(frames[0], 5_000), [learned(frame, 5_000, dependence="adjust") for frame in frames]
    assert 'model.dependence = "adjust"' in warning_of(warned, "dependent-events").message
    assert noise_selected(warned) >= 4
    assert np.mean([noise_selected(update) for update in adjusted]) <= 0.5
    for update in adjusted:
        assert ("within" in update.mpm, update.dependence.found_by) == (True, ["@time"])
        assert "dependent-events" not in warning_codes(update)


def test_days_that_are_alike_are_named_beside_drift():
    frame = with_noise(np.random.default_rng(0), flights(), "day").drop(columns="day")
    assert {"drift", "dependent-events"} <= set(warning_codes(learned(frame, 1_000)))


def test_the_cure_covers_the_events_from_before_the_restart():
    events = users(np.random.default_rng(2), 12_300).to_dict("records")
    state = steps_of(pipeline_for(), events[:12_000], 3_000)[-1].state
    assert noise_selected(state.update) >= 3
    update = steps_of(pipeline_for(unit="user_id"), events[12_000:], state=decode_state(encode_state(state)))[-1].update
    assert (update.mpm, update.dependence.since_event, warning_codes(update)) == (["trait", "within"], 0, set())


def test_sums_that_begin_late_say_so_and_are_extrapolated():
    frame = users(np.random.default_rng(3), 24_000, noise=5)
    events = frame.to_dict("records")
    state = steps_of(pipeline_for(dependence="ignore"), events[:18_000], 3_000)[-1].state
    update = steps_of(pipeline_for(unit="user_id"), events[18_000:], 3_000, state)[-1].update
    assert update.dependence.since_event == 18_000
    assert "after event 18,000" in warning_of(update, "dependence-partial").message
    assert update.std_errors == pytest.approx(learned(frame, unit="user_id").std_errors, rel=0.3)


@pytest.mark.parametrize("name", ["changing", "sketch", "gaussian"])
def test_a_state_of_format_1_says_from_when_its_sums_count(name):
    stored = Path(saved.__file__).with_name("format-1") / f"{name}.online.state"
    selector = Selector.from_bytes(stored.read_bytes())
    n_before = decode_state(stored.read_bytes()).model.n_events
    assert saved.updates_of(selector, saved.STOPS["online"])[-1]["dependence"]["since_event"] == n_before > 0


def test_events_with_no_unit_are_learned_and_counted():
    frame = users(np.random.default_rng(4), 6_000, noise=0)
    update = learned(frame.assign(user_id=frame["user_id"].where(frame.index % 10 > 0)), unit="user_id")
    assert (update.n_events, update.n_rejected, update.dependence.n_without_unit) == (6_000, 0, 600)
    assert "600 of 6,000 events lack" in warning_of(update, "unit-missing").message


def test_few_units_are_reported():
    update = learned(users(np.random.default_rng(5), 6_000, 10, noise=0, activity=0.0), unit="user_id")
    assert update.dependence.effective_units == pytest.approx(10, abs=2)
    assert warning_of(update, "few-units").fields == ["user_id"]


def test_one_unit_that_is_most_of_the_stream_is_reported():
    frame = users(np.random.default_rng(6), 6_000, noise=0)
    update = learned(frame.assign(user_id=frame["user_id"].where(frame.index % 5 == 0, 0)), unit="user_id")
    assert "One value has about 80%" in warning_of(update, "few-units").message


def test_a_single_unit_gives_an_update():
    update = learned(users(np.random.default_rng(7), 6_000, noise=2).assign(user_id="a"), unit="user_id")
    assert "few-units" in warning_codes(update)
    assert "within" in update.mpm


@pytest.mark.parametrize("mode", ["warn", "adjust"])
def test_one_batch_that_is_sorted_by_its_label_is_not_dependent(mode):
    frame = users(np.random.default_rng(8), 6_000, spread=0.0, noise=0).drop(columns="user_id")
    update = learned(frame.sort_values("y"), 6_000, dependence=mode)
    assert (update.dependence.found_by, update.mpm) == ([], ["trait", "within"])


def test_rows_that_are_sorted_by_a_driver_are_not_dependent():
    frame = users(np.random.default_rng(9), spread=0.0, noise=2).sort_values("trait")
    assert learned(frame, 500).dependence.found_by == []


def test_a_field_that_separates_the_classes_is_no_dependence():
    frame = users(np.random.default_rng(11), spread=0.0, noise=2)
    assert learned(frame.assign(copy=frame["y"]), 500).dependence.found_by == []


def test_independent_streams_get_no_warning_in_any_update():
    """At the rate of 1% that the docs promise, two or more of 24 streams would warn once in 40 runs."""
    rng, warned = np.random.default_rng(10), 0
    for kind in range(24):
        frame, model = independent_stream(rng, kind, 6_000)
        selector = Selector(warmup_events=1_000, **model)
        updates = [selector.update(frame[start : start + 500]) for start in range(0, 6_000, 500)]
        warned += any("dependent-events" in warning_codes(update) for update in updates)
    assert warned <= 1
