from fractions import Fraction
from functools import reduce
from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsift.inference.moments import Moments
from streamsift.inference.rows import Rows

N = 60


def sample(seed, weighted=False):
    rng = np.random.default_rng(seed)
    columns = [rng.normal(size=N), 1.7e9 + 100 * rng.normal(size=N), 1e-9 * rng.normal(size=N), np.full(N, 0.1)]
    weights = rng.integers(1, 5, N).astype(float) if weighted else np.ones(N)
    return Rows(np.column_stack(columns), (rng.random(N) < 0.4).astype(float), weights, np.zeros(N))


def exact_moments(rows):
    """In rational arithmetic, with no rounding at all."""
    values = np.vectorize(Fraction)(np.column_stack([rows.features, rows.outcome]))
    weights = np.vectorize(Fraction)(rows.weights)
    means = weights @ values / weights.sum()
    return means.astype(float), ((values - means).T * weights @ (values - means)).astype(float)


@given(seed=st.integers(0, 2**32), cuts=st.sets(st.integers(1, N - 1)), weighted=st.booleans())
def test_any_split_into_batches_gives_the_one_shot_statistics(seed, cuts, weighted):
    rows = sample(seed, weighted)
    parts = [Moments.of(rows[start:stop]) for start, stop in pairwise([0, *sorted(cuts), N])]
    merged = reduce(Moments.merged, parts)
    means, products = exact_moments(rows)
    scale = np.sqrt(products.diagonal())
    assert merged.weight == rows.weights.sum()
    assert (np.abs(merged.means - means) <= 1e-8 * scale).all()
    # A double holds 1.7e9 to 2e-7, which is 2e-9 of that column's spread. Raw sums would be off by a tenth.
    assert (np.abs(merged.cross_products - products) <= 1e-8 * np.outer(scale, scale)).all()
    assert np.array_equal(merged.lowest[:-1], rows.features.min(axis=0))
    assert np.array_equal(merged.highest[:-1], rows.features.max(axis=0))


def test_forgetting_is_the_same_as_smaller_weights():
    rows = sample(1)
    merged = Moments.of(rows[:40]).merged(Moments.of(rows[40:]), decay=0.25)
    weights = np.repeat([0.25, 1.0], [40, 20])
    means, products = exact_moments(Rows(rows.features, rows.outcome, weights, rows.offsets))
    np.testing.assert_allclose(merged.means, means, rtol=1e-12)
    np.testing.assert_allclose(merged.cross_products, products, rtol=1e-6)


def test_thousands_of_merges_lose_nothing_of_a_column_far_from_zero():
    rng = np.random.default_rng(0)
    values = np.column_stack([1.7e9 + 100 * rng.normal(size=20_000), np.arange(20_000) // 1000, rng.random(20_000)])
    rows = Rows(values[:, :2], values[:, 2], np.ones(20_000), np.zeros(20_000))
    merged = reduce(Moments.merged, (Moments.of(rows[start : start + 10]) for start in range(0, 20_000, 10)))
    exact = np.cov(values - [1.7e9, 0, 0], rowvar=False, ddof=0) * 20_000
    assert np.abs((merged.cross_products - exact) / np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))).max() < 1e-12
