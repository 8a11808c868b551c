from streamsift.cli.table import render_update
from tests.monitor.updates import JOIN_COUNTS, MARKUP, fetch, make_join_status, make_update, serving

REASONS = ("2 with no id, 1 with a time in the future", "50 from before the oldest outcome, 4 with no time")


def test_the_page_shows_every_count_and_an_id_as_text():
    with serving() as monitor:
        monitor.join(make_join_status(waiting_for=f"An event has the id {MARKUP}."))
        page = fetch(monitor.url).text
        assert "An event has the id &lt;" in page
        assert MARKUP not in page
        monitor.join(make_join_status())
        monitor.newest(make_update(outcomes=JOIN_COUNTS), 1)
        page = fetch(monitor.url).text
    counts = {"Waiting events": 900, "Outcomes": 1234, "Late outcomes": 7, "Outcomes with no event": 31}
    for name, count in counts.items():
        assert f"<dt>{name}</dt><dd><b>{count:,}</b>" in page
    assert all(reason in page for reason in REASONS)


def test_the_terminal_shows_every_count():
    text = render_update(make_update(outcomes=JOIN_COUNTS), width=400).plain
    assert "1,234 read, 7 late, 31 with no event" in text
    assert all(reason in text for reason in REASONS)
