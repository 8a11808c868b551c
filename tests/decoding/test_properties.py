"""What holds for any input. `make fuzz` runs the same checks for longer."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsift.state import decode_state, encode_state
from tests.fuzz import envelopes
from tests.support.streams import Model, people

EDITS = st.tuples(st.integers(128, 159), st.binary(min_size=1, max_size=12)).map(lambda pair: bytes(pair[:1]) + pair[1])
INPUTS = EDITS | st.binary(min_size=1, max_size=30)
MESSAGES = INPUTS.map(envelopes.message_of)


@settings(max_examples=500)
@given(INPUTS)
def test_any_message_is_an_event_a_skip_or_a_foreseen_dead_letter_on_both_paths(data):
    envelopes.check(data)


@pytest.mark.parametrize("late_labels", [False, True])
@settings(max_examples=15)
@given(odd=st.lists(st.tuples(st.integers(0, 120), MESSAGES), min_size=5, max_size=20), restart=st.integers(1, 5))
def test_a_restart_after_any_batch_changes_no_verdict(late_labels, odd, restart):
    stream, options = people(120), {"size": 20, "warmup_events": 60, "events": {"late_labels": late_labels}}
    for place, message in odd:
        stream.insert(place + 20, message)
    straight, restarted = Model(stream, **options), Model(stream[: 20 * restart], **options)
    restarted.pipeline, restarted.state = Model(**options).pipeline, decode_state(encode_state(restarted.state))
    restarted.feed(stream[20 * restart :])
    assert (restarted.rejects, restarted.update.n_skipped) == (straight.rejects, straight.update.n_skipped)
    assert restarted.answer == straight.answer
