from base64 import b64encode
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from streamsift import Selector
from streamsift.features.encoder import Encoder
from streamsift.sources.frames import batch_to_learn
from streamsift.state.stored_events import pack_events, unpack_events
from tests.support.simulation import settings
from tests.support.streams import Online, buffered, column, having, people, settled

EVENTS = people(300)


def with_x(values):
    return having(EVENTS, x=lambda index, _: values[index % len(values)])


def marked(events):
    table = batch_to_learn(pd.DataFrame(events), None, label="y", features=None, extra={})
    return replace(table, categorical=frozenset({"x"}))


def columns_of_x(schema):
    return [name for name, each in schema.columns.items() if each.field == "x"]


@pytest.mark.parametrize(
    ("values", "names"),
    [
        (["001", "001", "002", "010"], ["x=002", "x=010"]),
        ([*[94110] * 200, *["60614"] * 99, "02134"], ["x=02134", "x=60614"]),
        (['="001"', '="001"', '="002"', '="17"'], ["x=002", "x=17"]),
        (["'001", "001", "001", "'002", "002"], ["x=002"]),
        ([*[94110] * 19, "'02134"], ["x=02134"]),
    ],
)
def test_leading_zeros_and_a_spreadsheets_quotes_make_levels(values, names):
    online = Online(with_x(values))
    online.encode(with_x(values))
    assert columns_of_x(online.schema) == names
    assert not online.encoder.warnings(online.schema)


def test_a_code_matches_its_column_with_or_without_quotes():
    online = Online(with_x(['="001"', '="001"', '="002"']))
    encoded = online.encode(with_x(["002", "'002", '="002"', "001"])[:4])
    assert columns_of_x(encoded.schema) == ["x=002"]
    assert column(encoded, "x=002") == [1, 1, 1, 0]


@pytest.mark.parametrize("values", [["07", *[*range(10, 90)] * 4], ["01", "02.5", "03.5"]])
def test_a_slip_of_typing_and_padded_fractions_are_numbers(values):
    assert columns_of_x(settled(with_x(values))[1].schema) == ["x"]


def test_many_codes_and_a_late_code_are_pointed_out_until_a_setting_decides():
    padded = with_x([f"{number:03}" for number in range(30)])
    assert Online(padded).warnings("numbers-or-codes")[0].fields == ["x"]
    assert not Online(padded, categorical=["x"]).warnings("numbers-or-codes")
    assert column(settled(padded, events={"numeric": ["x"]})[1], "x")[:3] == [0, 1, 2]
    online = Online(with_x([94110, 60614]))
    assert column(online.encode(with_x(["02134"])[:1]), "x") == [2134]
    assert '"02134" in "x"' in online.warnings("numbers-or-codes")[0].message


def test_a_tables_mark_makes_levels_also_after_a_restart_and_in_a_late_field():
    table, encoder = marked(with_x([1, 1, 2, 3])), Encoder(settings())
    restored = unpack_events(pack_events(buffered(encoder, table)))
    assert columns_of_x(encoder.infer_schema(restored, final=True).schema) == ["x=2", "x=3"]
    assert columns_of_x(Online(EVENTS).encode(table).schema) == ["x=2", "x=3", "x:missing"]


def test_a_mark_yields_to_the_settings_to_a_stored_type_and_to_measurements():
    events = with_x([1, 1, 2, 3])
    assert columns_of_x(settled(marked(events), events={"numeric": ["x"]})[1].schema) == ["x"]
    assert columns_of_x(Online(events).encode(marked(events)).schema) == ["x"]
    assert columns_of_x(settled(marked(with_x([str(number / 4) for number in range(50)])))[1].schema) == ["x"]


@pytest.mark.parametrize("distinct", [12, 100, 300])
@pytest.mark.parametrize("size", [2, 3, 6])
def test_base64_without_padding_is_left_out(size, distinct):
    numbers = np.random.default_rng(size).integers(2 ** (8 * size - 9), 2 ** (8 * size - 1), distinct).tolist()
    online = Online(with_x([b64encode(number.to_bytes(size)).decode().rstrip("=") for number in numbers]))
    assert 'base64: "x"' in online.warnings("field-left-out")[0].message


@pytest.mark.parametrize(
    "words",
    [
        "Audi Fiat Ford Dell Acer Blue",
        "blue cyan teal aqua ecru dark",
        "Delaware Colorado Arkansas Alabama1 BlueBird DarkBlue",
        "AB12 CD34 EF56 A1B2 C3D4 DE9Z",
        "a1b2 c3d4 e5f6 ab12 dead beef",
        "iPad iMac iPod eBay WiFi MacX",
        "aB3x zQ9k mN2p Kd8W tY7u Rr5e",
        "AC/DC/AB A/BC Cash/Car B-12 A_10 Disc",
    ],
)
def test_words_and_codes_of_four_or_eight_characters_stay_levels(words):
    assert len(columns_of_x(settled(with_x(words.split()))[1].schema)) == 5


def test_a_list_of_words_is_pointed_out_and_the_cure_works():
    rng, words = np.random.default_rng(0), ["sale", "new", "eu", "beta", "trial"]
    lists = [rng.permutation(words)[: rng.integers(4)].tolist() for _ in range(600)]
    events = [{"tags": tags, "y": int(rng.logistic(2 * ("sale" in tags) - 1) > 0)} for tags in lists]
    [warning] = Online(events).warnings("terms-missed")
    assert warning.fields == ["tags"]
    cured = Selector().update(having(events, tags=lambda _, event: {word: word in event["tags"] for word in words}))
    assert (cured.mpm, cured.warnings) == (["tags.sale"], [])


@pytest.mark.parametrize("values", [[["red", "S"], ["blue", "M"], ["red", "L"]], [[1, 2], [2, 1]]])
def test_a_list_of_numbers_or_with_other_words_in_each_place_is_not(values):
    assert not Online(with_x(values)).warnings("terms-missed")
