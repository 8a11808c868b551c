import numpy as np
import pytest

from streamsift.errors import InputError, StateError
from streamsift.state.stored_schema import pack_schema, unpack_schema
from tests.support.streams import Model, Online, column, having, people, reasons, settled

EVENTS = people(600)


def test_a_steady_stream_keeps_its_schema():
    events = having(EVENTS, ref=lambda index, _: f"r{index}", secret=lambda index, _: index)
    online = Online(events[:300], ignore=["secret"])
    schema = online.schema
    assert online.encode(events[300:]).schema is schema
    assert online.encode([]).features.shape == (0, 4)
    assert online.schema is schema


def test_new_levels_fields_and_gaps_get_columns_that_say_what_earlier_rows_held():
    online = Online(EVENTS)
    late = [{"belt": "rope", "speed": 30, "road": "wet"}, {"belt": None, "speed": 50, "road": "wet"}, {"road": "dry"}]
    encoded = online.encode([EVENTS[0] | more for more in late])
    new = {
        name: (encoded.schema.earlier_value(name), column(encoded, name)) for name in list(online.schema.columns)[4:]
    }
    assert new == {
        "belt=rope": (0, [1, 0, 0]),
        "belt:missing": (0, [0, 1, 0]),
        "road=dry": (0, [0, 0, 1]),
        "road:missing": (1, [0, 0, 0]),
        "speed": (40, [30, 50, 40]),
        "speed:missing": (1, [0, 0, 1]),
    }


def test_the_effect_of_a_late_level_and_a_late_field_is_found():
    rng = np.random.default_rng(0)
    later = having(people(1_000, seed=1), speed=lambda _, event: rng.normal(event["y"]))
    later = having(later, belt=lambda _, event: "rope" if rng.random() < 0.02 + 0.3 * event["y"] else event["belt"])
    assert {"speed", "belt=rope"} <= set(Model(EVENTS).feed(later).update.mpm)


def test_a_field_that_was_empty_in_the_warmup_comes_in_with_its_first_value():
    online = Online(having(EVENTS, speed="NA"))
    assert column(online.encode(having(EVENTS[:1], speed=7)), "speed") == [7]
    assert not online.warnings("field-left-out")


@pytest.mark.parametrize("size", [1, 200])
def test_late_ids_and_free_text_do_not_flood_the_model(size):
    online = Online(EVENTS)
    late = having(
        EVENTS[:200],
        ref=lambda index, _: f"r{index}",
        note=lambda index, _: f"it was car {index} again",
        order_id=lambda index, _: 3 * index,
        at=lambda index, _: f"2024-01-01T00:00:{index % 60:02}Z",
        road=lambda index, _: f"road {index % 12}",
    )
    for start in range(0, 200, size):
        online.encode(late[start : start + size])
    columns = zip(online.schema.columns.values(), online.encoder.masked(online.schema), strict=True)
    assert {column.field for column, masked in columns if not masked} == {"age", "belt", "noise", "road"}
    assert len(online.schema.columns) <= (80 if size == 1 else 16)
    assert {name for warning in online.warnings("field-left-out") for name in warning.fields} == {
        "ref",
        "note",
        "order_id",
        "at",
    }


def test_thousands_of_levels_are_capped_and_the_rest_share_a_column():
    cities = [f"c{rank}" for rank in np.random.default_rng(0).zipf(1.2, 6_000)]
    events = having(people(6_000), city=lambda index, _: cities[index])
    online = Online(events[:3_000])
    schema = online.schema
    encoded = online.encode(events[3_000:])
    assert len(set(cities)) > 1_500
    assert encoded.schema is schema
    assert 10 < sum(name.startswith("city=") for name in schema.columns) < 100
    assert column(encoded, "city:other") == [c != "c1" and f"city={c}" not in schema.columns for c in cities[3_000:]]
    assert online.warnings("levels-capped")[0].fields == ["city"]


def test_levels_that_arrive_one_by_one_are_capped_too():
    online = Online(EVENTS, events={"max_levels": 5})
    for index in range(6):
        online.encode(having(EVENTS[:1], belt=f"b{index}"))
    assert list(online.schema.columns)[4:] == ["belt=b0", "belt=b1", "belt:other"]
    assert online.rows[:, -1].sum() == 4


def test_the_column_limit_is_a_warning_and_every_event_still_counts():
    online = Online(EVENTS, events={"max_columns": 10})
    online.encode(having(EVENTS, belt=lambda index, _: f"b{index % 20}"))
    online.encode(having(EVENTS, speed=1, road="wet", age=None))
    assert len(online.schema.columns) == 10
    assert "belt:other" in online.schema.columns
    assert len(online.rows) == 1_800
    assert "events.max_columns" in online.warnings("column-limit")[0].message


def test_too_many_numeric_fields_in_the_warmup_are_an_error():
    with pytest.raises(InputError, match=r"2 numeric fields.*events\.max_columns"):
        settled(EVENTS, events={"max_columns": 1})


def test_two_thousand_numeric_fields_fit():
    events = [{f"x{index}": index * row % 7 for index in range(2_000)} | {"y": row % 2} for row in range(12)]
    assert Online(events).encode(events).features.shape == (12, 2_000)


@pytest.mark.parametrize("value", [1.5, "word", "2024-01-01"])
def test_keys_that_are_ids_leave_the_schema_bounded_and_then_steady(value):
    events = having(people(1_800), seen=lambda index, _: {f"u{index}": value, f"v{index}": value})
    online = Online(events[:600])
    online.encode(events[600:1_200])
    schema = online.schema
    assert online.encode(events[1_200:]).schema is schema
    assert len(schema.columns) <= 104
    assert len(pack_schema(schema)) < 20_000
    assert len(online.rows) == 1_800
    assert online.warnings("rare-fields") or online.warnings("field-left-out")


def test_a_masked_field_is_encoded_as_far_as_it_parses_and_neither_rejects_nor_grows():
    online = Online(EVENTS)
    online.restart(ignore=["age", "belt"])
    schema, fill = online.schema, online.schema.columns["age"].fill
    values = [(30, "none"), ("abc", "rope"), (1e30, None), (None, {"a": 1})]
    encoded = online.encode([EVENTS[0] | {"age": age, "belt": belt} for age, belt in values])
    assert encoded.schema is schema
    assert reasons(encoded) == []
    assert (column(encoded, "age"), column(encoded, "belt=none")) == ([30, fill, fill, fill], [1, 0, 0, 0])
    assert online.encoder.masked(schema) == [True, True, True, False]


def test_a_retired_level_returns_as_a_new_one():
    online = Online(EVENTS)
    online.schema, online.rows = online.schema.without(["belt=lap"]), np.delete(online.rows, 1, axis=1)
    encoded = online.encode(having(EVENTS[:1], belt="lap"))
    assert list(encoded.schema.columns) == ["age", "belt=none", "noise", "belt=lap"]
    assert column(encoded, "belt=lap") == [1]


def test_a_retired_level_of_a_capped_field_joins_the_rest():
    online = Online(having(EVENTS, belt=lambda index, _: "aabbcde"[index % 7]), events={"max_levels": 3})
    online.schema, online.rows = online.schema.without(["belt=b"]), np.delete(online.rows, 1, axis=1)
    assert column(online.encode([EVENTS[0] | {"belt": belt} for belt in "abcd"]), "belt:other") == [0, 1, 0, 1]


@pytest.mark.parametrize(
    "options",
    [{"categorical": ["age"]}, {"events": {"numeric": ["belt"]}}, {"events": {"reference_levels": {"belt": "lap"}}}],
)
def test_settings_that_contradict_a_stored_schema_are_refused_unless_the_field_is_ignored(options):
    online = Online(EVENTS)
    schema = unpack_schema(pack_schema(online.schema))
    online.restart(**options, ignore=["age", "belt"])
    online.encoder.check(schema)
    online.restart(**options)
    with pytest.raises(StateError, match="state reset"):
        online.encoder.check(schema)
