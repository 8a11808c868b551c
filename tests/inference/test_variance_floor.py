from dataclasses import replace

import numpy as np
import pytest

from streamsift.inference.aliases import collinear, duplicates
from streamsift.inference.moments import Moments
from streamsift.inference.rows import Rows

COLUMNS, ALL, NONE = np.arange(4), np.ones(4, bool), np.zeros(4, bool)


def moments_of(features):
    n = len(features)
    return Moments.of(Rows(features, np.arange(n) % 2, np.ones(n), np.zeros(n)))


def batch(rng, related, scale=1.0):
    X = scale * rng.normal(size=(100, 4))
    if related:
        X[:, 2], X[:, 3] = X[:, 0] + X[:, 1], -2 * X[:, 1]
    return moments_of(X)


@pytest.mark.parametrize(("decay", "growth"), [(0.5, 1.0), (1.0, 1.4)], ids=["forgetting", "larger values"])
def test_columns_that_become_related_are_found_in_the_same_batch_as_with_no_floor(decay, growth):
    rng = np.random.default_rng(0)
    moments, found = batch(rng, related=False).checked(COLUMNS), []
    assert moments.independent.all()
    for number in range(60):
        moments = moments.merged(batch(rng, True, growth**number), decay).checked(COLUMNS)
        plain = replace(moments, floor=None)
        found.append(collinear(moments, COLUMNS).tolist())
        assert found[-1] == collinear(plain, COLUMNS).tolist()
        assert duplicates(moments, ALL, NONE) == duplicates(plain, ALL, NONE)
    assert (found[0], found[-1]) == ([], [0, 1, 2, 3])


def test_columns_that_stop_being_related_get_a_floor_after_a_wait():
    rng = np.random.default_rng(0)
    moments = moments_of(np.repeat(rng.normal(size=(2_000, 1)), 4, axis=1)).checked(COLUMNS)
    proven = []
    for _ in range(4):
        moments = moments.merged(batch(rng, related=False)).checked(COLUMNS)
        proven.append(bool(moments.independent.all()))
    assert proven == [False, False, True, True]


def test_the_floor_follows_its_columns_and_says_nothing_of_new_ones():
    moments = batch(np.random.default_rng(0), related=False).checked(np.array([0, 1, 3]))
    assert moments.reshaped(np.array([2, 3]), np.zeros(1)).independent.tolist() == [False, True, False]
