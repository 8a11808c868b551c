import json
import math

import numpy as np
import pytest

from streamsift import Selector
from streamsift.update import Update
from tests.support.streams import Model, Online, column, having, people, reasons, settled

EVENTS = people(600)
WHEN = pytest.mark.parametrize("place", [7, 500], ids=["warm-up", "online"])


@pytest.fixture(scope="module")
def plain():
    return Model(EVENTS)


def renamed(events, **names):
    return [{names.get(name, name): value for name, value in event.items()} for event in events]


def test_numbers_in_strings_are_the_numbers(plain):
    forms = ["{}", " {} ", "{:e}", "+{}.0"]
    assert Model(having(EVENTS, age=lambda index, e: forms[index % 4].format(e["age"]))).answer == plain.answer


@pytest.mark.parametrize("categorical", [[], ["flag"]])
def test_true_and_one_are_the_same_column(categorical):
    events = having(EVENTS, flag=lambda index, _: [True, 0, False, 1, "false", "0", "TRUE", 0.0][index % 8])
    online = Online(events, categorical=categorical)
    encoded = online.encode(events[:8])
    [name] = [name for name in encoded.schema.columns if name.startswith("flag")]
    assert column(encoded, name) == [1, 0, 0, 1, 0, 0, 1, 0]


def test_a_number_is_one_level_however_it_is_written():
    events = having(
        EVENTS, code=lambda index, _: [3, "3", 3.0, "3.0", 1, 1, 1, 1, 1, "007", 2**60, 2**60 + 1][index % 12]
    )
    names = [name for name in settled(events, categorical=["code"])[1].schema.columns if "code" in name]
    assert set(names) == {"code=3", "code=007", f"code={2**60}", f"code={2**60 + 1}"}


@WHEN
@pytest.mark.parametrize("value", [None, "", " ", "NA", "n/a", "NaN", math.nan, ...])
def test_a_missing_number_counts_with_a_missing_column(place, value):
    events = list(EVENTS)
    events[place] = {name: v for name, v in (events[place] | {"age": value}).items() if v is not ...}
    online = Online(events[:200])
    online.encode(events[200:])
    names, mean = list(online.schema.columns), np.mean([e["age"] for e in events[:200] if e is not events[place]])
    assert np.flatnonzero(online.rows[:, names.index("age:missing")]).tolist() == [place]
    assert online.rows[place, names.index("age")] == online.schema.columns["age"].fill == pytest.approx(mean)
    assert len(online.rows) == 600


def test_none_and_na_are_levels_of_a_text_field_and_only_null_is_missing():
    words = ["belted", "belted", "none", "None", "NA", None, ""]
    encoded = settled(having(EVENTS[:70], belt=lambda index, _: words[index % 7]))[1]
    counts = {name: sum(column(encoded, name)) for name in encoded.schema.columns if name.startswith("belt")}
    assert counts == {"belt=NA": 10, "belt=None": 10, "belt=none": 10, "belt:missing": 20}


@WHEN
def test_what_is_no_usable_number_is_a_dead_letter_with_its_bytes(place):
    texts = ["Infinity", "-Infinity", "1e999", '"abc"', '"inf"', '"1_000"', "1e200", "9" * 400]
    bad = [f'{{"age": {text}, "belt": "rope", "noise": 0, "y": 1}}'.encode() for text in texts]
    model = Model([*EVENTS[:place], *bad, *EVENTS[place:]])
    assert model.refused == [(place + index, "bad-number", "age") for index in range(len(bad))]
    assert [reject.value for reject in model.rejects] == bad
    assert model.update.n_events == 600
    assert list(model.update.inclusion_probabilities) == ["age", "belt=lap", "belt=none", "noise"]


@WHEN
@pytest.mark.parametrize("value", [[1, 2], {"years": 3}])
def test_an_object_in_place_of_a_number_is_a_dead_letter(place, value):
    model = Model([*EVENTS[:place], EVENTS[0] | {"age": value}, *EVENTS[place:]])
    assert model.refused == [(place, "bad-shape", "age")]


def test_a_word_that_recurs_among_a_few_numbers_is_a_level():
    encoded = settled(having(EVENTS, children=lambda index, _: "3+" if index % 15 == 0 else index % 3))[1]
    assert "children=3+" in encoded.schema.columns
    assert not encoded.rejects


def test_the_settings_override_a_type_and_a_reference_level():
    events = having(EVENTS, code=lambda index, _: index % 3, size=lambda index, _: f"?{index}" if index % 2 else index)
    overrides = {"numeric": ["size"], "reference_levels": {"belt": "lap", "code": 2}}
    encoded = settled(events, categorical=["code"], events=overrides)[1]
    assert list(encoded.schema.columns) == ["age", "belt=belted", "belt=none", "code=0", "code=1", "noise", "size"]
    assert reasons(encoded) == ["bad-number"] * 300


def test_a_reference_level_that_never_occurs_is_pointed_out_until_it_does():
    online = Online(EVENTS, events={"reference_levels": {"belt": "rope"}})
    assert online.warnings("unknown-level")[0].fields == ["belt"]
    online.encode(having(EVENTS[:1], belt="rope"))
    assert not online.warnings("unknown-level")


@pytest.mark.parametrize("change", [lambda age: 1_700_000_000_000 + 1_000 * age, lambda age: age * 1e-9])
def test_a_shift_or_a_scale_leaves_the_probabilities_as_they_are(plain, change):
    model = Model(having(EVENTS, age=lambda _, event: change(event["age"])))
    assert model.update.inclusion_probabilities == pytest.approx(plain.update.inclusion_probabilities, abs=1e-6)


def test_nested_objects_and_arrays_are_named_by_their_path():
    events = having(EVENTS, car=lambda i, _: {"make": "ab"[i % 3 > 0], "axles": [i % 7, i % 5], "none": {}})
    encoded = settled(events, features=["car"])[1]
    assert list(encoded.schema.columns) == ["car.axles.0", "car.axles.1", "car.make=a"]
    assert column(encoded, "car.axles.1") == [index % 5 for index in range(600)]


def test_two_fields_with_one_name_are_a_dead_letter_unless_ignored():
    clash = EVENTS[0] | {"a.b": 1, "a": {"b": 2}}
    assert [(r.reason, r.field) for r in Online(EVENTS).encode([clash]).rejects] == [("name-clash", "a.b")]
    assert not Online(EVENTS, ignore=["a"]).encode([clash]).rejects


def test_two_columns_with_one_name_stay_apart_and_are_pointed_out():
    online = Online(having(EVENTS, **{"belt=none": lambda index, _: index % 7}))
    encoded = online.encode([EVENTS[0] | {"belt": "none", "belt=none": 5}])
    assert (column(encoded, "belt=none"), column(encoded, "belt=none#2")) == ([5], [1])
    assert online.warnings("column-renamed")[0].fields == ["belt=none#2"]


def test_keys_in_another_order_give_the_same_model(plain):
    rng = np.random.default_rng(1)
    assert Model([{key: event[key] for key in rng.permutation(list(event))} for event in EVENTS]).answer == plain.answer


def test_columns_go_in_the_order_of_the_features_setting_or_else_by_name():
    events = having(EVENTS, x10=lambda index, _: index % 3, x2=lambda index, _: index % 4)
    assert list(settled(events, ignore=["age", "belt"])[1].schema.columns) == ["noise", "x2", "x10"]
    assert list(settled(events, features=["x10", "age", "x2"])[1].schema.columns) == ["x10", "age", "x2"]


@pytest.mark.parametrize("name", ["a b", 'say "a"', "<b>", "=1+1", "[red]", "年齢", "a\\b", "\x1b[2J", "class", ""])
def test_any_name_stays_as_it_is(plain, name):
    update = Update.from_json(Model(renamed(EVENTS, noise=name), features=["age", "belt", name]).update.to_json())
    assert update.inclusion_probabilities[name] == pytest.approx(plain.update.inclusion_probabilities["noise"])
    assert update.coefficients == pytest.approx(plain.update.coefficients)


def test_a_level_that_is_endless_or_not_unicode_still_fits_an_update():
    levels = ["a", "a", "x" * 5_000 + "1", "x" * 5_000 + "2", "half \ud83d"]
    update = Model(having(EVENTS, note=lambda index, _: levels[index % 5])).update
    names = [name for name in json.loads(update.to_json())["inclusion_probabilities"] if name.startswith("note")]
    assert len(names) == 3
    assert max(map(len, names)) <= 105


@pytest.mark.parametrize("spelling", ["None", "none.", "ｎｏｎｅ"])
def test_levels_that_look_like_one_stay_apart_and_are_pointed_out(spelling):
    events = people(300)
    assert not Selector().update(events).warnings
    update = Selector().update([*events, events[0] | {"belt": spelling}])
    (warning,) = [warning for warning in update.warnings if warning.code == "similar-levels"]
    assert (warning.fields, f'"{spelling}"' in warning.message) == (["belt"], True)
    assert {"belt=none", f"belt={spelling}"} <= update.inclusion_probabilities.keys()
