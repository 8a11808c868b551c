import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsift.stream.outcomes import index as index_module
from streamsift.stream.outcomes.index import OutcomeIndex

RECORDS = st.tuples(st.sampled_from("abc"), st.integers(0, 12))
OUTCOMES = st.tuples(st.sampled_from("abcd"), st.integers(0, 16), st.sampled_from([0.0, 1.0, 2.5, np.nan]))


@given(st.lists(st.lists(OUTCOMES, min_size=1, max_size=12), max_size=6), st.lists(RECORDS, max_size=10))
def test_the_first_outcome_in_the_window_gives_the_label_in_whatever_order_they_came(batches, events):
    index, window = OutcomeIndex(), 4
    for batch in batches:
        ids, times, labels = zip(*batch, strict=True)
        index.add(ids, np.array(times), np.array(labels))
    outcomes = [outcome for batch in batches for outcome in batch]
    own = [
        [at for at, each in enumerate(outcomes) if each[0] == key and 0 <= each[1] - time <= window]
        for key, time in events
    ]
    firsts = [
        min((outcomes[at] for at in places), key=lambda o: (o[1], np.isnan(o[2]), -o[2]), default=(0, 0, 0.0))
        for places in own
    ]

    ids, times = [key for key, _ in events], np.array([time for _, time in events], np.int64)
    matches = index.match(ids, times, window)
    np.testing.assert_array_equal(matches.labels, [first[2] for first in firsts])
    assert matches.is_matched.tolist() == list(map(bool, own))
    assert matches.n_new_outcomes == len(set().union(*own))
    matches.mark()
    assert index.match(ids, times, window).n_new_outcomes == 0
    assert index.count_unmatched(0) == len(outcomes) - matches.n_new_outcomes


def test_it_holds_about_one_window_and_everything_from_its_floor_on_despite_wrong_clocks(monkeypatch):
    monkeypatch.setattr(index_module, "MIN_FULL_RUN", 200)
    rng, index, window = np.random.default_rng(0), OutcomeIndex(), 5_000
    times = np.arange(50_000) + rng.integers(0, 50, 50_000)
    times[::997] += 10**9
    for start in range(0, len(times), 100):
        index.add(list(map(str, range(start, start + 100))), times[start : start + 100], np.ones(100))
        index.drop_before(start - window, least=500)
        assert len(index) < 1.4 * window
        assert index.floor <= max(start - window, 0)
    assert index.count(index.floor, 2 * 10**9) == (times >= index.floor).sum()
