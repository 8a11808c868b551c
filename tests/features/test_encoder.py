"""Every way into the encoder gives the same result, and nothing that arrives can break it."""

import json
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from streamsift.data.batches import Origin, TableBatch
from streamsift.decoding import deserializer as decoding
from streamsift.errors import InputError, StateError
from streamsift.features.buffer import BufferedEvent
from streamsift.features.encoder import Encoder
from streamsift.features.prediction import encode_for_prediction, read_for_prediction
from streamsift.sources.frames import batch_to_learn
from streamsift.state import decode_state, encode_state
from streamsift.state.stored_events import pack_events, unpack_events
from streamsift.state.stored_schema import pack_schema, unpack_schema
from tests.support import streams
from tests.support.simulation import messages, settings
from tests.support.streams import Model, Online, assert_same, having, people, reasons, settled

EVENTS = people(120)
NAMES = st.sampled_from(["age", "belt", "noise", "new", "a", "a.b", "b", "é", 'q"', "secret"])
ENVELOPE_NAMES = st.sampled_from(["y", "schema", "payload", "op", "before", "after", "fields", "field", "name"])
WORDS = st.sampled_from(
    ["none", "belted", "NA", "", " 3 ", "1", "true", "abc", "007", "1e999", "c", "u", "{}", "\ud800"]
)
SCALARS = st.none() | st.booleans() | st.integers(-3, 99) | st.integers() | st.floats() | WORDS | st.text(max_size=5)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(NAMES | ENVELOPE_NAMES | st.text(max_size=2), inner, max_size=4)
    ),
    max_leaves=8,
)


def altered(values, names=NAMES):
    changes = st.dictionaries(names, values, max_size=2)
    return st.builds(lambda event, more: event | more, st.sampled_from(EVENTS), changes)


FLAT = st.lists(altered(SCALARS, NAMES | st.just("y")), min_size=1, max_size=12)
CUT = st.builds(lambda event, end: json.dumps(event).encode()[:end], st.sampled_from(EVENTS), st.integers(0, 60))
ANYTHING = st.lists(VALUES | altered(VALUES, NAMES | ENVELOPE_NAMES) | st.binary(max_size=12) | CUT, max_size=10)


def table(events):
    names = list(dict.fromkeys(name for event in events for name in event))
    others = {name: [event.get(name) for event in events] for name in names}
    return TableBatch([], np.empty((len(events), 0)), others, names, lambda index: Origin(row=index + 1))


def for_prediction(columns, encoding, batch):
    return encode_for_prediction(columns, encoding, read_for_prediction(columns, encoding, batch))


def count_events(values):
    """An array with an object in it is as many events as it has elements. Anything else is one."""
    total = 0
    for value in values:
        with suppress(ValueError, TypeError):
            value = json.loads(value) if isinstance(value, bytes) else value
        total += len(value) if isinstance(value, list) and any(isinstance(item, dict) for item in value) else 1
    return total


@pytest.fixture(scope="module")
def warm_state():
    return Model(EVENTS, warmup_events=100).state


@examples(max_examples=120)
@given(first=ANYTHING, second=ANYTHING, online=st.booleans())
def test_anything_is_accepted_skipped_or_rejected_and_the_state_stays_finite(warm_state, first, second, online):
    model = Model([] if online else EVENTS[:60], warmup_events=100)
    model.state = warm_state if online else model.state
    model.feed(first).feed(second).feed([] if online else EVENTS[60:])
    update = decode_state(encode_state(model.state)).update
    assert update.n_events + update.n_rejected + update.n_skipped == 120 + count_events(first + second)
    assert len(model.rejects) == update.n_rejected
    assert all(reject.message.encode() for reject in model.rejects)
    assert np.isfinite(model.state.model.learner.moments.cross_products).all()


@examples(max_examples=150)
@given(lesson=FLAT, events=FLAT, escaped=st.booleans())
def test_the_fast_path_the_forgiving_path_and_a_table_agree(lesson, events, escaped):
    online = Online(EVENTS, ignore=["secret"])
    arguments = online.rows.min(axis=0), online.rows.max(axis=0)
    texts = [json.dumps(event, ensure_ascii=escaped).encode(errors="backslashreplace") for event in events]
    online.encoder.encode(online.schema, online.encoder.decode(messages(lesson + texts[::2])), *arguments)
    forgiving = [b"\xef\xbb\xbf" + text for text in texts]
    fast, slow, by_column = (
        online.encoder.encode(online.schema, online.encoder.decode(batch), *arguments)
        for batch in (messages(texts), messages(forgiving), table(events))
    )
    assert_same(fast, slow)
    assert_same(fast, by_column)
    features = for_prediction(fast.schema.columns, online.encoder.encoding(fast.schema), messages(texts))[0]
    np.testing.assert_array_equal(features[fast.positions], fast.features)


@examples(max_examples=60)
@given(events=st.lists(altered(VALUES), min_size=1, max_size=12), size=st.integers(1, 5), as_table=st.booleans())
def test_a_warmup_is_the_same_in_any_batches_and_after_it_was_stored(events, size, as_table):
    encoder, buffered, make = Encoder(settings()), [], table if as_table else messages
    for start in range(0, len(events), size):
        buffered += streams.buffered(encoder, make(events[start : start + size]))
        last = encoder.infer_schema(buffered, final=False)
    restored = unpack_events(pack_events(buffered))
    assert restored == tuple(buffered)
    assert_same(last, Encoder(settings()).infer_schema(restored, final=False))
    assert unpack_schema(pack_schema(last.schema)).columns == last.schema.columns
    if not as_table:
        assert_same(last, settled(events)[1])


def test_messages_a_data_frame_and_text_cells_give_the_same_matrix():
    import pandas as pd

    events = having(people(400), flag=lambda i, _: i % 3 == 0, code=lambda i, _: i % 4, gap=lambda i, _: i % 9 or None)
    cells = [{name: "" if value is None else str(value) for name, value in event.items()} for event in events]
    sources = [
        [messages(part) for part in (events[:200], events[200:])],
        [table(part) for part in (cells[:200], cells[200:])],
        [
            batch_to_learn(pd.DataFrame(part), None, label="y", features=None, extra={})
            for part in (events[:200], events[200:])
        ],
    ]
    first, *others = (Online(warmup, categorical=["code"]).encode(later) for warmup, later in sources)
    assert first.features.flags.c_contiguous
    for other in others:
        assert_same(first, other)


def test_only_the_odd_event_takes_the_forgiving_path(monkeypatch):
    events = having(
        people(600), flag=True, gap=lambda i, _: i % 9 or None, ref=lambda i, _: f"r{i}", secret="x", text="1.5"
    )
    online = Online(events[:200], ignore=["secret"])
    online.encode(events[200:400])
    forgiven, parse_json = [], decoding.parse_json
    monkeypatch.setattr(decoding, "parse_json", lambda value: forgiven.append(value) or parse_json(value))
    assert reasons(online.encode([*events[400:500], b"{", *events[500:]])) == ["invalid-json"]
    assert forgiven == [b"{"]


def test_a_prediction_needs_no_label_and_keeps_a_row_for_a_rejected_event():
    events = having(EVENTS, age=lambda index, event: event["age"] if index else None, o=0.0)
    encoder, encoded = settled(events, offset="o")
    columns = {name: encoded.schema.columns[name] for name in ("belt=none", "age:missing", "noise")}
    batch = [{"belt": "none", "age": "NA", "noise": 2, "o": 1}, b"{", {"belt": "rope", "age": 1, "noise": "1", "o": 0}]
    batch += [{"noise": "abc", "o": 0}, {"noise": 1}]
    features, offsets, rejects = for_prediction(columns, encoder.encoding(encoded.schema), messages(batch))
    np.testing.assert_array_equal(features, [[1, 1, 2], [np.nan] * 3, [0, 0, 1], [np.nan] * 3, [np.nan] * 3])
    np.testing.assert_array_equal(offsets, [1, np.nan, 0, np.nan, np.nan])
    assert [reject.reason for reject in rejects] == ["invalid-json", "bad-number", "bad-offset"]


def test_a_label_that_was_buffered_in_another_letter_case_is_found():
    stored = [BufferedEvent(b'{"a": %d, "Y": %d}' % (row, row % 2), Origin(row=row + 1)) for row in range(4)]
    encoded = Encoder(settings()).infer_schema(stored, final=True)
    assert (encoded.outcome.tolist(), list(encoded.schema.columns)) == ([0, 1, 0, 1], ["a"])


def test_the_stored_forms_of_format_1_are_read_and_written_unchanged():
    buffered = (
        b'{"format":1,"events":[{"value":"/w==",'
        b'"origin":{"topic":"t","partition":0,"offset":5,"headers":[["h",null]]},"event":"e30="}]}'
    )
    assert unpack_events(buffered) == (BufferedEvent(b"\xff", Origin("t", 0, 5, headers=(("h", None),)), b"{}"),)
    assert pack_events(unpack_events(buffered)) == buffered
    stored = (
        b'{"format":1,"columns":[["a",{"field":"a","fill":1.5,"kind":"number"}],["b=v",{"field":"b","kind":"level","level":"v"}]],'
        b'"fields":{"a":{"late":true},"b":{"reference":"u"}},"positive":"1","negative":"0","left_out":{"id":"id"},'
        b'"unread":["c"],"limits_reached":["columns"],"target_ranges":{"w":[1.0,2.0]},"far_runs":{"a":{"count":1,"first":9.0}}}'
    )
    schema = unpack_schema(stored)
    assert (schema.design.number_fields, schema.references, schema.earlier_value("a")) == (["a"], {"b": "u"}, 1.5)
    assert pack_schema(schema) == stored


@pytest.mark.parametrize("read", [unpack_events, unpack_schema])
@pytest.mark.parametrize("stored", [b"", b'{"format": 2}', b"[]"])
def test_a_stored_form_that_cannot_be_read_is_a_state_error(read, stored):
    with pytest.raises(StateError, match="backup"):
        read(stored)


def test_a_field_cannot_be_both_numeric_and_categorical():
    with pytest.raises(InputError, match="both numeric and categorical"):
        Encoder(settings(categorical=["a"], events={"numeric": ["a"]}))


def test_the_encoder_loads_no_kafka_library_without_a_registry():
    code = "import sys, streamsift.features.encoder; sys.exit('confluent_kafka' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
