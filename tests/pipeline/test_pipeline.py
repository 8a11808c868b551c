import numpy as np
import pytest

from streamsift.errors import InputError, StateError
from tests.support.simulation import events_from, logistic_rows, messages, pipeline_for, steps_of

EVENTS = events_from(*logistic_rows(np.random.default_rng(0), 1800, [1.0, -0.7, 0.0]))


def test_updates_count_up_and_say_what_entered():
    updates = [step.update for step in steps_of(pipeline_for(warmup_events=900), EVENTS)]
    assert [(update.sequence, update.n_events) for update in updates] == [(k, 300 * k) for k in range(1, 7)]
    assert [update.phase for update in updates] == ["warmup"] * 2 + ["online"] * 4
    assert (updates[0].entered, updates[-1].entered, updates[-1].mpm) == (["x0", "x1"], [], ["x0", "x1"])
    assert updates[-1].leading_models[0].columns == ["x0", "x1"]


def test_the_commit_that_ends_the_warmup_deletes_the_events_and_dead_letters_the_strays():
    events = [*EVENTS[:10], {"x0": "abc", "x1": 0, "x2": 0, "y": 1}, b"{cut", *EVENTS[10:898]]
    first, second, third = steps_of(pipeline_for(warmup_events=800), events)
    assert [[reject.origin.offset for reject in step.rejects] for step in (first, second, third)] == [[11], [], [10]]
    assert [reject.origin.offset for reject in second.provisional_rejects] == [10]
    assert [step.update.n_rejected for step in (first, second, third)] == [2, 2, 2]
    assert (third.state.model.warmup, third.update.n_events) == (None, 898)


def test_rejects_before_the_first_accepted_event_are_carried_forward():
    pipeline = pipeline_for()
    state = pipeline.new_state()
    waiting = pipeline.process(state, messages([b"{cut", {"x0": 1}]))
    assert (waiting.update, waiting.state) == (None, state)
    step = pipeline.process(state, messages(EVENTS[:5], 2), waiting)
    assert [reject.origin.offset for reject in step.rejects] == [0, 1]
    assert (step.update.sequence, step.update.n_events, step.update.n_rejected) == (1, 5, 2)


def test_a_wrong_label_name_stops_a_new_model():
    with pytest.raises(InputError, match=r"No event was accepted.*outcome"):
        steps_of(pipeline_for(label="outcome"), EVENTS)


@pytest.mark.parametrize("warmup_events", [300, 3000])
def test_a_later_burst_of_bad_events_is_only_counted(warmup_events):
    steps = steps_of(pipeline_for(warmup_events=warmup_events), [*EVENTS[:300], *[b"junk"] * 900])
    assert (steps[-1].update.sequence, steps[-1].update.n_events, steps[-1].update.n_rejected) == (4, 300, 900)
    assert steps[-1].update.coefficients == pytest.approx(steps[0].update.coefficients)


@pytest.mark.parametrize("change", [{"label": "z"}, {"family": "poisson"}, {"method": "sketch"}, {"positive": "0"}])
def test_settings_that_do_not_fit_the_state_are_refused_with_the_cure(change):
    state = steps_of(pipeline_for(warmup_events=300), EVENTS[:300])[-1].state
    with pytest.raises(StateError, match=rf"model\.{next(iter(change))} .*Set it back.*state reset"):
        pipeline_for(**change).check(state)


def test_the_method_can_still_change_in_the_warmup():
    state = steps_of(pipeline_for(), EVENTS[:300])[-1].state
    sketch = pipeline_for(method="sketch", warmup_events=600)
    sketch.check(state)
    assert steps_of(sketch, EVENTS[300:], state=state)[-1].update.mpm == ["x0", "x1"]


@pytest.mark.parametrize("method", ["changing", "sketch"])
def test_ignoring_a_field_masks_it_with_no_reset_and_can_be_undone(method):
    plain, masking = (pipeline_for(method=method, warmup_events=300, ignore=ignore) for ignore in ([], ["x1"]))
    state = steps_of(plain, EVENTS[:600])[-1].state
    masking.check(state)
    masked = steps_of(masking, EVENTS[600:1200], state=state)[-1]
    never_seen = steps_of(masking, EVENTS[:1200])[-1].update
    assert masked.update.inclusion_probabilities == pytest.approx(never_seen.inclusion_probabilities, abs=0.01)
    # The earlier batches were expanded around a model that held x1, so coefficients agree only closely.
    assert masked.update.coefficients == pytest.approx(never_seen.coefficients, abs=never_seen.std_errors["x0"] / 2)
    restored = steps_of(plain, EVENTS[1200:], state=masked.state)[-1].update
    assert restored.coefficients == pytest.approx(steps_of(plain, EVENTS)[-1].update.coefficients, abs=0.05)
