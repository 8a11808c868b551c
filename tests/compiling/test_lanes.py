from typing import NamedTuple

import numpy as np

from streamsift.compiling import compiled_with_lanes, subroutine
from streamsift.compiling.lanes import LANES, lane_log, lane_max, lane_sum, lanes_at, repeated, store_at, where_below
from streamsift.compiling.references import reference_to


class Operands(NamedTuple):
    values: np.ndarray
    shift: float


@subroutine
def _mixed(operands, row):
    first, second = lanes_at(operands.values, (row, 0)), lanes_at(operands.values, (1, 3))
    total = repeated(operands.shift)
    total += 2.0 * first - second / first
    return where_below(first, second, total, lane_log(first * second))


@compiled_with_lanes
def _results(operands, out):
    lanes = _mixed(reference_to(operands), 0)
    store_at(out, (1,), lanes)
    return lane_sum(lanes), lane_max(lanes)


def test_lanes_compute_what_numpy_does_and_store_nothing_else():
    values, out = np.random.default_rng(0).uniform(1, 2, (2, LANES + 3)), np.full(LANES + 2, 7.0)
    first, second = values[0, :LANES], values[1, 3:]
    expected = np.where(first < second, 0.5 + 2 * first - second / first, np.log(first * second))
    np.testing.assert_allclose(_results(Operands(values, 0.5), out), [expected.sum(), expected.max()])
    np.testing.assert_allclose(out, [7, *expected, 7])
