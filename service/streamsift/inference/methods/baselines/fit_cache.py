"""Exact logistic fits of whichever models a chain asks about, each made at most once."""

import math

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.methods.baselines.column_major import ColumnMajorData
from streamsift.inference.methods.baselines.kernels import quadratic_mode, renew
from streamsift.inference.methods.baselines.likelihood_bound import LikelihoodBound
from streamsift.inference.methods.baselines.quadratics import Fit

# A margin for the rounding error of a bound, which is a sum over all events.
MARGIN = 1e-4


def key_of(columns: Mask) -> int:
    """A model as a number with one bit for each column: quick to flip and to look up."""
    return int.from_bytes(np.packbits(columns, bitorder="little").tobytes(), "little")


def columns_of(key: int, n_columns: int) -> Mask:
    packed = np.frombuffer(key.to_bytes(n_columns // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=n_columns, bitorder="little").view(bool)


class FitCache:
    """A cache of one batch's fits. It begins with the model `first`."""

    def __init__(self, design: ColumnMajorData, precision: Vector, first: int) -> None:
        self._design, self._precision = design, precision
        self.fits: dict[int, Fit] = {}
        self.log_likelihoods: dict[int, float] = {}
        members = self._members(first)
        self._fit(first, members, np.zeros(len(members)))
        self._anchor_at(first)

    def exceeds(self, key: int, threshold: float, best: int) -> bool:
        """Whether a model's log-likelihood at its mode is above the threshold. `best` is the best model so far."""
        if key in self.log_likelihoods:
            return self.log_likelihoods[key] > threshold
        if self._bounds.get(key, math.inf) + MARGIN < threshold:
            return False
        members = self._members(key)
        self._bounds[key], guess = self._bound.over(members)
        if self._bounds[key] + MARGIN < threshold:
            return False
        if self._fit(key, members, guess) > threshold:
            return True
        self._wasted += 1
        # A new anchor costs about as much as this many fits, and tightens the bounds where the chain has gone.
        if self._wasted > len(self._precision) // 4 and best != self._anchor:
            self._anchor_at(best)
        return False

    def _fit(self, key: int, members: Indices, start: Vector) -> float:
        size, precision = len(members), self._precision[members]
        no_past = np.zeros(size), np.zeros((size, size))
        fit = self.fits[key] = renew(self._design.columns, self._design.targets, members, precision, start, *no_past)
        constant, slope, information = fit
        self.log_likelihoods[key] = constant + quadratic_mode(slope, information, precision)[0]
        return self.log_likelihoods[key]

    def _anchor_at(self, key: int) -> None:
        members, anchor = self._members(key), np.zeros(len(self._precision))
        anchor[members] = quadratic_mode(*self.fits[key][1:], self._precision[members])[1]
        self._bound, self._anchor, self._wasted = LikelihoodBound(self._design, anchor), key, 0
        self._bounds: dict[int, float] = {}

    def _members(self, key: int) -> Indices:
        return columns_of(key << 1 | 1, len(self._precision)).nonzero()[0]
