import re

import pytest
from rich.cells import cell_len

from streamsift.cli.table import render_update
from tests.monitor.updates import DEPENDENT, GROUP, make_update, sized_update
from tests.support.streams import Model, having, people

LONG, WIDE = "payment method of the last invoice " * 3 + "paid", "年齢" * 30


@pytest.fixture(scope="module")
def update():
    more = {f"x{step}": lambda index, _, step=step: index * step % 53 for step in range(1, 13)}
    names = {LONG: lambda index, _: index % 7, WIDE: lambda _, event: event["age"] * 1e6, "age": None}
    return Model(having(people(400), **more, **names, id=lambda index, _: index)).update


@pytest.mark.parametrize("width", [50, 80, 120])
def test_no_line_is_too_wide_and_no_name_is_cut(update, width):
    lines = render_update(update, width=width).plain.splitlines()
    assert max(map(cell_len, lines)) <= width
    assert all(name in "".join(lines) for name in update.inclusion_probabilities)


@pytest.mark.parametrize("height", [15, 22])
def test_a_live_view_fits_its_height_and_says_what_it_leaves_out(update, height):
    text = render_update(update, width=80, height=height).plain
    assert len(text.splitlines()) <= height
    assert all(part in text for part in ("belt=none", "more, the highest at", "400 events"))


def test_a_terminal_without_unicode_gets_plain_bars(update):
    text = render_update(update, width=80, encoding="ascii").plain
    assert text.isascii()
    assert "##### >0.999" in text


@pytest.mark.parametrize(("family", "heading"), [("poisson", "rate ratio (95%"), ("gaussian", "coefficient  95%")])
def test_other_families_show_no_odds_ratio(family, heading):
    assert heading in render_update(Model(people(200), family=family).update, width=80).plain


def test_fields_come_in_order_of_importance_and_before_the_columns():
    update = sized_update({"second": (0.3, -0.5), "tiny": (0.004, 0.01), "first": (0.696, 1.0)})
    assert render_update(update, width=80).plain.splitlines()[3:7] == [
        "share explained   sure  effect",
        "███████░░░  70% >0.999  first, 0 to 1: 2.7 times the odds",
        "███░░░░░░░  30% >0.999  second, 0 to 1: 39% lower odds",
        "Small effects, <1% in all: tiny.",
    ]


def test_a_group_is_one_row_and_the_title_counts_it():
    text = render_update(GROUP, width=80).plain
    assert text.startswith('What drives "dead"? 1 group of near-copies selected.')
    assert "100%  0.990  one of day_minutes, day_charge, day_cost\n" in text
    assert "Not sure: maybe (0.300)." in text


@pytest.mark.parametrize("height", [None, 14])
def test_dependent_events_are_named_above_the_first_probability(height):
    text = render_update(DEPENDENT, width=80, height=height).plain
    assert text.index("not independent") < text.index(">0.999? ")
    assert ">0.999   clicks" in text


def test_a_possible_leak_is_marked_in_its_row():
    leak = {"code": "possible-leak", "message": "", "fields": ["refund"]}
    text = render_update(sized_update({"refund": (0.9, 9.0), "age": (0.1, 1.0)}, warnings=[leak]), width=80).plain
    assert re.search("refund, .*\n +possible leak.*\n.* age, ", text)


@pytest.mark.parametrize("height", range(10, 60, 7))
def test_a_short_view_of_many_fields_keeps_the_first_and_counts_the_rest(height):
    update = sized_update({f"x{index}": (0.01, 1.0) for index in range(100)})
    text = render_update(update, width=60, height=height).plain
    assert len(text.splitlines()) <= height
    assert text.count(" times the odds") + int(re.search(r"and (\d+) more, \d+% in all", text)[1]) == 100


def test_an_update_of_an_earlier_version_shows_only_its_columns():
    lines = render_update(make_update(), width=80).plain.splitlines()
    assert (lines[0], lines[2].split()[0]) == ('What drives "dead"? 1 of 2 columns selected.', "feature")
