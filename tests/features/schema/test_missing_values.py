import json

import numpy as np
import pytest
from scipy.special import expit

from streamsift import Selector, Update
from streamsift.data.values import level_of
from streamsift.errors import InputError
from streamsift.features.schema.sentinels import find_sentinels
from streamsift.settings.loading import load_settings
from streamsift.state.stored_schema import pack_schema, unpack_schema
from tests.support.streams import Online, column, having, people, reasons, settled

EVENTS = people(600)
GUESSED, POSSIBLE = "missing-value-guessed", "possible-missing-value"


def ages(value, every=20, events=EVENTS):
    return having(events, age=lambda index, event: event["age"] if index % every else value)


@pytest.mark.parametrize("every", [30, 3])
@pytest.mark.parametrize(
    "value", [-999, "-999.0", 999, 9999, 99999, 999_999_999, -1, -99.9, 365243, "unknown", "Refused", "#DIV/0!", "xx"]
)
def test_a_value_for_not_known_gives_the_rows_of_a_null_and_a_warning_until_it_is_set(value, every):
    clean, online = Online(ages(None, every)), Online(ages(value, every))
    online.schema = unpack_schema(pack_schema(online.schema))
    clean.encode(ages(None)), online.encode(ages(value))
    np.testing.assert_array_equal(online.rows, clean.rows)
    [warning] = online.warnings(GUESSED)
    assert f'"{level_of(value)}" in "age"' in warning.message
    for setting in ([value], {"age": [value]}):
        online.restart(events={"missing_values": setting})
        assert not online.encoder.warnings(online.schema)


@pytest.mark.parametrize("seed", range(5))
def test_true_spikes_and_heavy_tails_are_no_sentinels(seed):
    rng, size = np.random.default_rng(seed), 1_000
    fields = {
        "zero-inflated": rng.normal(5_000, 100, size) * (rng.random(size) < 0.6),
        "pareto": rng.pareto(0.8, size).round(),
        "lognormal": rng.lognormal(3, 2, size).round(),
        "cauchy": rng.standard_cauchy(size).round(),
        "capped": np.minimum(rng.lognormal(5, 1, size).round(), 999),
        "ages to 99": rng.integers(18, 100, size),
        "steps from -1": rng.integers(-1, 40, size),
        "temperature": rng.normal(10, 4, size).round(),
        "signs": rng.choice([-1, 0, 1], size),
        "two signs": rng.choice([-1, 1], size),
        "agreement": rng.choice([-2, -1, 1, 2], size),
        "prices": rng.choice([9, 29, 99], size),
        "dearer prices": rng.choice([199, 299, 999], size),
        "years": rng.choice([92, 95, 99], size),
        "steps of 5": rng.choice([-5, 0, 5, 10], size),
        "counts": rng.poisson(2, size),
        "pixels": rng.integers(0, 256, size),
    }
    found = {name: find_sentinels(values.astype(float), [], 1_000) for name, values in fields.items()}
    assert found == {name: [] for name in fields}


@pytest.mark.parametrize(
    ("values", "sentinels"),
    [
        (np.arange(18, 80), [-999, -998, 9999]),
        (np.arange(18, 100), [997, 998, 999]),
        (np.arange(1, 6), [-9, -8, 99]),
        (np.array([0, 1]), [9]),
        (np.linspace(0, 1, 50), [-1]),
        (np.linspace(-30, 40, 50), [float(np.float32(-999.9))]),
        (np.geomspace(1e3, 1e6, 200), [-999]),
    ],
)
def test_several_sentinels_and_those_of_scales_are_found(values, sentinels):
    assert find_sentinels(np.append(np.tile(values, 10), sentinels * 8).astype(float), [], 1_000) == sentinels


@pytest.mark.parametrize(
    "setting", [{"real_values": [999]}, {"real_values": {"age": 999}}, {"missing_values": {"age": []}}]
)
def test_a_value_can_be_declared_real_from_the_start_or_at_a_restart(setting):
    encoder, encoded = settled(ages(999), events=setting)
    assert column(encoded, "age")[0] == 999
    assert not encoder.warnings(encoded.schema)
    online = Online(ages(999))
    online.restart(events=setting)
    assert column(online.encode(ages(999)), "age")[0] == 999
    assert not online.encoder.encoding(online.schema).missing_values


@pytest.mark.parametrize("size", [1, 100])
@pytest.mark.parametrize("value", [-999, 9999, "unknown", "#VALUE!"])
def test_a_value_that_first_comes_after_the_warm_up_is_missing_too(value, size):
    clean, online = Online(EVENTS), Online(EVENTS)
    for _ in range(2):
        clean.encode(ages(None)[:size]), online.encode(ages(value)[:size])
    np.testing.assert_array_equal(online.rows, clean.rows)
    assert f'"{value}" in "age"' in online.warnings(GUESSED)[0].message


def test_one_late_minus_one_is_learned_and_pointed_out():
    online = Online(EVENTS)
    assert column(online.encode(ages(-1)[:2]), "age")[0] == -1
    assert '"-1" in "age"' in online.warnings(POSSIBLE)[0].message
    online.restart(events={"missing_values": [-1]})
    assert column(online.encode(ages(-1)[:2]), "age:missing") == [1, 0]
    assert not online.warnings(POSSIBLE)


def test_a_rare_word_is_a_dead_letter_that_names_the_setting():
    encoded = settled(ages("abc", 200))[1]
    assert reasons(encoded) == ["bad-number"] * 3
    assert "events.missing_values" in encoded.rejects[0].message


def test_amounts_may_have_sentinels_and_words():
    weights = having(EVENTS, x=lambda index, event: ["-999 kg", "unknown", *[f"{event['age']} kg"] * 6][index % 8])
    encoded = settled(weights)[1]
    assert column(encoded, "x:missing")[:3] == [1, 1, 0]
    assert column(encoded, "x")[2] == EVENTS[2]["age"]


def test_the_setting_covers_text_fields_and_never_the_label():
    encoded = settled(EVENTS, events={"missing_values": ["lap", 0]})[1]
    assert column(encoded, "belt:missing") == [event["belt"] == "lap" for event in EVENTS]
    assert "belt=lap" not in encoded.schema.columns
    assert encoded.outcome.tolist() == [event["y"] for event in EVENTS]


def test_a_level_that_was_learned_stays_one_with_a_warning():
    online = Online(EVENTS)
    online.restart(events={"missing_values": ["lap"]})
    assert column(online.encode(having(EVENTS[:1], belt="lap")), "belt=lap") == [1]
    assert '"lap" in "belt"' in online.warnings(POSSIBLE)[0].message


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("events.missing_values=-999,unknown", ["-999", "unknown"]),
        ('events.missing_values=[-999, "a, b"]', ["-999", "a, b"]),
        ("events.missing_values={car.age = [-1.5]}", {"car.age": ["-1.5"]}),
        ("events.missing_values.age=-1,-2", {"age": ["-1", "-2"]}),
        ("events.missing_values.age=[]", {"age": []}),
    ],
)
def test_the_setting_can_be_given_on_the_command_line(assignment, expected):
    assert load_settings(None, [assignment, "model.label=y"], {}, {}).events.missing_values == expected


def test_a_wrong_setting_is_explained():
    with pytest.raises(InputError, match=r"events\.missing_values: it must be a list"):
        Selector(events={"missing_values": [[1]]})
    assert Online(EVENTS, events={"missing_values": {"Age": [1]}}).warnings("unknown-field")[0].fields == ["Age"]


def by_the_four_kinds(message, event):
    """A subscriber that knows nothing of encoding.missing_values."""
    total = message["intercept"]
    for name, described in message["columns"].items():
        value = event[described["field"]]
        kinds = {
            "number": described.get("fill") if value is None else value,
            "level": str(value) == described.get("level"),
            "other": value is not None and value not in described.get("levels", ()),
            "missing": value is None,
        }
        total += message["coefficients"][name] * kinds[described["kind"]]
    return expit(total)


def test_every_reader_of_an_update_predicts_a_missing_value_as_a_null():
    def events(age, belt):
        return having(ages(age), belt=lambda index, event: event["belt"] if index % 7 else belt)

    options = {"coefficients": "average", "events": {"missing_values": {"belt": ["?"]}, "max_levels": 2}}
    update = Selector(**options).update(events(-999, "?"))
    assert {"age", "age:missing", "belt:missing", "belt:other"} <= set(update.columns)
    expected = Selector(**options).update(events(None, None)).predict_proba(events(None, None))
    assert Update.from_json(update.to_json()) == update
    np.testing.assert_allclose(update.predict_proba(events(-999, "?")), expected)
    message = json.loads(update.to_json())
    np.testing.assert_allclose([by_the_four_kinds(message, event) for event in events(-999, "?")], expected)
