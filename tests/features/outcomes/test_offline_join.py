"""Two tables give the labels that pandas gives, and say when they cannot."""

import numpy as np
import pandas as pd
import pytest

from streamsift import InputError, Selector
from streamsift.features.outcomes import tables
from streamsift.features.outcomes.join_keys import JoinKeyReader
from streamsift.features.outcomes.offline_join import offline_join
from streamsift.settings.loading import validate_settings
from streamsift.sources.frames import table_of_records
from tests.support.outcome_tables import JOIN, START, WINDOW, joined_labels, pairs_in_window, visits_and_purchases

SECOND = pd.Timedelta(seconds=1)


def join(visits, purchases, model=None, **outcomes):
    """Each visit's label, NaN if it is skipped, and the summary."""
    settings = validate_settings({"model": {"label": "bought"} | (model or {}), "outcomes": JOIN | outcomes})
    events = table_of_records(visits, "visits")
    with offline_join(settings, [events], [table_of_records(purchases, "purchases")], lambda _: None) as joined:
        labels = joined.labels(JoinKeyReader(settings, "event").read(events)[1])
    return np.where(np.any(list(labels.skipped.values()), axis=0), np.nan, labels.values), joined.summary


@pytest.mark.parametrize(("seed", "cache"), [(0, tables.CACHE_KIB), (1, tables.CACHE_KIB), (2, 16)])
def test_labels_and_counts_equal_those_of_pandas_also_when_the_tables_outgrow_their_cache(seed, cache, monkeypatch):
    monkeypatch.setattr(tables, "CACHE_KIB", cache)
    visits, purchases = visits_and_purchases(5_000, seed)
    labels, summary = join(visits, purchases)
    assert labels.tolist() == joined_labels(visits, purchases).tolist()
    first_visit = purchases.session.map(visits.groupby("session").ts.min())
    in_window = pairs_in_window(visits, purchases).index_outcome.nunique()
    early, no_event = (purchases.ts < first_visit).sum(), first_visit.isna().sum()
    assert summary.by_timing == (in_window, len(purchases) - in_window - early - no_event, early, no_event)
    assert (summary.n_positive, list(summary.warnings())) == (labels.sum(), [])


def test_windows_that_are_still_open_by_the_clock_are_skipped_however_few_the_outcomes():
    times = pd.Timestamp.now("UTC") - pd.to_timedelta([5 * WINDOW, 4 * WINDOW, 20, 10], unit="s")
    visits = pd.DataFrame({"session": list("abcd"), "ts": times})
    labels, _ = join(visits, visits[::2].assign(ts=times[::2] + SECOND))
    assert labels.tolist() == pytest.approx([1, 0, np.nan, np.nan], nan_ok=True)


def test_an_amount_is_that_of_the_first_outcome_and_otherwise_zero():
    visits, purchases = visits_and_purchases()
    labels, _ = join(visits, purchases, {"label": "amount", "family": "gaussian"})
    assert labels.tolist() == joined_labels(visits, purchases, "amount").tolist()


@pytest.mark.parametrize("side", ["end", "start"])
def test_outcomes_that_are_cut_off_leave_no_wrong_negative_despite_a_wrong_clock(side):
    visits, purchases = visits_and_purchases(5_000)
    truth, cut = joined_labels(visits, purchases), visits.ts.max() if side == "end" else START + 2 * WINDOW * SECOND
    kept = purchases[purchases.ts <= cut] if side == "end" else purchases[purchases.ts >= cut]
    strays = pd.DataFrame({"session": [-1, -2], "ts": pd.to_datetime(["1970-01-02", "2200-01-01"])})
    unknown = visits.ts + WINDOW * SECOND > kept.ts.max() if side == "end" else visits.ts < kept.ts.min()
    labels, summary = join(visits, pd.concat([kept, strays]))
    np.testing.assert_array_equal(labels, truth.mask(unknown))
    assert f"skipped ({unknown.sum():,})" in next(summary.warnings()).message
    assert join(visits, kept, file_is_complete=True)[0].tolist() == joined_labels(visits, kept).tolist()


def test_complete_outcomes_are_not_taken_for_cut_off_ones():
    for seed in range(20):
        assert not np.isnan(join(*visits_and_purchases(400, seed))[0]).any()
    assert np.isnan(join(*visits_and_purchases(400), file_is_complete=False)[0]).any()


def test_an_event_far_in_the_future_or_with_an_unusable_outcome_is_no_negative():
    visits = pd.DataFrame({"session": [1, 2, 3, 4], "ts": [START] * 3 + [pd.Timestamp("2200-01-01")]})
    labels, summary = join(visits, pd.DataFrame({"session": [1, 2], "ts": START, "bought": ["yes", "perhaps"]}))
    np.testing.assert_array_equal(labels, [1, np.nan, 0, np.nan])
    assert list(summary.counts()) == [
        "2 outcomes: 2 in an event's window. Rejected for their label: 1 of these.",
        "4 events: 1 positive, 1 with no outcome, 1 skipped as window-open, 1 skipped as bad-outcome.",
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda p: p.assign(session="s" + p.session.astype(str)),
            r'event\'s "session" is "\d+", and an outcome\'s "se',
        ),
        (lambda p: p.assign(ts=p.ts - pd.Timedelta(hours=5)), "has an event at 2024-03-01 .* model.time_zone"),
        (lambda p: p.assign(bought=0), "No event has an outcome whose label"),
        (lambda p: p.assign(bought="paid"), "no usable outcome.* --positive"),
        (lambda p: p.rename(columns={"session": "sessions"}), 'missing-id.* Did you mean "sessions"'),
        (lambda p: p[:0], "no usable outcome"),
        (lambda p: p.to_numpy(), "data frame with named columns"),
    ],
)
def test_a_join_that_would_make_every_event_negative_is_refused(change, message):
    visits, purchases = visits_and_purchases(300)
    with pytest.raises(InputError, match=message):
        Selector(label="bought", outcomes=JOIN).update(visits, outcomes=change(purchases))


def test_hardly_any_matching_ids_are_a_warning_with_one_of_each():
    visits, purchases = visits_and_purchases()
    purchases["session"] = purchases.session.astype(str).where(
        purchases.index < 40, "u" + purchases.session.astype(str)
    )
    with pytest.warns(UserWarning, match=r'Only \d+ of \d+ outcomes have the id of an event.*"session" is "u\d+"'):
        Selector(label="bought", outcomes=JOIN).update(visits, outcomes=purchases)


@pytest.mark.parametrize(("first", "words"), [(45_352.5, "a spreadsheet's dates"), (20_240_301, "yyyymmdd")])
def test_dates_that_are_numbers_are_not_silently_read_as_seconds(first, words):
    visits = pd.DataFrame({"session": range(9), "ts": first + np.arange(9)})
    assert words in list(join(visits, visits[::2].assign(ts=visits.ts + 1))[1].warnings())[-1].message


def test_a_selector_learns_as_from_the_joined_table_and_keeps_its_join_when_it_is_restored():
    visits, purchases = visits_and_purchases()
    selector, plain = Selector(label="bought", outcomes=JOIN), Selector(label="bought", ignore=["session", "ts"])
    for _ in range(2):
        update = selector.update(visits.assign(bought=1), outcomes=purchases, weights=np.full(len(visits), 2))
        expected = plain.update(visits, joined_labels(visits, purchases), weights=np.full(len(visits), 2))
        assert update.coefficients == pytest.approx(expected.coefficients)
        selector = Selector.from_bytes(selector.to_bytes())
    with pytest.raises(InputError, match="Pass them as outcomes="):
        selector.update(visits.assign(bought=1), weights=np.ones(len(visits)))


@pytest.mark.parametrize("is_feature", [False, True])
def test_the_time_gives_calendar_terms_only_when_asked(is_feature):
    visits, purchases = visits_and_purchases(400)
    selector = Selector(label="bought", terms=["calendar"], outcomes=JOIN | {"time_is_feature": is_feature})
    assert ("ts" in selector.update(visits, outcomes=purchases).fields) == is_feature
