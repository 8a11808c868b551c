import base64
import json

import pytest

from streamsift.errors import InputError
from tests.support.simulation import messages
from tests.support.streams import Model, Online, column, having, people, reasons

EVENTS = people(600)
ROW = EVENTS[0]
SCHEMA = {"type": "struct", "fields": [{"field": "age", "type": "int32"}]}
WRAPPERS = {
    "connect": lambda event: {"schema": SCHEMA, "payload": event},
    "connect-string": lambda event: {"schema": {"type": "string"}, "payload": json.dumps(event)},
    "connect-no-schema": lambda event: {"schema": None, "payload": json.dumps(event)},
    "debezium": lambda event: {"before": None, "after": event, "op": "cr"[event["age"] % 2], "ts_ms": 1, "source": {}},
    "debezium-string": lambda event: {"before": None, "after": json.dumps(event), "op": "c"},
    "both": lambda event: {"schema": SCHEMA, "payload": {"before": None, "after": event, "op": "c"}},
    "byte-order-mark": lambda event: b"\xef\xbb\xbf" + json.dumps(event).encode(),
    "newline": lambda event: json.dumps(event).encode() + b"\r\n",
    "array-of-one": lambda event: [event],
}


@pytest.fixture(scope="module")
def plain():
    return Model(EVENTS)


def change(op, before, after):
    return {"before": before, "after": after, "op": op}


def encoded_decimal(unscaled):
    return base64.b64encode(unscaled.to_bytes(2, signed=True)).decode()


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapped_event_is_the_event(plain, wrapper):
    assert Model(list(map(WRAPPERS[wrapper], EVENTS))).answer == plain.answer


def test_an_array_is_each_of_its_events(plain):
    assert Model([EVENTS[start : start + 50] for start in range(0, 600, 50)], size=4).answer == plain.answer


def test_a_bad_element_is_a_dead_letter_of_its_own_bytes():
    good, bad = json.dumps(ROW).encode(), '{"age":  Infinity, "y": 1, "ä": "],"}'.encode()
    encoded = Online(EVENTS).encode([ROW, b"\xef\xbb\xbf [ " + good + b" ,\n" + bad + b",[7], " + good + b" ]\n", ROW])
    assert len(encoded.outcome) == 4
    assert [(r.value, r.origin.offset, r.origin.element) for r in encoded.rejects] == [(bad, 1, 1), (b"[7]", 1, 2)]


def test_fields_that_only_share_an_envelopes_names_are_features():
    events = having(EVENTS, op="u", before=lambda index, _: index % 5, after=1.5, schema="a", payload="b")
    assert {"before", "after"} <= set(Online(events).encode(events).schema.columns)


def test_updates_deletes_and_tombstones_are_skipped_and_counted():
    others = [change("u", ROW, ROW), change("d", ROW, None), None, {"schema": None, "payload": None}, []]
    model = Model([*others, *EVENTS])
    assert model.step(messages(others)).skipped == {"update": 1, "delete": 1, "tombstone": 2, "empty-array": 1}
    assert (model.update.n_events, model.update.n_skipped, model.update.n_rejected) == (600, 10, 0)


def test_with_late_labels_a_row_counts_once_when_its_label_arrives(plain):
    def life(event):
        unlabelled, early = event | {"y": None}, event | {"y": None, "age": 1}
        if event["age"] % 2:
            return [change("r", None, event), change("u", event, event), change("d", event, None), None]
        return [
            change("c", None, early),
            change("u", early, unlabelled),
            change("u", unlabelled, event),
            change("u", event, event),
        ]

    model = Model([message for event in EVENTS for message in life(event)], size=800, events={"late_labels": True})
    assert model.answer == plain.answer
    assert (model.update.n_skipped, model.update.n_rejected) == (1_800, 0)


def test_with_late_labels_an_update_without_its_old_row_is_not_guessed_at():
    encoded = Online(EVENTS, events={"late_labels": True}).encode([change("u", None, ROW), change("u", {"id": 1}, ROW)])
    assert reasons(encoded) == ["bad-envelope"] * 2
    assert "REPLICA IDENTITY FULL" in encoded.rejects[0].message


def test_a_connect_decimal_is_decoded_with_the_scale_of_its_schema():
    fixed = {
        "field": "price",
        "type": "bytes",
        "name": "org.apache.kafka.connect.data.Decimal",
        "parameters": {"scale": "2"},
    }
    variable = {"field": "rate", "type": "struct", "name": "io.debezium.data.VariableScaleDecimal"}
    schema = {"type": "struct", "fields": [{"field": "after", "type": "struct", "fields": [fixed, variable]}]}
    rate = {"scale": 3, "value": encoded_decimal(125)}
    prices = [encoded_decimal(1999), encoded_decimal(-1), 2.5, "not base64!"]
    rows = [change("c", None, ROW | {"price": price, "rate": rate}) for price in prices]
    encoded = Online(EVENTS).encode([{"schema": schema, "payload": row} for row in rows])
    assert (column(encoded, "price"), column(encoded, "rate")) == ([19.99, -0.01, 2.5], [0.125] * 3)
    assert reasons(encoded) == ["bad-envelope"]


def test_a_decimal_without_its_schema_is_never_guessed():
    online = Online(having(EVENTS, price=lambda index, _: encoded_decimal(index % 9 * 111)))
    [warning] = online.warnings("field-left-out")
    assert warning.fields == ["price"]
    assert "decimal.handling.mode" in warning.message
    assert "price" not in online.schema.fields


@pytest.mark.parametrize("place", [7, 500], ids=["warm-up", "online"])
def test_what_is_no_event_is_a_dead_letter_with_its_bytes(place):
    bad = {
        b"null": "not-an-object",
        b"42": "not-an-object",
        b"[1, 2, 3]": "not-an-object",
        b"": "invalid-json",
        b'{"age": 26, "y"': "invalid-json",
        b'{"y": 1}{"y": 1}': "invalid-json",
        '{"y": 1}'.encode("utf-16-be"): "invalid-json",
        b'{"y": 1, "belt": "\xe9"}': "not-utf8",
        b'{"schema": {}, "payload": 3}': "bad-envelope",
        b'{"op": "c", "before": null, "after": null}': "bad-envelope",
        b'{"y": 1, "\\ud800": 1}': "bad-field-name",
        b"\x00\x00\x00\x00\x07\x02\x04": "no-registry",
    }
    model = Model([*EVENTS[:place], *bad, *EVENTS[place:]])
    assert {reject.value: reject.reason for reject in model.rejects} == bad
    assert model.update.n_events == 600


def test_a_topic_of_registry_messages_with_no_registry_is_an_error_that_names_the_setting():
    with pytest.raises(InputError, match=r"registry\.url"):
        Model([b"\x00\x00\x00\x00\x07\x02\x04"] * 400)


def test_a_long_burst_of_bad_events_later_on_does_not_wedge_the_model():
    model = Model(EVENTS).feed([b"{", {"age": 1}, ROW | {"y": "?"}, ROW | {"age": "old"}] * 300).feed(EVENTS)
    assert (model.update.n_events, model.update.n_rejected, len(model.rejects)) == (1_200, 1_200, 1_200)


@pytest.mark.parametrize(
    ("event", "reason", "cure"),
    [
        (ROW | {"belt": "x" * 9 * 2**20}, "too-large", "events.max_message_bytes"),
        (b'{"y": 1, "a": ' + b"[" * 33 + b"]" * 33 + b"}", "too-deep", "events.max_depth"),
        (b'{"y": 1, "a": ' + b"[" * 500_000 + b"]" * 500_000 + b"}", "too-deep", "Flatten"),
        (ROW | {"a": [0] * 10_001}, "too-many-fields", "events.max_fields"),
        (ROW | {f"k{index}": 0 for index in range(10_001)}, "too-many-fields", "events.max_fields"),
        (ROW | {"k" * 1_001: 0}, "bad-field-name", "Rename"),
    ],
    ids=["size", "depth", "endless depth", "array", "fields", "name"],
)
def test_input_past_a_limit_is_refused_with_its_cure(event, reason, cure):
    online = Online(EVENTS)
    schema, encoded = online.schema, online.encode([ROW, event])
    assert reasons(encoded) == [reason]
    assert cure in encoded.rejects[0].message
    assert len(encoded.rejects[0].message) < 300
    assert encoded.schema is schema


def test_an_ignored_object_does_not_count_toward_the_limits():
    blob = {"wide": [0] * 20_000, "deep": json.loads("[" * 50 + "]" * 50)}
    assert reasons(Online(EVENTS, ignore=["blob"]).encode([ROW | {"blob": blob}])) == []
