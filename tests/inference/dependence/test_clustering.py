"""The sums by bucket equal those computed from all the rows at once, however the batches come."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from streamsift.inference.dependence.buckets import WEIGHT, RowScores
from streamsift.inference.dependence.clustering import KEY, STRETCHES, TIME, Clusterer
from streamsift.inference.families import FAMILIES
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.rows import Rows

CENTRE, COEFFICIENTS = np.array([0.5, -1.0]), np.array([0.2, 0.7, -0.3])


def rows_of(n, n_units=50):
    rng = np.random.default_rng(n)
    hashes = rng.integers(1, 2**63, n_units).astype(np.uint64)[rng.integers(n_units, size=n)]
    outcome = rng.integers(2, size=n).astype(float)
    return Rows(rng.normal(size=(n, 2)), outcome, rng.uniform(1, 2, n), rng.normal(size=n), {"user": hashes})


def summary_of(clusterer, past, rows):
    scores = RowScores.of(RowLikelihood(rows, CENTRE, FAMILIES["logistic"]), COEFFICIENTS)
    return clusterer.summarise(past, scores, rows.units)


def streamed(clusterer, rows, size, decay=1.0):
    state = {}
    for start in range(0, len(rows), size):
        state = clusterer.merge(state, summary_of(clusterer, state, rows[start : start + size]), decay)
    return state


def terms_of(rows):
    design = np.column_stack([np.ones(len(rows)), rows.features - CENTRE])
    return design * (rows.weights * (rows.outcome - expit(design @ COEFFICIENTS + rows.offsets)))[:, None]


def grouped(terms, buckets, n_buckets):
    return pd.DataFrame(terms).groupby(buckets).sum().reindex(range(n_buckets), fill_value=0).to_numpy()


@pytest.mark.parametrize("size", [7, 300, 5_000])
def test_the_sums_do_not_depend_on_the_batches(size):
    rows = rows_of(5_000)
    state, terms = streamed(Clusterer("adjust", "user", None), rows, size), terms_of(rows)
    by_hash = (rows.units["user"] % 256).astype(int)
    np.testing.assert_allclose(state["user"].sums.scores, grouped(terms, by_hash, 256), atol=1e-9)
    np.testing.assert_allclose(state["user"].sums.squares, grouped(terms**2, by_hash, 256), atol=1e-9)
    np.testing.assert_allclose(state[TIME].sums.scores, grouped(terms, np.arange(5_000) // 128, STRETCHES), atol=1e-9)


def test_under_forgetting_the_stretches_stop_growing_and_the_oldest_are_merged():
    rows = rows_of(6_400)
    stretches = streamed(Clusterer("warn", None, 200), rows, 100, decay=0.7)[TIME]
    terms = terms_of(rows) * 0.7 ** (63 - np.arange(6_400) // 100)[:, None]
    buckets = np.maximum(np.arange(6_400) // 16 - (400 - STRETCHES), 0)
    np.testing.assert_allclose(stretches.sums.scores, grouped(terms, buckets, STRETCHES), atol=1e-9)
    np.testing.assert_allclose(stretches.sums.squares, grouped(terms**2, buckets, STRETCHES), atol=1e-9)


def test_batches_that_were_summarised_on_a_stale_state_follow_each_other_in_time():
    rows, clusterer, state = rows_of(7_680), Clusterer("warn", None, None), {}
    for start in range(0, len(rows), 384):
        for summary in [summary_of(clusterer, state, rows[at : at + 128]) for at in range(start, start + 384, 128)]:
            state = clusterer.merge(state, summary, 1.0)
    for name, expected in streamed(clusterer, rows, 128).items():
        np.testing.assert_allclose(state[name].sums.scores, expected.sums.scores, atol=1e-9)


def test_events_with_no_key_are_spread_evenly_and_keep_the_sums_by_key():
    rows, clusterer = rows_of(6_400), Clusterer("warn", None, None)
    keyed = Rows(rows.features, rows.outcome, np.ones(6_400), rows.offsets, {KEY: rows.units["user"]})
    before = streamed(clusterer, keyed, 6_400)
    unkeyed = Rows(rows.features, rows.outcome, np.ones(6_400), rows.offsets)
    after = clusterer.merge(before, summary_of(clusterer, before, unkeyed), 1.0)[KEY]
    assert (after.n_events, after.n_missing) == (12_800, 6_400)
    np.testing.assert_allclose(after.sums.totals[WEIGHT] - before[KEY].sums.totals[WEIGHT], 100, atol=30)


@pytest.mark.parametrize("n_units", [3, 20, 1_000])
def test_the_effective_number_of_units_is_near_kishs(n_units):
    rows = rows_of(20_000, n_units)
    weights = pd.Series(rows.weights).groupby(rows.units["user"]).sum()
    measured = streamed(Clusterer("adjust", "user", None), rows, 5_000)["user"].effective_units()
    assert measured == pytest.approx(weights.sum() ** 2 / (weights**2).sum(), rel=0.25)
