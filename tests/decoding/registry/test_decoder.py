import base64
import json
import uuid
from datetime import UTC, datetime
from decimal import Decimal
from io import BytesIO
from urllib.parse import urlparse

import fastavro
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format

from streamsift.decoding.batch_decoder import BatchDecoder
from streamsift.decoding.registry import client as registry_module
from streamsift.errors import InputError, LoginError, UnavailableError
from streamsift.features.encoder import Encoder
from tests.support.processes import free_port
from tests.support.registries import QuietHandler, serving
from tests.support.simulation import messages, settings
from tests.support.streams import (
    Model,
    Online,
    assert_same,
    buffered,
    column,
    having,
    people,
    reasons,
    settled,
)

EVENTS = people(400)
PASSWORD = "s3cr3t-word"
FIELDS = [{"name": n, "type": t} for n, t in {"age": "int", "belt": "string", "noise": "double", "y": "int"}.items()]
LATER_FIELDS = [
    {"name": "price", "type": ["null", {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}]},
    {"name": "at", "type": {"type": "long", "logicalType": "timestamp-millis"}},
]
AVRO = {1: {"type": "record", "name": "Crash", "fields": FIELDS}}
AVRO[2] = AVRO[1] | {"fields": FIELDS + LATER_FIELDS}
PROTO = text_format.Parse(
    """
    name: "crash.proto" syntax: "proto3" package: "test"
    message_type { name: "Car" field { name: "doors" number: 1 type: TYPE_INT64 label: LABEL_REPEATED } }
    message_type {
      name: "Crash"
      field { name: "age" number: 1 type: TYPE_INT64 }
      field { name: "belt" number: 2 type: TYPE_ENUM type_name: ".test.Belt" }
      field { name: "noise" number: 3 type: TYPE_DOUBLE }
      field { name: "y" number: 4 type: TYPE_BOOL }
      field { name: "car" number: 5 type: TYPE_MESSAGE type_name: ".test.Car" }
    }
    enum_type {
      name: "Belt" value { name: "belted" number: 0 } value { name: "none" number: 1 } value { name: "lap" number: 2 }
    }
    """,
    descriptor_pb2.FileDescriptorProto(),
)
Crash = message_factory.GetMessageClass(
    descriptor_pool.DescriptorPool().AddSerializedFile(PROTO.SerializeToString()).message_types_by_name["Crash"]
)
SECOND_MESSAGE = b"\x02\x02"  # Protobuf's message indexes: a list of one, which is 1, in zigzag varints


class Handler(QuietHandler):
    """The registry's route for a schema by id or GUID."""

    def do_GET(self):
        url = urlparse(self.path)
        last = url.path.rpartition("/")[2]
        number = uuid.UUID(last).int if "/guids/" in url.path else int(last)
        proto = base64.b64encode(PROTO.SerializeToString()).decode() if "serialized" in url.query else "syntax = …"
        schemas = {key: {"schema": json.dumps(schema)} for key, schema in AVRO.items()}
        schemas |= {3: {"schema": proto, "schemaType": "PROTOBUF"}, 4: {"schema": "{}", "schemaType": "JSON"}}
        status, body = (200, schemas[number]) if number in schemas else (404, {"error_code": 40403, "message": "No"})
        self.server.requests.append(url.path)
        if url.path.startswith("/wrong") or ("/guids/" in url.path and not self.server.has_guids):
            status, body = 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        if self.headers["Authorization"] != "Basic " + base64.b64encode(f"user:{PASSWORD}".encode()).decode():
            status, body = 401, {"error_code": 401, "message": "Unauthorized"}
        self.send_response(self.server.fault or status)
        self.end_headers()
        self.wfile.write(b"<html>A proxy's page</html>" if self.server.fault else json.dumps(body).encode())


@pytest.fixture
def server():
    with serving(Handler, fault=None, has_guids=True, requests=[]) as server:
        yield server


@pytest.fixture
def registry(server):
    return {
        "url": f"http://127.0.0.1:{server.server_port}",
        "client": {"basic.auth.user.info": f"user:{PASSWORD}", "timeout": 60},
    }


def avro(event, number=1):
    body = BytesIO()
    fastavro.schemaless_writer(body, AVRO[number], event)
    return body.getvalue()


def prefix(number):
    return b"\x00" + number.to_bytes(4)


FORMATS = {
    "avro": (1, b"", avro),
    "protobuf": (3, SECOND_MESSAGE, lambda event: Crash(**event).SerializeToString()),
    "json": (4, b"", lambda event: json.dumps(event).encode()),
}


@pytest.mark.parametrize("where", ["prefix", "header"])
@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_gives_the_event(registry, kind, where):
    number, indexes, serialise = FORMATS[kind]
    if where == "prefix":
        batch = messages([prefix(number) + indexes + serialise(event) for event in EVENTS])
    else:
        header = ("__value_schema_id", b"\x01" + number.to_bytes(16) + indexes)
        batch = messages(list(map(serialise, EVENTS)), headers=(header,))
    online, plain = Online(batch, registry=registry), Online(EVENTS)
    assert (online.rows == plain.rows).all()
    encoded, expected = online.encode(batch), plain.encode(EVENTS)
    assert list(encoded.schema.columns) == list(expected.schema.columns)
    assert (encoded.features == expected.features).all()
    assert (encoded.outcome == expected.outcome).all()


def test_a_schema_can_change_mid_stream(registry):
    later = having(EVENTS, price=lambda index, _: Decimal(index) / 4 if index % 3 else None, at=datetime.now(UTC))
    stream = [prefix(1) + avro(event) for event in EVENTS] + [prefix(2) + avro(event, 2) for event in later]
    as_json = having(later, price=lambda _, event: event["price"] and float(event["price"]), at="2024-01-01T00:00:00Z")
    model = Model(stream, size=150, registry=registry)
    assert model.answer == Model(EVENTS + as_json, size=150).answer
    assert "price" in model.update.inclusion_probabilities
    assert model.warned("field-left-out") == ["at"]


def test_protobuf_zeros_are_values_and_an_unset_message_is_missing(registry):
    crashes = [Crash(car={"doors": [0, 4]}), Crash()]
    encoded = Online(EVENTS, registry=registry).encode(
        [prefix(3) + SECOND_MESSAGE + c.SerializeToString() for c in crashes]
    )
    assert (encoded.outcome.tolist(), column(encoded, "age")) == ([0, 0], [0, 0])
    assert (column(encoded, "car.doors.1")[0], column(encoded, "car.doors.1:missing")) == (4, [0, 1])


def test_plain_json_on_the_same_topic_still_works(registry):
    assert_same(settled(EVENTS, registry=registry)[1], settled(EVENTS)[1])


def test_an_unknown_id_or_broken_bytes_are_dead_letters(registry):
    bad = [prefix(99) + avro(EVENTS[0]), prefix(1) + b"\xff", prefix(3) + b"\x02\x7e", prefix(3) + b"\x00\xff\xff"]
    assert reasons(Online(EVENTS, registry=registry).encode(bad)) == ["bad-registry-message"] * 4


@pytest.mark.parametrize("status", [500, 503, 429, 404, 200])
def test_a_registry_that_is_down_means_waiting_not_dead_letters(server, registry, status):
    encoder, batch = Encoder(settings(registry=registry)), messages([prefix(1) + avro(event) for event in EVENTS])
    server.fault = status
    with pytest.raises(UnavailableError):
        encoder.decode(batch)
    server.fault = None
    assert len(buffered(encoder, batch)) == 400


def rejected(decoder, values):
    return [reject.reason for reject in decoder.read(messages(values)).status.rejects]


def batch_decoder(registry):
    options = settings(registry=registry)
    return BatchDecoder(options.events, options.registry, "y", lambda _: True)


def test_junk_is_a_dead_letter_if_the_registry_has_no_guid_route_but_a_wrong_url_means_waiting(server, registry):
    server.has_guids, junk = False, [b"\x01this is no event at all"]
    assert rejected(batch_decoder(registry), junk) == ["bad-registry-message"]
    with pytest.raises(UnavailableError, match="HTTP 404"):
        rejected(batch_decoder(registry | {"url": registry["url"] + "/wrong"}), junk)


def test_an_unknown_id_is_remembered_for_a_limited_time_and_number(server, registry, monkeypatch):
    decoder = batch_decoder(registry)
    assert rejected(decoder, [prefix(99)] * 200) == ["bad-registry-message"] * 200
    assert len(server.requests) == 2  # with the subject, and without
    monkeypatch.setattr(registry_module, "MAX_UNKNOWN_SCHEMAS", 1)
    rejected(decoder, [prefix(99), prefix(98), prefix(99)])
    assert len(server.requests) == 6
    monkeypatch.setattr(registry_module, "UNKNOWN_SCHEMA_SECONDS", 0)
    assert len(rejected(decoder, [prefix(97)])) == 1
    monkeypatch.setitem(AVRO, 97, AVRO[1])
    assert rejected(decoder, [prefix(97) + avro(EVENTS[0])]) == []


@pytest.mark.parametrize("status", [401, 403])
def test_a_refused_login_can_be_waited_out(server, registry, status):
    decoder, values = batch_decoder(registry), [prefix(1) + avro(EVENTS[0])]
    server.fault = status
    with pytest.raises(LoginError, match=r"registry\.client"):
        rejected(decoder, values)
    server.fault = None
    assert rejected(decoder, values) == []


def test_deep_json_with_a_schema_id_is_too_deep(registry):
    assert rejected(batch_decoder(registry), [prefix(4) + b"[" * 5000 + b"]" * 5000]) == ["too-deep"]


@pytest.mark.parametrize("trouble", ["closed port", "wrong password", "two logins", "unknown property"])
def test_no_error_shows_a_password(server, trouble):
    port = free_port() if trouble == "closed port" else server.server_port
    client = {"two logins": {"basic.auth.user.info": f"a:{PASSWORD}"}, "unknown property": {"passwrd": PASSWORD}}
    options = settings(registry={"url": f"http://other:{PASSWORD}@127.0.0.1:{port}", "client": client.get(trouble, {})})
    expected = {"closed port": UnavailableError, "wrong password": LoginError}.get(trouble, InputError)
    with pytest.raises(expected, match=r"registry\.") as error:
        Encoder(options).decode(messages([prefix(1) + avro(EVENTS[0])]))
    assert PASSWORD not in f"{error.value} {options!r} {options.model_dump_json()}"
    assert error.value.__cause__ is None
