"""The ways in which events are put into buckets: by a hash of their unit, or by their place in the stream."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from streamsift.arrays import Hashes, Indices
from streamsift.inference.dependence.buckets import WEIGHT, BucketSums, RowScores
from streamsift.inference.projection import Projection

TIME, KEY = "@time", "@key"
# Each bucket is three rows of every commit. With 256 a standard error is within about 4%, and with 64 within 9%.
ADJUSTING_BUCKETS, MEASURING_BUCKETS, STRETCHES = 256, 64, 64
MIN_STRETCH = 4
# Under forgetting the stretches stop growing once they cover this many half-lives, and the oldest are merged instead.
HALF_LIVES_COVERED = 4
# Fibonacci hashing, which spreads consecutive numbers evenly and has no short period.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Clustering:
    """The sums of the events so far, or of one batch, for one kind of unit."""

    sums: BucketSums
    n_events: int
    n_missing: int = 0  # events that had no unit. Each counts as a unit of its own.
    stretch: int = 0  # how many consecutive events a bucket holds; 0 if the buckets are hashed
    start: int = 0  # of a batch's stretches: how many events it took to be before it

    @property
    def weight(self) -> float:
        return float(self.sums.totals[WEIGHT].sum())

    def reshaped(self, kept: Indices, added: int) -> "Clustering":
        return replace(self, sums=self.sums.reshaped(kept, added))

    def extended(self, projection: Projection) -> "Clustering":
        return replace(self, sums=self.sums.extended(projection))

    def effective_units(self) -> float:
        """Kish's (Σ n)² / Σ n² over the units' weights n. Under hashing, Σ n² is the buckets' sum of squares."""
        shares = self.sums.totals[WEIGHT] / self.weight
        squares = shares @ shares if self.stretch else shares.var(ddof=1) * len(shares)
        return float(min(1 / max(squares, 1e-300), self.n_events))


Clusterings = dict[str, Clustering]  # by the unit's field, or KEY, or TIME


@dataclass(frozen=True)
class Clusterer:
    """Keeps a `Clustering` for time, and one for each kind of unit that the rows have. It holds no state."""

    mode: Literal["warn", "adjust"]
    unit: str | None
    half_life: float | None

    def summarise(self, past: Clusterings, rows: RowScores, units: Mapping[str, Hashes]) -> Clusterings:
        size = len(rows.residuals)
        if KEY in past and KEY not in units:
            units = {**units, KEY: np.zeros(size, np.uint64)}
        batch = {name: self._by_hash(past.get(name), rows, hashes) for name, hashes in units.items() if name != TIME}
        batch[TIME] = self._by_time(past.get(TIME), rows)
        return {
            name: one
            for name, one in batch.items()
            if math.isfinite(one.sums.squares.max() + one.sums.model_squares.max())
        }

    def merge(self, past: Clusterings, batch: Clusterings, decay: float) -> Clusterings:
        """A kind of unit that the batch lacks is no longer measured, and a new one is measured from now on."""
        return {name: self._merged(past.get(name), one, decay) for name, one in batch.items()}

    def _by_hash(self, past: Clustering | None, rows: RowScores, hashes: Hashes) -> Clustering:
        n_buckets = len(past.sums) if past else ADJUSTING_BUCKETS if self.mode == "adjust" else MEASURING_BUCKETS
        n_missing = len(hashes) - int(np.count_nonzero(hashes))
        if n_missing:
            places = np.arange(len(hashes), dtype=np.uint64) + np.uint64(past.n_events if past else 0)
            hashes = np.where(hashes == 0, (places * GOLDEN) >> np.uint64(32), hashes)
        buckets = (hashes % np.uint64(n_buckets)).astype(np.int64)
        return Clustering(BucketSums.of(rows, buckets, n_buckets), len(hashes), n_missing)

    def _by_time(self, past: Clustering | None, rows: RowScores) -> Clustering:
        start, size = past.n_events if past else 0, len(rows.residuals)
        stretch = self._stretch(past.stretch if past else MIN_STRETCH, start + size)
        buckets = _stretches_of(np.arange(start, start + size), stretch, start + size)
        return Clustering(BucketSums.of(rows, buckets, STRETCHES), size, stretch=stretch, start=start)

    def _merged(self, past: Clustering | None, batch: Clustering, decay: float) -> Clustering:
        if past is None or len(past.sums) != len(batch.sums):
            return replace(batch, start=0)
        n_events, earlier, added, stretch = past.n_events + batch.n_events, past.sums, batch.sums, 0
        if past.stretch:
            stretch = self._stretch(max(past.stretch, batch.stretch), n_events)
            earlier = _restretched(past, 0, stretch, n_events)
            added = _restretched(batch, past.n_events, stretch, n_events)
        return Clustering(earlier.merged(added, decay), n_events, past.n_missing + batch.n_missing, stretch)

    def _stretch(self, stretch: int, n_events: int) -> int:
        covered = n_events if self.half_life is None else min(n_events, HALF_LIVES_COVERED * self.half_life)
        while stretch * STRETCHES < covered:
            stretch *= 2
        return stretch


def _first_stretch(stretch: int, n_events: int) -> int:
    """The number of the stretch in bucket 0, which holds all earlier ones too."""
    return max((n_events - 1) // stretch + 1 - STRETCHES, 0)


def _stretches_of(places: Indices, stretch: int, n_events: int) -> Indices:
    return np.maximum(places // stretch - _first_stretch(stretch, n_events), 0)


def _restretched(part: Clustering, start: int, stretch: int, n_events: int) -> BucketSums:
    """The sums in the buckets of a stream of `n_events`, in which the part's events begin at `start`."""
    first = _first_stretch(part.stretch, part.start + part.n_events)
    if (part.start, part.stretch, first) == (start, stretch, _first_stretch(stretch, n_events)):
        return part.sums
    begins = np.clip((first + np.arange(STRETCHES)) * part.stretch - part.start, 0, part.n_events - 1)
    return part.sums.regrouped(_stretches_of(start + begins, stretch, n_events))
