"""The sketch's quartiles, against those of all the values."""

from functools import reduce

import numpy as np
import pytest

from streamsift.inference.quantiles import QuantileSketch

N = 12_000
STREAMS = {
    "normal": lambda rng: rng.normal(size=N),
    "skewed": lambda rng: np.exp(2 * rng.normal(size=N)),
    "whole numbers": lambda rng: rng.integers(16, 90, N).astype(float),
    "sorted": lambda rng: np.sort(rng.normal(size=N)),
    "sorted downwards": lambda rng: -np.sort(-rng.exponential(size=N)),
    "shifted": lambda rng: rng.normal(size=N) + 5 * (np.arange(N) > N / 2),
    "timestamps": lambda rng: 1.7e9 + rng.normal(size=N),
}


def sketch_of(values, weights=None, size=300, decay=1.0):
    weights = np.ones(len(values)) if weights is None else weights
    parts = [QuantileSketch.of(values[None, at : at + size], weights[at : at + size]) for at in range(0, N, size)]
    return reduce(lambda past, batch: past.merged(batch, decay), parts)


def assert_are_quartiles(pair, values, weights, within):
    for value, rank in zip(pair, (0.25, 0.75), strict=True):
        below, up_to = (weights[side].sum() / weights.sum() for side in (values < value, values <= value))
        assert value in values
        assert below - within <= rank <= up_to + within


def test_one_batch_gives_its_exact_quartiles():
    values = np.random.default_rng(0).normal(size=(3, 101))
    expected = np.quantile(values, [0.25, 0.75], axis=1, method="inverted_cdf").T
    np.testing.assert_array_equal(QuantileSketch.of(values, np.ones(101)).quartiles(), expected)


@pytest.mark.parametrize("size", [50, 300, 5_000])
@pytest.mark.parametrize("stream", STREAMS)
def test_merged_batches_give_values_near_the_quartiles(stream, size):
    values = STREAMS[stream](np.random.default_rng(0))
    assert_are_quartiles(sketch_of(values, size=size).quartiles()[0], values, np.ones(N), within=0.04)


def test_weights_and_forgetting_count():
    values = np.random.default_rng(0).normal(size=N) + np.linspace(0, 6, N)
    weights = np.where(values > 5, 4.0, 1.0)
    remaining = weights * 0.8 ** ((N - 1 - np.arange(N)) // 300)
    assert_are_quartiles(sketch_of(values, weights, decay=0.8).quartiles()[0], values, remaining, within=0.02)


@pytest.mark.parametrize("share", [0.2, 0.02, 0.002])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_column_that_is_mostly_zero_gives_zero_and_a_typical_other_value(share, sign):
    rng = np.random.default_rng(0)
    counts = (rng.random(N) < share) * np.ceil(rng.exponential(20, N))
    zero, other = sign * np.array(sketch_of(sign * counts).quartiles()[0][::sign])
    assert zero == 0
    assert 0.1 < (counts[counts > 0] <= other).mean() < 0.9


@pytest.mark.parametrize("ones", [1, N // 2, N - 1])
def test_zeros_and_ones_give_0_and_1(ones):
    assert sketch_of(1.0 * (np.random.default_rng(0).permutation(N) < ones)).quartiles() == [(0, 1)]


def test_missing_values_are_left_out_and_a_column_may_come_late():
    first = QuantileSketch.of(np.array([[7.0, 7, 7], [np.inf] * 3]), np.ones(3))
    second = QuantileSketch.of(np.array([[7, np.inf, 7], [np.inf] * 3, [3, np.inf, 1]]), np.ones(3))
    no_rows = QuantileSketch.of(np.zeros((3, 0)), np.zeros(0))
    assert first.merged(second).merged(no_rows).quartiles() == [None, None, (1, 3)]
