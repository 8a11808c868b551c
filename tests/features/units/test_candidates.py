"""The fields that are measured as units when no setting names one."""

import uuid
from dataclasses import replace

import numpy as np
import pytest

from streamsift.state.stored_schema import pack_schema, unpack_schema
from tests.support.streams import Online, having, people, settled

COUNT = 1_000
RNG = np.random.default_rng(0)
USERS, OTHERS = RNG.integers(1, 400, (2, COUNT)).tolist()
TRAITS = RNG.normal(size=400).tolist()
PEOPLE = people(COUNT)


def chosen(options=None, **fields):
    events = having(PEOPLE, **{name: lambda index, _, make=make: make(index) for name, make in fields.items()})
    return settled(events, **options or {})[1].schema.unit_fields


def day(index):
    return f"2024-01-{index % 28 + 1:02}"


def event_id(index):
    return str(uuid.UUID(int=index))


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("user_id", USERS.__getitem__),
        ("customer", USERS.__getitem__),
        ("token", event_id),
        ("day", day),
        ("town", lambda index: f"town {USERS[index]}"),
    ],
)
def test_ids_dates_codes_and_many_levels_are_measured(name, make):
    assert chosen(**{name: make}) == (name,)


def test_a_number_that_fixes_another_column_is_a_code():
    assert chosen(d=USERS.__getitem__, trait=lambda index: TRAITS[USERS[index]]) == ("d",)


def test_quantities_row_numbers_and_exact_times_are_not_measured():
    assert not chosen(
        minutes=USERS.__getitem__,
        charge=lambda index: USERS[index] ** 2 * 0.17,
        is_long=lambda index: USERS[index] > 200,
        rare=lambda index: index % 50 == 0,
        rownames=lambda index: index,
        at=lambda index: f"2024-01-01T00:{index // 60:02}:{index % 60:02}",
    )


def test_fields_that_repeat_come_first_and_then_those_named_like_an_id():
    fields = {"a": lambda index: index, "visitor_id": event_id, "day": day, "shop_id": USERS.__getitem__}
    assert chosen(**fields) == ("shop_id", "day", "visitor_id")


def test_a_second_name_for_the_same_units_takes_no_place():
    fields = {
        "user_id": USERS.__getitem__,
        "mail": lambda index: f"{USERS[index]}@x.org",
        "shop_id": OTHERS.__getitem__,
    }
    assert chosen(**fields) == ("shop_id", "user_id")
    assert chosen({"unit": "user_id"}, **fields) == ("shop_id",)


def test_an_ignored_id_is_still_measured():
    assert chosen({"ignore": ["user_id", "minutes"]}, user_id=USERS.__getitem__, minutes=OTHERS.__getitem__) == (
        "user_id",
    )


def test_a_late_id_is_added_and_displaces_none():
    model = Online(having(PEOPLE, token=lambda index, _: event_id(index)))
    late = having(
        PEOPLE,
        **{
            f"{name}_id": lambda index, _, step=step: index % step
            for name, step in zip("abc", (31, 37, 41), strict=True)
        },
    )
    encoded = model.encode(late)
    assert list(encoded.units) == ["token", "a_id", "b_id"]
    assert not encoded.units["token"].any()
    assert unpack_schema(pack_schema(encoded.schema)) == encoded.schema
    assert model.encode(late).schema is encoded.schema


def test_a_stored_schema_without_the_choice_gets_it_with_its_next_batch():
    events = having(PEOPLE, user_id=lambda index, _: USERS[index], day=lambda index, _: day(index))
    model = Online(events)
    model.schema = replace(model.schema, unit_fields=None)
    assert b"unit_fields" not in pack_schema(model.schema)
    assert list(model.encode(events[:300]).units) == ["user_id", "day"]
