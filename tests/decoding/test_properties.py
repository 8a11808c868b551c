"""What holds for any input. `make fuzz` runs the same checks for longer."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsift.state import decode_state, encode_state
from tests.fuzz import envelopes
from tests.support.streams import Model, people

DOCUMENTS = envelopes.documents()
SCALARS = [None, True, 0, -1.5, 1e308, 10**30, "", "u", "insert", "UPDATE", "NA", "{", '{"y": 1}', "\ud800", [], {}]


@st.composite
def damaged(draw, value=None, depth=0):
    """A well-formed message with one of its parts replaced or removed."""
    value = draw(st.sampled_from(DOCUMENTS)) if depth == 0 else value
    if not value or not isinstance(value, dict | list) or (depth and draw(st.booleans())):
        return draw(st.sampled_from(SCALARS) | st.sampled_from(DOCUMENTS))
    copy = value.copy()
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    copy[key] = draw(damaged(value[key], depth + 1))
    if draw(st.integers(0, 7)) == 0:
        del copy[key]
    return copy


MESSAGES = st.binary(max_size=30) | (damaged() | st.sampled_from(DOCUMENTS)).map(lambda each: json.dumps(each).encode())


@settings(max_examples=500)
@given(choice=st.integers(0, 31), message=MESSAGES)
def test_any_message_is_an_event_a_skip_or_a_foreseen_dead_letter_on_both_paths(choice, message):
    envelopes.check(bytes([choice]) + message)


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
