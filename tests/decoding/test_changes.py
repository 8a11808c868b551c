import json

import numpy as np
import pandas as pd
import pytest

from streamsift import Selector
from streamsift.data.batches import MessageBatch, Origin
from streamsift.decoding.batch_decoder import BatchDecoder
from streamsift.decoding.deserializer import Deserializer
from streamsift.decoding.records import SchemaRecord
from streamsift.errors import InputError
from streamsift.settings.events import EventSettings, RegistrySettings
from streamsift.state import decode_state, encode_state
from tests.decoding.change_formats import WRITERS, canal, debezium, dynamodb, flattened, maxwell
from tests.support.simulation import messages
from tests.support.streams import Model, Online, column, people, reasons

EVENTS = people(300)
ROW = EVENTS[0]
LATE = {"late_labels": True}
each_format = pytest.mark.parametrize("write", WRITERS, ids=lambda write: write.__name__)


@pytest.fixture(scope="module")
def plain():
    return Model(EVENTS, size=100)


def life(index, row):
    older = row | {"age": row["age"] + 1}
    return [("cr"[index % 2], None, row), ("u", row, older), ("u", older, row), ("d", row, None)]


def late_life(index, row):
    unlabelled, older = row | {"y": None}, row | {"age": row["age"] + 1}
    if index % 3 == 0:
        return life(index, row)
    early = unlabelled | {"age": 1}
    return [("c", None, early), ("u", early, unlabelled), ("u", unlabelled, row), ("u", row, older)]


def stream(write, changes_of):
    return [write(*change) for index, row in enumerate(EVENTS) for change in changes_of(index, row)]


def with_headers(pairs):
    values = [json.dumps(value).encode() for value, _ in pairs]
    return MessageBatch(values, lambda index: Origin("t", 0, index, headers=tuple(pairs[index][1].items())))


def codes(model):
    return [warning.code for warning in model.update.warnings]


@each_format
@pytest.mark.parametrize(("changes_of", "events"), [(life, {}), (late_life, LATE)], ids=["inserts", "late labels"])
def test_each_row_counts_once_and_no_marker_is_a_feature(plain, write, changes_of, events):
    model = Model(stream(write, changes_of), size=400, events=events)
    assert model.answer == plain.answer
    assert (model.update.n_skipped, model.update.n_rejected, codes(model)) == (900, 0, codes(plain))


@pytest.mark.parametrize(("write", "path"), [(maxwell, "data"), (canal, "data.0"), (dynamodb, "dynamodb.NewImage")])
def test_a_label_that_is_named_through_the_envelope_names_the_other_fields_so_too(plain, write, path):
    model = Model(stream(write, late_life), size=400, events=LATE, label=f"{path}.y")
    expected = {f"{path}.{name}": value for name, value in plain.update.coefficients.items()}
    assert (model.update.n_events, model.update.coefficients) == (300, expected)
    predicted = model.update.predict_proba([write("c", None, row) for row in EVENTS])
    np.testing.assert_allclose(predicted, plain.update.predict_proba(EVENTS))


def test_flattened_rows_count_once_in_a_table_too_and_each_can_be_predicted(plain):
    frame = pd.DataFrame(stream(flattened, life))
    update = Selector(label="y").update(frame)
    assert update.coefficients == pytest.approx(Selector(label="y").update(EVENTS).coefficients)
    assert len(update.predict_proba(frame)) == len(frame)


def test_each_row_of_one_statement_is_an_event_and_a_bad_one_can_be_replayed_alone():
    rows = [ROW, ROW | {"y": "maybe"}, ROW | {"age": 77}]
    online = Online(EVENTS)
    encoded = online.encode([canal("c", None, ROW) | {"data": rows}])
    assert column(encoded, "age") == [ROW["age"], 77]
    [reject] = encoded.rejects
    assert (reject.origin.element, json.loads(reject.value)["data"]) == (1, [rows[1]])
    assert len(online.encode([reject.value.replace(b'"maybe"', b"1")]).outcome) == 1


def test_messages_about_the_schema_or_the_snapshot_are_skipped():
    others = [
        {"database": "shop", "table": "t", "type": "bootstrap-start", "data": {}},
        {"database": "shop", "table": "t", "type": "table-alter", "old": {}, "def": {}, "sql": "ALTER"},
        {"data": None, "isDdl": True, "type": "ALTER", "sql": "ALTER", "table": "t"},
        {"op": "m", "source": {}, "message": {"prefix": "a"}},
        {"control": {}, "metadata": {"record-type": "control", "operation": "create-table"}},
        {"operationType": "drop", "clusterTime": {}},
    ]
    encoded = Online(EVENTS).encode(others)
    assert (encoded.skipped, encoded.rejects) == ({"no-row": 6}, [])


def test_flink_s_changelog_counts_its_inserts():
    encoded = Online(EVENTS).encode([{"data": ROW, "op": op} for op in ("+I", "-U", "+U", "-D")])
    assert (column(encoded, "age"), encoded.skipped) == ([ROW["age"]], {"update": 2, "delete": 1})


def test_a_missing_label_cannot_be_both_late_and_negative():
    with pytest.raises(InputError, match=r"late_labels.*missing_label.*only one"):
        Selector(missing_label="negative", events=LATE)


def test_an_event_that_only_resembles_a_change_is_an_event():
    events = [row | {"type": "update", "table": "t", "database": "d", "data": {"k": row["age"] % 3}} for row in EVENTS]
    model = Model(events)
    assert model.update.n_events == 300
    assert "data.k" in model.update.inclusion_probabilities


@pytest.mark.parametrize("events", [{}, LATE])
@pytest.mark.parametrize("write", [debezium, flattened])
def test_a_changed_primary_key_is_skipped(write, events):
    changes = [
        (write("d", ROW, None), {"__debezium.newkey": b"{}"}),
        (write("c", None, ROW), {"__debezium.oldkey": b"{}"}),
    ]
    encoded = Online(EVENTS, events=events).encode(with_headers([*changes, (write("c", None, ROW), {})]))
    assert (len(encoded.outcome), encoded.skipped) == (1, {"delete": 1, "key-change": 1})


@pytest.mark.parametrize("header", [b"%s", b'"%s"', b'{"schema":{"type":"string"},"payload":"%s"}'])
def test_the_operation_may_be_a_header_also_once_the_fast_path_knows_the_fields(header):
    online = Online(EVENTS)
    encoded = online.encode(with_headers([(ROW, {"__op": header % op}) for op in (b"c", b"u", b"u", b"r", b"d")]))
    assert (len(encoded.outcome), encoded.skipped) == (2, {"update": 2, "delete": 1})


@pytest.mark.parametrize(
    ("markers", "headers"), [({"__deleted": "false"}, {}), ({}, {"__debezium.context.connectorName": b"postgresql"})]
)
def test_flattened_rows_that_do_not_give_their_operation_are_warned_of(markers, headers):
    model = Model()
    model.step(with_headers([(row | markers, headers) for row in EVENTS]))
    [warning] = [each for each in model.update.warnings if each.code == "updates-may-count"]
    assert "add.fields=op" in warning.message


def test_a_flattened_update_with_no_old_label_is_not_guessed_at():
    encoded = Online(EVENTS, events=LATE).encode([ROW | {"__op": "u"}, flattened("u", None, ROW)])
    assert reasons(encoded) == ["bad-envelope"] * 2
    assert "add.fields=op,before.y," in encoded.rejects[0].message


def test_a_null_old_label_with_no_other_old_value_counts_with_a_warning():
    model = Model([row | {"__op": "u", "__before_y": None} for row in EVENTS], events=LATE)
    assert (model.update.n_events, codes(model)) == (300, ["updates-may-count"])


@each_format
def test_a_null_that_arrives_as_false_is_warned_of_with_its_cure_also_after_a_restart(write):
    def changes_of(_, row):
        return [("c", None, row | {"y": 0}), ("u", row | {"y": 0}, row)]

    model = Model(stream(write, changes_of), events=LATE)
    model.state = decode_state(encode_state(model.state))
    [warning] = [each for each in model.feed([write("c", None, ROW)]).update.warnings if each.code == "label-changed"]
    assert warning.message.startswith(f"{sum(row['y'] for row in EVENTS)} updates")
    assert "replace.null.with.default=false" in warning.message


def test_a_few_corrected_labels_are_no_cause_for_a_warning():
    corrections = [debezium("u", row, row | {"y": 1 - row["y"]}) for row in EVENTS[:3]]
    assert "label-changed" not in codes(Model([*EVENTS, *corrections], events=LATE))


@pytest.mark.parametrize("wrap", [lambda row: {"op": "c", "after": row}, lambda row: row])
def test_a_protobuf_label_that_cannot_be_null_stops_a_new_model_with_late_labels(monkeypatch, wrap):
    row = SchemaRecord(ROW | {"__op": "c"})
    row.non_nullable = frozenset({"y"})
    monkeypatch.setattr(Deserializer, "deserialize", lambda *_: (wrap(row), "Protobuf"))
    with pytest.raises(InputError, match=r"optional\.for\.nullables=true"):
        Model([b"\0"] * 400, events=LATE)


TEXT = "__debezium_unavailable_value"


@pytest.mark.parametrize(
    ("placeholder", "earlier", "fields"),
    [
        (TEXT, "pro", {"big": "pro"}),
        ("X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ==", "AQI=", {"big": "AQI="}),
        (TEXT, '{"a": 2}', {"big.a": 2}),
        ([TEXT], ["a"], {"big.0": "a"}),
        (list(TEXT.encode()), [4], {"big.0": 4}),
        (["b68a35a7-17ad-35b3-af2a-ae46edb4545a"], None, {"big": None}),
    ],
)
def test_a_placeholder_is_the_earlier_value_or_missing(placeholder, earlier, fields):
    after = {"big": placeholder, "y": 1}
    changes = [debezium("u", {"big": earlier, "y": None}, after), debezium("u", {"y": None}, after), after]
    decoder = BatchDecoder(EventSettings(**LATE), RegistrySettings(), "y", lambda _: True)
    decoded = decoder.read(messages(changes)).decoded
    assert [event.result for event in decoded.values()] == [fields | {"y": 1}, *[{"big": None, "y": 1}] * 2]
