import pytest
from rich.cells import cell_len

from streamsift.cli.table import render_update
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
