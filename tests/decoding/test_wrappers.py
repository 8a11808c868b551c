import json

import numpy as np
import pandas as pd
import pytest

from streamsift import Selector
from streamsift.decoding.batch_decoder import BatchDecoder
from streamsift.decoding.flat_json import FlatJsonDecoder
from streamsift.decoding.wrappers.key_values import KeyValueList
from streamsift.settings.events import EventSettings, RegistrySettings
from tests.decoding.change_formats import avro_unions, dynamodb_image, extended_json
from tests.support.simulation import messages
from tests.support.streams import Model, Online, having, people, reasons

EVENTS = people(300)


def one_of(value):
    key = {int: "intValue", float: "doubleValue", str: "stringValue"}[type(value)]
    return {key: str(value) if key == "intValue" else value}


def ga4(value):
    keys = {"int_value": int, "float_value": None, "double_value": float, "string_value": str}
    return {key: value if type(value) is kind else None for key, kind in keys.items()}


def entries(event):
    """In an order that differs from event to event."""
    return sorted(event.items(), reverse=event["age"] % 2 == 0)


NESTED = {
    "OpenTelemetry": lambda event: [{"key": key, "value": one_of(value)} for key, value in entries(event)],
    "GA4": lambda event: [{"key": key, "value": ga4(value)} for key, value in entries(event)],
    "Jaeger": lambda event: [{"key": key, "type": "any", "value": value} for key, value in entries(event)],
    "names": lambda event: [{"Name": key, "Value": value} for key, value in entries(event)],
    "pairs": entries,
    "Avro": avro_unions,
    "DynamoDB": lambda event: {"M": dynamodb_image(event)},
    "MongoDB": extended_json,
    "Firestore": lambda event: {"mapValue": {"fields": {key: one_of(value) for key, value in event.items()}}},
    "string": json.dumps,
    "string in a string": lambda event: json.dumps(json.dumps(event)),
    "pairs in a string": lambda event: json.dumps([{"key": key, "value": value} for key, value in entries(event)]),
}
WHOLE = {
    "string": json.dumps,
    "string in a string": lambda event: json.dumps(json.dumps(event)),
    "array in a string": lambda event: json.dumps([event]),
    "Avro": lambda event: avro_unions(event)["db.shop.Value"],
    "DynamoDB export": lambda event: {"Item": dynamodb_image(event)},
    "Firestore": lambda event: {"name": "a/b", "fields": {key: one_of(value) for key, value in event.items()}},
}


@pytest.fixture(scope="module")
def nested():
    return Model([{"a": event} for event in EVENTS], label="a.y")


def flat(value):
    decoder = BatchDecoder(EventSettings(), RegistrySettings(), "y", lambda _: True)
    return decoder.read(messages([{"a": value}]), fast=False).decoded[0].result


@pytest.mark.parametrize("form", NESTED)
def test_wrapped_values_give_the_plain_fields_and_label_in_learning_and_in_prediction(nested, form):
    events = [{"a": NESTED[form](event)} for event in EVENTS]
    model = Model(events, label="a.y")
    assert model.answer == nested.answer
    expected = nested.update.predict_proba([{"a": event} for event in EVENTS])
    np.testing.assert_array_equal(model.update.predict_proba(events), expected)


@pytest.mark.parametrize("form", WHOLE)
def test_a_whole_event_may_be_wrapped(form):
    assert Model([json.dumps(WHOLE[form](event)).encode() for event in EVENTS]).answer == Model(EVENTS).answer


def test_json_in_a_column_of_a_table_gives_its_fields():
    frame = pd.DataFrame({"a": map(json.dumps, EVENTS), "y": [event["y"] for event in EVENTS]})
    update = Selector(label="y", features=["a.age", "a.belt"]).update(frame)
    assert set(update.mpm) == {"a.age", "a.belt=none"}
    assert len(update.predict_proba(frame)) == 300


@pytest.mark.parametrize(
    ("value", "fields"),
    [
        ({"NULL": True}, {"a": None}),
        ({"L": [{"N": "1"}, {"BOOL": False}]}, {"a.0": "1", "a.1": False}),
        ({"nullValue": None}, {"a": None}),
        ({"arrayValue": {"values": [{"boolValue": True}]}}, {"a.0": True}),
        ({"kvlistValue": {"values": [{"key": "k", "value": {"intValue": "3"}}]}}, {"a.k": "3"}),
        ({"string_value": "x", "int_value": None, "set_timestamp_micros": 5}, {"a": "x"}),
        ({"$date": {"$numberLong": "86400000"}}, {"a": "1970-01-02T00:00:00+00:00"}),
        ({"$date": 9e18}, {"a": None}),
        ({"shop.Plan": "PRO"}, {"a": "PRO"}),
        ({"scale": 2, "value": "AUU="}, {"a": 3.25}),
        ([{"key": "k", "value": 1}, {"key": "k", "value": 2}, {"key": "j"}], {"a.k.0": 1, "a.k.1": 2, "a.j": None}),
        # These only resemble a wrapper.
        ({"M": 3}, {"a.M": 3}),
        ({"long": 13.4}, {"a.long": 13.4}),
        ({"http.method": "GET"}, {"a.http.method": "GET"}),
        ({"intValue": 1, "doubleValue": 2.5}, {"a.intValue": 1, "a.doubleValue": 2.5}),
        ([{"name": "pen", "price": 2}], {"a.0.name": "pen", "a.0.price": 2}),
        ([[1, 2]], {"a.0.0": 1, "a.0.1": 2}),
        ("[0,5]", {"a": "[0,5]"}),
        ('{"cut', {"a": '{"cut'}),
    ],
)
def test_one_value(value, fields):
    assert flat(value) == fields


def test_a_name_in_the_settings_keeps_its_wrapper():
    events = having(
        EVENTS,
        y=lambda _, e: {"int": e["y"]},
        age=lambda _, e: {"int": e["age"]},
        kind=lambda i, _: json.dumps({"k": i % 2}),
    )
    model = Model(events, label="y.int", features=["age.int", "kind"], categorical=["kind"])
    assert list(model.update.inclusion_probabilities) == ["age.int", 'kind={"k": 1}']
    assert model.update.predict_proba(events).std() > 0.1


def test_an_unforeseen_exception_is_one_dead_letter(monkeypatch):
    def fail(*_):
        raise ZeroDivisionError("unforeseen")

    online = Online(EVENTS)
    monkeypatch.setattr(KeyValueList, "unwrap", fail)
    monkeypatch.setattr(FlatJsonDecoder, "decode", fail)
    encoded = online.encode([EVENTS[0], EVENTS[1] | {"list": [1]}, EVENTS[2]])
    assert (len(encoded.outcome), reasons(encoded)) == (2, ["decoder-error"])
    assert "ZeroDivisionError in test_wrappers.py" in encoded.rejects[0].message
    assert json.loads(encoded.rejects[0].value)["list"] == [1]
