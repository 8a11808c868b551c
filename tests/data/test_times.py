"""Times against pandas, which has its own parser and its own calendar."""

import numpy as np
import pandas as pd
import pytest

from streamsift.data.times import clock
from streamsift.data.times.reading import times_of_numbers
from streamsift.data.times.text import parse_times

SECONDS = np.random.default_rng(0).integers(10**9, 2 * 10**9, 300)
# Every quarter of an hour around the changes of the clocks in America, Europe and Australia.
CHANGES = [
    pd.date_range(day, periods=192, freq="15min").as_unit("s") for day in ("2024-03-10", "2024-10-27", "2024-04-06")
]
INSTANTS = pd.to_datetime(np.concatenate([SECONDS, *(each.astype("int64") for each in CHANGES)]), unit="s", utc=True)


def on_clock(zone):
    return INSTANTS.tz_convert(zone).tz_localize(None).as_unit("s").astype("int64").to_numpy()


@pytest.mark.parametrize("zone", ["UTC", "Europe/Paris", "America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_instants_are_read_on_the_clock_of_the_zone(zone):
    texts = [each.isoformat() for each in INSTANTS.tz_convert("America/St_Johns")]
    times, local = parse_times(texts, None, zone), INSTANTS.tz_convert(zone)
    assert (times == on_clock(zone)).all()
    assert (clock.hours(times) == local.hour).all()
    assert [clock.WEEKDAYS[day] for day in clock.weekdays(times)] == list(local.day_name())
    assert [clock.MONTHS[month] for month in clock.months(times)] == list(local.month_name())
    for scale in (1, 1e3, 1e6, 1e9):
        assert np.abs(times_of_numbers(on_clock("UTC") * float(scale), "epoch", zone) - times).max() < 1e-3


@pytest.mark.parametrize(
    ("spelling", "time_format"),
    [
        ("%Y-%m-%d %H:%M:%S.%f", None),
        ("%Y%m%dT%H%M%S", None),
        ("%a, %d %b %Y %H:%M:%S", None),
        ("%B %d, %Y %I:%M:%S %p", None),
        ("%d/%b/%Y:%H:%M:%S", None),
        ("%a %b %d %H:%M:%S %Y", None),
        ("%d.%m.%Y %H:%M:%S", "day-first"),
        ("%m/%d/%y %H:%M:%S", "month-first"),
    ],
)
def test_text_without_a_zone_is_local_already(spelling, time_format):
    assert (parse_times(list(INSTANTS.strftime(spelling)), time_format, "Asia/Tokyo") == on_clock("UTC")).all()


def test_what_is_no_certain_time_is_not_read():
    texts = [
        "2023-02-29",
        "2024-13-01",
        "2024-01-01T25:00",
        "01/02/2024",
        "2024-01-01 10:00 EST",
        "1-Jan-55",
        "",
        "a\nb",
    ]
    assert np.isinf(parse_times([*texts, "\ud800", "٢٠٢٤-01-01"], None, "UTC")).all()
