import uuid

import numpy as np
import pytest

from streamsift.sources.frames import batch_to_learn
from tests.support import datasets
from tests.support.streams import Online, having, people, settled

EVENTS = people(600)
WORDS = np.random.default_rng(0).choice(["late", "car", "the", "hit", "a", "wall", "rain", "slow"], (600, 9))
UNUSABLE = {
    "ref": (lambda index, _: f"r-{index * 7919}", "an id"),
    "session": (lambda index, _: str(uuid.UUID(int=index // 2 * 7919**5)), "an id"),
    "caseid": (lambda index, _: f"2:{index // 2}:1", "an id"),
    "rownames": (lambda index, _: 8 * index + 1, "an id"),
    "n": (lambda index, _: index, "an id"),
    "customerId": (lambda index, _: index % 97 * 13, "an id"),
    "note": (lambda index, _: " ".join(WORDS[index]), "free text"),
    "at": (lambda index, _: f"2024-03-0{1 + index % 3}T10:00:00+01:00", "a timestamp"),
    "day": (lambda index, _: f"2024-03-0{1 + index % 3}", "a timestamp"),
    "nothing": (None, "no values"),
}
MEASURES = {
    "created": lambda index, _: 1_700_000_000_000 + index,
    "income": lambda index, _: 20_000 + index * 7919 % 100_003,
    "paid": lambda index, _: index * 7919 % 100_003,
    "humid": lambda index, _: index * 0.37,
}


@pytest.mark.parametrize("name", UNUSABLE)
def test_ids_free_text_and_timestamps_are_left_out_with_a_warning(name):
    value, why = UNUSABLE[name]
    online = Online(having(EVENTS, **{name: value}))
    [warning] = online.warnings("field-left-out")
    assert warning.fields == [name]
    assert why in warning.message
    assert "model.categorical" in warning.message or value is None
    assert set(online.schema.fields) == {"age", "belt", "noise"}


@pytest.mark.parametrize("name", MEASURES)
def test_an_honest_measure_whose_values_all_differ_is_a_number(name):
    assert name in settled(having(EVENTS, **{name: MEASURES[name]}))[1].schema.design.number_fields


@pytest.mark.parametrize(("name", "setting"), [("rownames", "features"), ("ref", "features"), ("day", "categorical")])
def test_a_field_that_the_settings_name_is_never_left_out(name, setting):
    online = Online(having(EVENTS, **{name: UNUSABLE[name][0]}), **{setting: [name]})
    assert any(column.field == name for column in online.schema.columns.values())
    assert not online.warnings("field-left-out")


def test_a_field_that_was_left_out_comes_in_when_it_is_forced_at_a_restart():
    events = having(EVENTS, day=UNUSABLE["day"][0])
    online = Online(events)
    online.restart(categorical=["day"])
    assert {"day=2024-03-02", "day:missing"} <= set(online.encode(events).schema.columns)


def test_a_misspelt_name_in_a_setting_is_pointed_out_with_the_nearest_field():
    online = Online(having(EVENTS, car={"year": 1}), ignore=["Noise", "car", "belt", "later"], categorical=["year"])
    ignore, categorical = online.warnings("unknown-field")
    assert (ignore.fields, categorical.fields) == (["Noise", "later"], ["year"])
    assert 'Did you mean "noise"?' in ignore.message
    assert 'Did you mean "car.year"?' in categorical.message
    online.encode(having(EVENTS[:1], later=1))
    assert online.warnings("unknown-field")[0].fields == ["Noise"]


@pytest.mark.parametrize(
    ("name", "model", "left_out"),
    [
        ("crash", {"label": "dead", "positive": "dead"}, {"rownames", "caseid"}),
        ("churn", {"label": "churn"}, {"rownames"}),
        ("flights", {"label": "arr_delay", "family": "gaussian"}, {"rownames", "tailnum", "time_hour"}),
        ("email", {"label": "spam"}, {"rownames", "time"}),
    ],
)
def test_the_public_data_sets_lose_only_their_ids_and_timestamps_and_no_row(name, model, left_out):
    frame = datasets.raw(name)
    first, rest = (
        batch_to_learn(part, None, label=model["label"], features=None, extra={})
        for part in (frame[:3000], frame[3000:])
    )
    online = Online(first, **model)
    online.encode(rest)
    assert set(online.schema.left_out) == left_out
    assert set(online.schema.fields) == set(frame) - left_out - {model["label"]}
    assert len(online.rows) == len(frame)
    expected = [by_pandas(frame[column.field], column) for column in online.schema.columns.values()]
    np.testing.assert_array_equal(online.rows, np.column_stack(expected))


def by_pandas(values, column):
    if column.kind == "number":
        return values.fillna(column.fill)
    if column.kind == "missing":
        return values.isna()
    return values == column.level if column.kind == "level" else ~values.isin(column.levels)
