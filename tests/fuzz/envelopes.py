"""Any message gives events, skips or foreseen dead letters, the same on the fast path and after a restart."""

import json

from streamsift.data.batches import MessageBatch, Origin
from streamsift.decoding.batch_decoder import BatchDecoder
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


def seeds():
    return [bytes([index % 2]) + json.dumps(document).encode() for index, document in enumerate(documents() * 2)]


def check(data: bytes) -> None:
    """The first byte chooses the settings and the headers."""
    choice, message = (data or b"\0")[0], data[1:]
    label, headers = LABELS[choice >> 1 & 3], HEADERS[choice >> 3 & 3]
    batch = MessageBatch([message], lambda index: Origin("t", 0, index, headers=headers))

    def new_decoder():
        limits, known = EventSettings(late_labels=choice & 1), KnownNames([label or "data.age"])
        return BatchDecoder(limits, RegistrySettings(), label, bool, known=known, predicting=label is None)

    plain = new_decoder().read(batch, fast=False)
    assert plain.columnar.count + plain.status.skipped.total() >= 1
    assert "decoder-error" not in [reject.reason for reject in plain.status.rejects], plain.status.rejects
    running = new_decoder()
    running.read(MessageBatch([b'{"a":"","s":"x","age":1,"y":1,"type":"a"}'], lambda _: Origin()))
    for _ in range(2):
        assert contents(running.read(batch)) == contents(plain)


if __name__ == "__main__":
    fuzz(check, seeds)
