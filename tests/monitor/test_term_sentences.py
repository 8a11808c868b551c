"""Steps, calendar columns, tags and pairs, in words."""

from math import log

import pytest

from streamsift.cli.table import render_update
from streamsift.monitor.answer import answer_of
from tests.monitor.term_updates import level, step, stepped_update, term_update

PAIR = {"plan=intl × minutes>13": (2.0, level("plan", "intl"), step("minutes", 13))}


def said(update):
    return {driver.name: list(map(str, driver.sentences)) for driver in answer_of(update).drivers}


def test_one_step_is_said_with_its_raw_rates():
    update = stepped_update("calls", {3: 2.0}, rates={"calls>3": {"events": 100, "positives": 52}})
    assert said(update) == {"calls": ["calls above 3: 52% churned, against 11% (100 events)"]}


def test_counts_that_began_late_are_not_subtracted_from_the_whole_stream():
    update = stepped_update("calls", {3: 2.0}, rates={"calls>3": {"events": 50, "positives": 26, "since_event": 500}})
    assert said(update)["calls"] == [
        "calls above 3: 52% churned, against 15% of all events (50 events since event 500)"
    ]


@pytest.mark.parametrize(
    ("jumps", "claim"),
    [
        (
            {25: -log(4), 60: log(3)},
            "U-shaped, lowest above 25 up to 60; 4.0 times the odds up to 25, 3.0 times the odds above 60",
        ),
        (
            {25: log(4), 60: -log(2)},
            "rises and then falls, highest above 25 up to 60; 75% lower odds up to 25, 50% lower odds above 60",
        ),
        ({20: log(2), 22: log(2), 60: log(2)}, "rises; 8.0 times the odds above 60, compared with up to 20"),
        ({20: -log(2), 60: -log(2)}, "falls; 75% lower odds above 60, compared with up to 20"),
        (
            {20: log(2), 40: -log(4), 60: log(3)},
            "goes up and down; lowest above 40 up to 60; 4.0 times the odds above 20 up to 40",
        ),
    ],
)
def test_several_cuts_of_a_field_are_one_sentence_about_its_shape(jumps, claim):
    assert said(stepped_update("age", jumps)) == {"age": [f"age: {claim}"]}


def test_a_group_of_one_fields_cuts_is_that_field_with_a_rough_cut():
    update = stepped_update(
        "age",
        {60: log(3)},
        unselected={"age>58": ["age"], "age>63": ["age"]},
        probabilities={"age>58": 0.4, "age>60": 0.35, "age>63": 0.25},
        groups=[{"columns": ["age>58", "age>60", "age>63"], "probability": 0.99, "coefficient": 1.0}],
    )
    assert said(update) == {"age": ["age above about 60: 3.0 times the odds"]}
    assert answer_of(update).headline == "1 of 1 field selected."


def test_a_pair_is_said_under_both_fields_if_they_have_nothing_else():
    update = term_update(PAIR, rates={"plan=intl × minutes>13": {"events": 100, "positives": 52}})
    claim = "52% churned, against 11% (100 events)"
    assert said(update) == {
        "plan": [f"plan = intl and minutes above 13: {claim}"],
        "minutes": [f"minutes above 13 and plan = intl: {claim}"],
    }


def test_a_group_of_pairs_is_one_of_only_the_fields_in_which_they_differ():
    update = term_update(
        PAIR,
        unselected={"plan=intl × charge>3.5": ["plan", "charge"]},
        probabilities={"plan=intl × minutes>13": 0.55, "plan=intl × charge>3.5": 0.45},
        groups=[{"columns": ["plan=intl × minutes>13", "plan=intl × charge>3.5"], "probability": 0.99}],
    )
    assert set(said(update)) == {"plan", "one of minutes, charge"}
    assert sum(driver.share for driver in answer_of(update).drivers) == pytest.approx(1)


def test_an_unselected_pair_is_not_taken_for_a_level_of_its_first_field():
    update = term_update(
        {},
        unselected={"plan=a × minutes>13": ["plan", "minutes"]},
        probabilities={"plan=a": 1.0, "plan=b": 1.0},
        columns={f"plan={value}": level("plan", value) for value in "ab"},
        coefficients={"plan=a": 1.0, "plan=b": 2.0},
        encoding={"reference_levels": {"plan": "home"}},
    )
    assert answer_of(update).drivers[0].remark == "compared with home"


@pytest.mark.parametrize(
    ("factor", "subject"),
    [
        (step("x", 1250.75, negated=True), "x up to 1250.75"),
        (level("x", "a", negated=True), "x is not a"),
        ({"kind": "missing", "field": "x", "negated": True}, "x is not missing"),
        ({"kind": "tag", "field": "x", "level": "sale"}, "x has sale"),
        ({"kind": "hour", "field": "x", "above": 16, "time_zone": "Asia/Tokyo"}, "x from 17:00 Asia/Tokyo"),
        ({"kind": "weekday", "field": "x", "level": "Sunday"}, "x on a Sunday"),
        ({"kind": "trend", "field": "x", "above": 365}, "x after 1971-01-01"),
    ],
)
def test_each_kind_of_factor_has_its_words(factor, subject):
    update = term_update({"pair": (log(2), factor, level("plan", "intl"))})
    assert said(update)["x"] == [f"{subject} and plan = intl: 2.0 times the odds"]


def test_a_number_in_a_pair_goes_between_its_quartiles_within_its_bounds():
    number = {"kind": "number", "field": "age", "low": 0, "high": 40, "centre": 35}
    update = term_update({"pair": (log(2) / 10, number, level("plan", "intl"))})
    assert said(update)["age"] == [
        "age, 30 to 50, where plan = intl: 2.0 times the odds, on top of its effect elsewhere"
    ]


def test_the_terminal_keeps_its_width_and_prints_a_fields_escape_codes_as_text():
    text = render_update(stepped_update("\x1b[2Jage", {25: -1.0, 60: 1.0}), width=80).plain
    assert "U-shaped" in text
    assert "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 80
