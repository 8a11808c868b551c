"""The unit that the settings name, and the message key, through the encoder."""

import json

import numpy as np
import pytest

from streamsift.data.batches import MessageBatch, Origin
from streamsift.errors import InputError, StateError
from streamsift.features.encoder import Encoder
from streamsift.features.units.hashing import hash_keys, hash_values
from streamsift.state.stored_events import pack_events, unpack_events
from tests.support.registries import FakeRegistry, RouteHandler, avro_bytes, avro_record, id_prefix, serving
from tests.support.simulation import messages, settings
from tests.support.streams import Model, Online, buffered, having, people, settled

USERS = [index % 7 for index in range(100)]
EVENTS = having(people(100), user=lambda index, _: USERS[index])


def keyed(events, keys):
    return MessageBatch(messages(events).values, lambda index: Origin("t", 0, index, keys[index]), keys)


def groups(hashes):
    """Each row's unit, numbered in the order of first appearance; None for no unit."""
    seen = {}
    return [seen.setdefault(each, len(seen)) if each else None for each in hashes.tolist()]


@pytest.mark.parametrize("options", [{}, {"ignore": ["user"]}, {"features": ["age"]}, {"features": ["age", "user"]}])
def test_the_unit_is_read_and_is_no_feature(options):
    first = settled(EVENTS, unit="user", **options)[1]
    model = Online(EVENTS, unit="user", **options)
    assert groups(first.units["user"]) == USERS
    assert np.array_equal(model.encode(EVENTS).units["user"], first.units["user"])
    assert "user" not in first.schema.fields
    assert not model.warnings("unknown-field")


def test_flat_json_stays_on_the_fast_path():
    events = having(EVENTS, user=lambda index, _: f"user-{index}", order_id=lambda index, _: 2**60 + index)
    assert not Encoder(settings(unit="user")).decode(keyed(events, [b"k"] * 100)).decoded


def test_only_accepted_rows_have_a_hash():
    events = [EVENTS[1], EVENTS[2] | {"y": None}, b"junk", None, EVENTS[3] | {"age": "old"}, EVENTS[4]]
    units = Online(EVENTS, unit="user").encode(keyed(events, [b"a", b"b", b"c", b"d", b"e", b"f"])).units
    assert np.array_equal(units["user"], hash_values([1, 4]))
    assert np.array_equal(units["@key"], hash_keys([b"a", b"f"]))


def test_no_unit_is_too_odd_to_learn_from():
    deep = json.loads('{"a":' * 50 + "1" + "}" * 50)
    values = [None, "", [], {}, deep, "anonymous", 1e300, "x" * 5_000, {"a": 1}, [1, 2], [2, 1], {"a": 1}]
    events = [EVENTS[0] | {"user": value} for value in values] + people(1)
    encoded = Online(EVENTS, unit="user", events={"missing_values": {"user": ["anonymous"]}}).encode(events)
    assert not encoded.rejects
    assert groups(encoded.units["user"]) == [*[None] * 6, 0, 1, 2, 3, 4, 2, None]


@pytest.mark.parametrize(
    ("unit", "wrap"),
    [
        ("who.id", lambda event, user: event | {"who": {"id": user}}),
        ("who.id", lambda event, user: event | {"who": json.dumps({"id": user})}),
        ("user", lambda event, user: event | {"User ": user}),
        ("user", lambda event, user: event | {"user": {"$numberLong": str(user)}}),
        ("user", lambda event, user: {"op": "c", "before": None, "after": event | {"user": user}, "source": {}}),
    ],
)
def test_the_unit_is_found_as_other_fields_are(unit, wrap):
    events = list(map(wrap, people(100), USERS))
    first = settled(events, unit=unit)[1]
    for encoded in (first, Online(events, unit=unit).encode(events)):
        assert np.array_equal(encoded.units[unit], hash_values(USERS))
    assert set(first.schema.fields) == {"age", "belt", "noise"}


def test_avro_gives_the_hashes_of_json():
    schema = avro_record(age="long", belt="string", noise="double", y="long", user=["null", "long"])
    events = [id_prefix(1) + avro_bytes(schema, event) for event in EVENTS]
    with serving(RouteHandler, routes={"/schemas/ids/1": {"schema": json.dumps(schema)}}, requests=[]) as server:
        encoded = settled(events, unit="user", registry={"url": FakeRegistry(server).url})[1]
    assert np.array_equal(encoded.units["user"], hash_values(USERS))


def test_each_event_of_an_array_has_its_message_key_also_after_a_restart():
    batch = keyed(
        [json.dumps(EVENTS[:3]).encode(), EVENTS[3], None, EVENTS[4], EVENTS[5]], [b"a", b"b", b"c", None, b"a"]
    )
    encoder = Encoder(settings(unit="@key"))
    restored = unpack_events(pack_events(buffered(encoder, batch)))
    for encoded in (encoder.infer_schema(restored, final=True), Online(EVENTS, unit="@key").encode(batch)):
        assert groups(encoded.units["@key"]) == [0, 0, 0, 1, None, 0]


def test_the_key_is_measured_only_if_there_is_one_or_it_is_the_unit():
    with_keys, without = keyed(EVENTS, [b"k"] * 100), keyed(EVENTS, [None] * 100)
    assert list(Online(EVENTS).encode(with_keys).units) == ["@key"]
    assert not Online(EVENTS).encode(without).units
    assert not Online(EVENTS, unit="@key").encode(without).units["@key"].any()
    assert not Online(EVENTS, unit="user", dependence="ignore").encode(with_keys).units


def test_a_stored_feature_that_becomes_the_unit_is_masked():
    model = Online(EVENTS)
    model.restart(unit="user")
    model.encoder.check(model.schema)
    encoded = model.encode(having(EVENTS, user=lambda index, _: f"user-{USERS[index]}"))
    assert (groups(encoded.units["user"]), encoded.rejects) == (USERS, [])
    assert [
        name for name, masked in zip(model.schema.columns, model.encoder.masked(model.schema), strict=True) if masked
    ] == ["user"]
    with pytest.raises(StateError, match='as the field "user"'):
        Encoder(settings(unit="USER")).check(model.schema)


@pytest.mark.parametrize(("unit", "hint"), [("usr", 'Did you mean "user"?'), ("@partition", 'only "@key"')])
def test_a_unit_that_names_no_field_is_a_warning(unit, hint):
    model = Model(EVENTS, unit=unit)
    assert (model.update.n_events, model.rejects) == (100, [])
    assert hint in next(warning.message for warning in model.update.warnings if warning.code == "unknown-field")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"unit": "y"}, "is the label"),
        ({"unit": "data", "label": "data.y"}, "holds the label"),
        ({"unit": "w", "weight": "w"}, "is the weight"),
        ({"unit": "u", "always_include": ["u"]}, "Take it out of model.always_include"),
        ({"unit": "u", "method": "fixed"}, "Remove model.unit"),
        ({"dependence": "adjust", "method": "offline"}, "Remove model.dependence"),
    ],
)
def test_settings_that_contradict_the_unit_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        settings(**options)
