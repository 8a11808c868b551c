"""Ids, times and labels mean the same in every format."""

import json
from base64 import b64encode
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.timestamp_pb2 import Timestamp

from streamsift.data.batches import MessageBatch, Origin
from streamsift.data.event_labels import EventLabels
from streamsift.errors import InputError
from streamsift.features.outcomes.join_keys import JoinKeyReader
from streamsift.features.outcomes.reader import OutcomeReader
from streamsift.pipeline import Pipeline
from streamsift.settings.loading import load_settings, validate_settings
from streamsift.sources.frames import batch_to_learn
from streamsift.state import decode_state, encode_state
from tests.decoding.change_formats import WRITERS, debezium
from tests.support.registries import FakeRegistry, RouteHandler, avro_bytes, avro_record, id_prefix, serving

NOON = datetime(2024, 3, 5, 12, 0, 1, 250_000, UTC)
MICROS = round(NOON.timestamp() * 1e6)
JOIN = {"id": "id", "time": "ts", "window_seconds": 60}


def settings(outcomes=JOIN, events=None, **model):
    return validate_settings({"model": {"label": "bought"} | model, "outcomes": outcomes, "events": events or {}})


def messages(documents, keys=(), timestamps=()):
    values = [json.dumps(each).encode() for each in documents]
    return MessageBatch(values, lambda index: Origin("t", 0, index), keys, timestamps)


def read(documents, *args, **model):
    return OutcomeReader(settings(*args, **model)).read(messages(documents))


@pytest.mark.parametrize("together", [True, False])
def test_an_id_is_the_same_in_every_spelling_and_differs_from_every_other(together):
    uuid, long = "0f8fad5b-d9cb-469f-a165-70867728950e", "x" * 300
    groups = [[7, 7.0, "7", " 7 ", "7.0"], ["007"], [2**63 + 1, str(2**63 + 1)], [2**63 + 2], [uuid, uuid.upper()]]
    groups += [["ab"], ["AB"], [f"{long}1"], [f"{long}2"], ["1e5"], [100_000], [0, "0"], ["é", "e\u0301"], [1.5, "1.5"]]
    documents = [{"id": value, "ts": 1} for group in groups for value in group]
    ids = read(documents).keys.ids if together else [read([each]).keys.ids[0] for each in documents]
    assert pd.factorize(np.array(ids))[0].tolist() == [at for at, group in enumerate(groups) for _ in group]


def test_a_key_gives_the_id_that_it_holds():
    connect = {"schema": {"type": "struct"}, "payload": {"id": 7}}
    keys = [b"7", b'"7"', b'{"id": 7}', json.dumps(connect).encode(), (7).to_bytes(8), (7).to_bytes(4)]
    keys += [b'{"a":1,"b":"x"}', b'{"b": "x", "a": 1.0}', b"\xff\xfe", None]
    batch = messages([{}] * len(keys), keys, [MICROS // 1000] * len(keys))
    found = OutcomeReader(settings({"window_seconds": 1})).read(batch)
    assert found.keys.ids[:6] == ["7"] * 6
    assert found.keys.ids[6] == found.keys.ids[7] != found.keys.ids[8]
    assert set(found.keys.times.tolist()) == {MICROS}
    assert [(each.reason, each.origin.offset) for each in found.rejects] == [("missing-id", 9)]


def test_a_time_is_the_same_in_every_spelling():
    times = [NOON.isoformat(), "2024-03-05T13:00:01.25+01:00", "2024-03-05 12:00:01.250", NOON.timestamp()]
    times += [MICROS // 1000, str(MICROS // 1000), MICROS, MICROS * 1000, {"$date": MICROS // 1000}]
    assert read([{"id": 1, "ts": each} for each in times]).keys.times.tolist() == [MICROS] * len(times)


def test_a_time_without_a_zone_is_in_the_models_zone():
    zone = ZoneInfo("Europe/London")
    local = pd.date_range("2024-03-30", periods=6, freq="7h").append(
        pd.date_range("2024-10-27", periods=6, freq="45min")
    )
    documents = [{"id": 1, "ts": each} for each in (*map(str, local), NOON.isoformat(), MICROS)]
    expected = [round(each.to_pydatetime().replace(tzinfo=zone).timestamp() * 1e6) for each in local]
    assert read(documents, time_zone="Europe/London").keys.times.tolist() == [*expected, MICROS, MICROS]


def test_a_schema_or_the_settings_say_how_to_read_an_unclear_time():
    schema = {"type": "struct", "fields": [{"field": "ts", "name": "org.apache.kafka.connect.data.Date"}]}
    day = MICROS // 86_400_000_000
    assert read([{"schema": schema, "payload": {"id": 1, "ts": day}}]).keys.times[0] == day * 86_400_000_000
    for time_format, value in {"day-first": "05/03/2024", "month-first": "3/5/24", "yyyymmdd": 20240305}.items():
        found = read([{"id": 1, "ts": value}, {"id": 1, "ts": MICROS}], JOIN | {"time_format": time_format})
        assert found.keys.times.tolist() == [day * 86_400_000_000, MICROS]


def test_a_record_without_a_usable_id_or_time_is_rejected_with_the_cure():
    documents = [{"ts": 1}, {"id": "null", "ts": 1}, {"id": 1e19, "ts": 1}, {"id": 1}, {"id": 1, "ts": "01/02/2024"}]
    found = read(
        [*documents, {"id": "anonymous", "ts": 1}, {"id": 2, "ts": 1}], JOIN, {"missing_values": ["anonymous"]}
    )
    reasons = ["missing-id", "missing-id", "bad-id", "missing-time", "bad-time", "missing-id"]
    assert [each.reason for each in found.rejects] == reasons
    assert "outcomes.time_format" in found.rejects[4].message
    assert (found.keys.ids, found.keys.messages.tolist()) == (["2"], [6])
    assert read([{"id": 1, "ts": 0}], JOIN, {"missing_values": {"ts": [0]}}).rejects[0].reason == "missing-time"
    assert 'Did you mean "sid"?' in read([{"sid": 1, "ts": 1}]).rejects[0].message


def test_an_outcome_is_positive_unless_its_label_says_otherwise():
    labels = [{}, {"bought": None}, {"bought": True}, {"bought": "no"}, {"Bought": 0}, {"bought": "maybe"}]
    found = read([{"id": 1, "ts": 1} | each for each in labels])
    np.testing.assert_array_equal(found.labels, [1, 1, 1, 0, 0, np.nan])
    assert [each.reason for each in found.rejects] == ["bad-label"]
    named = read(
        [{"id": 1, "ts": 1, "bought": each} for each in ("paid", "refunded", "PAID", "paid.")], positive="paid"
    )
    np.testing.assert_array_equal(named.labels, [1, 0, 1, np.nan])
    amounts = read([{"id": 1, "ts": 1, "bought": 12.5}, {"id": 1, "ts": 1}], family="gaussian")
    np.testing.assert_array_equal(amounts.labels, [12.5, np.nan])


@pytest.mark.parametrize("write", WRITERS)
def test_both_sides_are_read_in_every_change_format(write):
    row = {"id": 7, "ts": MICROS // 1000, "age": 30}
    changes = [write("c", None, row), write("u", row, row | {"age": 31}), write("c", None, row | {"bought": 0})]
    found, (_, keys) = read(changes), JoinKeyReader(settings(), "event").read(messages(changes))
    assert (found.labels.tolist(), found.skipped) == ([1, 0], {"update": 1})
    for each in (found.keys, keys):
        assert (each.ids, each.times.tolist()) == (["7", "7"], [MICROS, MICROS])


def test_with_late_labels_an_outcome_is_the_change_that_fills_its_label_in():
    row, late = {"id": 7, "ts": 5, "bought": None}, settings(events={"late_labels": True})
    changes = messages([debezium("c", None, row), debezium("u", row, row | {"bought": 1, "ts": 9})])
    assert OutcomeReader(late).read(changes).keys.times.tolist() == [9_000_000]
    assert JoinKeyReader(late, "event").read(changes)[1].times.tolist() == [5_000_000]


def test_avro_and_protobuf_give_their_times_and_keys():
    kinds = {"timestamp-millis": NOON, "timestamp-micros": NOON, "timestamp-nanos": MICROS * 1000}
    kinds |= {"local-timestamp-micros": NOON.replace(tzinfo=None)}
    schemas = [avro_record(id="long"), *(avro_record(ts={"type": "long", "logicalType": kind}) for kind in kinds)]
    payloads = [avro_bytes(schema, {"ts": time}) for schema, time in zip(schemas[1:], kinds.values(), strict=True)]
    routes = {f"/schemas/ids/{at}": {"schema": json.dumps(schema)} for at, schema in enumerate(schemas, 1)}
    field = {"name": "ts", "number": 1, "type": "TYPE_MESSAGE", "type_name": ".google.protobuf.Timestamp"}
    file = FileDescriptorProto(
        name="o.proto", dependency=["google/protobuf/timestamp.proto"], message_type=[{"name": "O", "field": [field]}]
    )
    routes["/schemas/ids/6"] = {"schemaType": "PROTOBUF", "serialized": b64encode(file.SerializeToString()).decode()}
    stamp = Timestamp(seconds=MICROS // 10**6, nanos=MICROS % 10**6 * 1000).SerializeToString()
    values = [id_prefix(at) + each for at, each in enumerate([*payloads, bytes([0, 10, len(stamp)]) + stamp], 2)]
    keys = [id_prefix(1) + avro_bytes(schemas[0], {"id": 7})] * len(values)
    with serving(RouteHandler, routes=routes, requests=[]) as server:
        tree = {"model": {"label": "y"}, "outcomes": JOIN | {"id": None}, "registry": {"url": FakeRegistry(server).url}}
        found = OutcomeReader(validate_settings(tree)).read(MessageBatch(values, lambda at: Origin("t", 0, at), keys))
    assert (found.rejects, found.keys.ids, found.keys.times.tolist()) == ([], ["7"] * 5, [MICROS] * 5)


def test_fields_are_found_in_an_envelope_and_through_it():
    change = {"op": "c", "before": None, "after": {"id": 7, "ts": 5}, "ts_ms": MICROS // 1000}
    assert read([change, change | {"op": "d"}, [change, change]]).keys.messages.tolist() == [0, 2, 2]
    through = read([change], JOIN | {"id": "after.id", "time": "ts_ms"})
    assert (through.keys.ids, through.keys.times.tolist()) == (["7"], [MICROS])


@pytest.mark.parametrize("source", ["messages", "table"])
@pytest.mark.parametrize("model", [{}, {"positive": "0"}, {"positive": "paid", "thorough": True, "unit": "id"}])
def test_joined_labels_replace_the_events_own_also_across_a_restart(source, model):
    rng = np.random.default_rng(0)
    x = rng.normal(size=900)
    y = rng.logistic(2 * x) > 0
    frame = pd.DataFrame({"id": np.arange(900) // 2, "ts": 1.7e9 + np.arange(900) * 500, "x": x, "bought": 1 - y})
    frame["bought.amount"] = 10.0 * y
    pipeline, plain = Pipeline(settings(warmup_events=500, **model)), Pipeline(settings({}, warmup_events=500))
    state, reference = pipeline.new_state(), plain.new_state()
    for rows in np.split(np.arange(900), 3):
        part = frame.iloc[rows]
        table = batch_to_learn(part, None, label="bought", features=None, extra={})
        batch = table if source == "table" else messages(part.to_dict("records"))
        result = pipeline.process(state, batch, labeller=lambda _, rows=rows: EventLabels(y[rows] * 1.0))
        state = decode_state(encode_state(result.state))
        reference = plain.process(reference, messages({"x": x[at], "bought": int(y[at])} for at in rows)).state
    assert list(result.update.columns) == ["x"]
    assert (result.update.n_events, result.update.n_positives) == (900, y.sum())
    assert result.update.coefficients["x"] == pytest.approx(reference.update.coefficients["x"], rel=0.05)


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["outcomes.window_seconds=", "outcomes.topic=purchases"], "set outcomes.window_seconds"),
        (["outcomes.topic=events"], "a topic of their own"),
        (["outcomes.id=a,b,c"], "outcomes.id: name one field that both sides have, or two"),
        (["outcomes.id=a", "outcomes.time=a"], "different fields"),
        (["outcomes.id=a,y"], "--label converted"),
        (["outcomes.time=ts", "model.features=x,ts"], "outcomes.time_is_feature=true"),
        (["outcomes.window_seconds=0"], "greater than 0"),
    ],
)
def test_settings_that_cannot_work_are_refused(assignments, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, ["model.label=y", "outcomes.window_seconds=5", *assignments], {}, {})
