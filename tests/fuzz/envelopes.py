"""Any message gives events, skips or foreseen dead letters, the same on the fast path whatever it read before."""

import json
from functools import cache
from operator import length_hint
from unittest.mock import patch

from streamsift.data.batches import MessageBatch, Origin
from streamsift.decoding.batch_decoder import BatchDecoder
from streamsift.decoding.by_path import json_layout, reader
from streamsift.decoding.known_names import KnownNames
from streamsift.settings.events import EventSettings, RegistrySettings
from tests.decoding.change_formats import WRITERS
from tests.decoding.test_wrappers import NESTED, WHOLE
from tests.fuzz.json_reader import contents
from tests.fuzz.running import fuzz

ROW = {"age": 3, "s": "x", "y": 1}
HEADERS = [(), (("__op", b"u"),), (("__debezium.oldkey", b"{}"),), (("__debezium.context.connectorName", None),)]
LABELS = ["y", "data.y", "a.y", None]
DECIMAL = {"field": "d", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}


def documents():
    changes = [("c", None, ROW), ("u", ROW | {"y": None}, ROW), ("d", ROW, None)]
    return [
        *(write(*change) for write in WRITERS for change in changes),
        *({"a": wrap(ROW), "y": 0} for wrap in NESTED.values()),
        *(wrap(ROW) for wrap in WHOLE.values()),
        {"schema": {"fields": [DECIMAL]}, "payload": {"d": "AUU=", "t": {"$date": {"$numberLong": "1"}}, "y": 1}},
        {"y": 1, "s": "__debezium_unavailable_value", "v": {"scale": 2, "value": "AUU="}},
    ]


DOCUMENTS = documents()
WORDS = ["", "u", "c", "insert", "update", "UPDATE", "INSERT", "U", "MODIFY", "NA", "{", '{"y": 1}', "\ud800", "AUU="]
PARTS = [None, True, 0, -1.5, 1e308, 10**30, 10**400, float("nan"), [], {}, [None], [{}, {}], *WORDS, *DOCUMENTS]


def edited(value, choices):
    """With one part replaced, removed, repeated or put into a string. Random bytes alone rarely stay JSON."""
    choice = next(choices, 0)
    if not value or not isinstance(value, dict | list) or choice > 200:
        return PARTS[next(choices, 0) % len(PARTS)] if choice % 8 else json.dumps(value)
    copy = value.copy()
    key = (list(value) if isinstance(value, dict) else range(len(value)))[choice % len(value)]
    copy[key] = edited(value[key], choices)
    if choice > 180:
        del copy[key]
    return copy + value if choice > 160 and isinstance(value, list) else copy


def seeds():
    as_text = [bytes([index % 2]) + json.dumps(each).encode() for index, each in enumerate(DOCUMENTS * 2)]
    return [*as_text, *(bytes([129, index, 1, 2, 3]) for index in range(len(DOCUMENTS)))]


def message_of(data):
    """The bytes themselves; or, if the first is 128 or more, a document and the edits to it."""
    if data[0] < 128:
        return data[1:]
    choices = iter(data[1:40])
    document = DOCUMENTS[next(choices, 0) % len(DOCUMENTS)]
    while length_hint(choices) and len(json.dumps(document)) < 3_000:  # each edit may double it
        document = edited(document, choices)
    return json.dumps(document).encode()


@cache
def decoder_for(label, late_labels, _purpose):
    limits, known = EventSettings(late_labels=late_labels), KnownNames([label or "data.age"])
    return BatchDecoder(limits, RegistrySettings(), label, bool, known=known, predicting=label is None)


def check(data: bytes) -> None:
    """The first byte also chooses the settings and the headers."""
    choice = (data := data or b"\0")[0]
    label, headers = LABELS[choice >> 1 & 3], HEADERS[choice >> 3 & 3]
    batch = MessageBatch([message_of(data)], lambda index: Origin("t", 0, index, headers=headers))
    plain = decoder_for(label, choice & 1, "plain").read(batch, fast=False)
    assert plain.columnar.count + plain.status.skipped.total() >= 1
    assert "decoder-error" not in [reject.reason for reject in plain.status.rejects], plain.status.rejects
    # This decoder has read all earlier inputs, and the second time it has this one's fields too.
    json_layout.warm()
    for compiled_after_bytes in (2**60, 2**60, -1):
        with patch.object(reader, "COMPILED_AFTER_BYTES", compiled_after_bytes):
            assert contents(decoder_for(label, choice & 1, "fast").read(batch)) == contents(plain)


if __name__ == "__main__":
    fuzz(check, seeds)
