import numpy as np
import pandas as pd
import pytest

from streamsift import Selector, Update
from streamsift.data.numbers.amounts import parse_amount
from streamsift.errors import InputError
from streamsift.sources.frames import batch_to_learn
from streamsift.state.stored_schema import pack_schema, unpack_schema
from tests.support.streams import Online, column, having, people, reasons, settled

EVENTS = people(300)
NUMBERS = np.random.default_rng(1).normal(500, 1500, 300).round(2).tolist()


def continental(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def with_x(values):
    return having(EVENTS, x=lambda index, _: values[index % len(values)])


FORMS = {
    "sign first": lambda x: f"{'-' * (x < 0)}${abs(x):,.2f}",
    "sign second": lambda x: f"${x:,.2f}",
    "brackets": lambda x: f"(${-x:,.2f})" if x < 0 else f"${x:,.2f}",
    "accounting": lambda x: f" $ ({-x:,.2f}) " if x < 0 else f" $ {x:,.2f} ",
    "euros": lambda x: f"{continental(x)}\xa0€",
    "french": lambda x: f"{continental(x).replace('.', chr(0x202F))} EUR",
    "reais": lambda x: f"R$ {continental(x)}",
    "francs": lambda x: f"CHF {x:,.2f}".replace(",", "'"),
    "code": lambda x: f"USD {x}",
    "percent": lambda x: f"{x}%",
    "spaced": lambda x: f"{x} kg",
    "attached": lambda x: f"{x}kg",
    "one letter": lambda x: f"{x}m",
    "degrees": lambda x: f"{x} °C".replace("-", "−"),
    "area": lambda x: f"{x} m²",
    "rate": lambda x: f"${x}/month",
    "unusual": lambda x: f"{x} furlongs",
    "grouped": lambda x: f"{x:,.2f}",
}


@pytest.mark.parametrize("form", FORMS)
def test_an_amount_is_its_number_in_the_warm_up_and_after_it(form):
    events = with_x(list(map(FORMS[form], NUMBERS)))
    online = Online(events[:200])
    online.schema = unpack_schema(pack_schema(online.schema))
    online.encode(events[200:])
    assert online.rows[:, list(online.schema.columns).index("x")].tolist() == NUMBERS
    assert not online.encoder.warnings(online.schema)


@pytest.mark.parametrize(
    "text", ["A1", "--5 kg", "(-$5)", "$1,23,4", "007 kg", "$5-$10", "5 ft 11 in", "$", "1e999 kg"]
)
def test_other_text_is_no_amount(text):
    assert parse_amount(text) is None


@pytest.mark.parametrize(
    "codes",
    [
        ["A1", "A2", "A3"],
        ["3G", "4G", "5G"],
        ["3g", "4g", "5g"],
        ["2XL", "3XL", "4XL"],
        ["720p", "1080p"],
        ["1st", "2nd", "3rd"],
        ["1 year", "2 years", "10+ years"],
        [f"{row}B" for row in range(1, 31)],
        [f"{row}{seat}" for row in range(1, 16) for seat in "ABC"],
    ],
    ids=lambda codes: codes[-1],
)
def test_codes_stay_levels(codes):
    schema = settled(with_x(codes))[1].schema
    assert {schema.references["x"], *schema.design.texts["x"].levels} == set(codes)


def test_singular_and_plural_are_one_unit():
    assert column(settled(with_x(["1 day", "2 days", "30 Days"]))[1], "x")[:3] == [1, 2, 30]


@pytest.mark.parametrize(
    ("usual", "other"), [("{} kg", "150 lb"), ("${}", "€5"), ("${}", "$5K"), ("{} mW", "5 MW"), ("{}%", 0.12)]
)
def test_a_value_in_another_unit_is_a_dead_letter(usual, other):
    events = with_x([other, *map(usual.format, range(1, 100))])
    encoded = settled(events)[1]
    assert reasons(encoded) == ["bad-number"] * 3
    assert f'is "{other}", which is not an amount in "{usual.format("").strip()}"' in encoded.rejects[0].message
    assert reasons(Online(events).encode(events[:2])) == ["bad-number"]


def test_a_field_in_several_units_is_left_out_unless_it_is_forced():
    events = with_x([f"{index} {'kg' if index % 3 else 'lb'}" for index in range(60)])
    online = Online(events)
    [warning] = online.warnings("field-left-out")
    assert 'several units: "x", with values such as "0 lb" and "1 kg"' in warning.message
    assert "x" not in online.schema.fields
    assert reasons(settled(events, events={"numeric": ["x"]})[1]) == ["bad-number"] * 100


def test_a_stray_unit_among_plain_numbers_is_a_dead_letter_and_a_frequent_one_a_warning():
    assert reasons(settled(with_x(["150 lb", *range(1, 100)]))[1]) == ["bad-number"] * 3
    [warning] = Online(with_x([f"${x}" if x % 2 else x for x in range(50)])).warnings("unit-guessed")
    assert '"$" in "x"' in warning.message


@pytest.mark.parametrize(
    ("values", "decimal", "numbers", "is_guess"),
    [
        (["$950", "$1,200"], None, [950, 1200], False),
        (["950 €", "1.200 €"], None, [950, 1200], True),
        (["950 €", "1.200 €"], ",", [950, 1200], False),
        (["1,459 €", "1,519 €"], ",", [1.459, 1.519], False),
        (["1.250 kg", "0.750 kg"], None, [1.25, 0.75], False),
        (["1,250 kg", "2,750 kg"], None, [1250, 2750], True),
    ],
)
def test_a_decimal_mark_that_no_value_shows_is_a_guess_until_it_is_set(values, decimal, numbers, is_guess):
    encoder, encoded = settled(with_x(values), events={"decimal": decimal})
    assert column(encoded, "x")[:2] == numbers
    assert ["events.decimal" in each.message for each in encoder.warnings(encoded.schema)] == [True] * is_guess


def test_a_forced_field_that_cannot_be_read_shows_a_value_and_comes_in_with_a_number():
    [words] = Online(with_x(["heavy", "light", "heavy"]), events={"numeric": ["x"]}).warnings("field-left-out")
    assert '"heavy"' in words.message
    online = Online(with_x([f"about {x}" for x in range(50)]), events={"numeric": ["x"]})
    [warning] = online.warnings("field-left-out")
    assert '"about 0"' in warning.message
    assert "no values" not in warning.message
    assert column(online.encode(with_x([1, 2])), "x")[:2] == [1, 2]
    assert not online.warnings("field-left-out")


def test_a_frame_gives_what_messages_give():
    events = with_x(list(map(FORMS["euros"], NUMBERS)))
    table = batch_to_learn(pd.DataFrame(events), None, label="y", features=None, extra={})
    assert settled(table)[1].schema == settled(events)[1].schema


def test_an_update_predicts_amounts_as_their_numbers_and_refuses_another_unit():
    events = having(EVENTS, age=lambda _, event: f"${100 * event['age']:,}")
    plain = having(EVENTS, age=lambda _, event: 100 * event["age"])
    update = Update.from_json(Selector().update(events).to_json())
    assert "age" in update.mpm
    np.testing.assert_allclose(update.predict_proba(events), Selector().update(plain).predict_proba(plain))
    with pytest.raises(InputError, match='"€5", which is not an amount in'):
        update.predict_proba([EVENTS[0] | {"age": "€5"}])
