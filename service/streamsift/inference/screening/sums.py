"""The sums behind the score tests. r is a row's residual w (y − μ), and v its variance w v(μ), under the full model."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Matrix, Symmetric, Vector
from streamsift.compiling import compiled_without_allocation
from streamsift.inference.dependence.buckets import RowScores

# The last axis of `ScreeningSums.bins`, with u the value less its centre.
COUNT, RESIDUAL, VARIANCE, MOMENT, RESIDUAL_MOMENT, SQUARE, RESIDUAL_SQUARE = range(7)
N_BIN_SUMS = 7


@dataclass(frozen=True)
class StepGrid:
    """The cuts of some numeric columns. Each row of `cuts` ascends, and is filled up with infinity."""

    places: Indices
    missing: Indices  # for each, the column that is 1 where it has no value, or -1
    cuts: Matrix

    @staticmethod
    def warm() -> None:
        matrix, vector, places = np.zeros((0, 0)), np.zeros(0), np.zeros(0, np.int64)
        _add_to_bins(matrix, vector, vector, vector, places, places, matrix, np.zeros((0, 0, N_BIN_SUMS)))


@dataclass(frozen=True)
class ScreeningSums:
    """B has a column of ones, and then the centred factors of the pairs."""

    n_events: int
    scores: Vector  # Σ r [1, x − centre]
    totals: Vector  # Σ v and Σ r²
    bins: Matrix  # for each column of the grid and each bin: the count, Σ r, Σ v, Σ v u, Σ r u, Σ v u² and Σ r²
    pair_scores: Symmetric  # B' diag(r) B
    pair_variances: Symmetric  # (B²)' diag(s) B², with s the mean of r² and of what the model expects of it

    @classmethod
    def of(cls, rows: RowScores, grid: StepGrid, factors: Matrix) -> Self:
        residuals, variances = rows.residuals, rows.variances
        bins = np.zeros((len(grid.places), grid.cuts.shape[1] + 2, N_BIN_SUMS))
        _add_to_bins(rows.features, rows.centre, residuals, variances, grid.places, grid.missing, grid.cuts, bins)
        totals = np.array([variances.sum(), residuals @ residuals])
        expected = variances * (totals[1] / max(totals[0], 1e-300))
        pair_sums = _pair_sums(factors, residuals, (residuals**2 + expected) / 2)
        return cls(len(residuals), rows.total, totals, bins, *pair_sums)

    def __add__(self, other: "ScreeningSums") -> "ScreeningSums":
        """The other side may have further columns, which were constant on this side."""
        own = {part.name: getattr(self, part.name) for part in fields(self)}
        own["scores"] = np.concatenate([self.scores, np.zeros(len(other.scores) - len(self.scores))])
        return ScreeningSums(**{name: value + getattr(other, name) for name, value in own.items()})

    @property
    def dispersion(self) -> float:
        return max(float(self.totals[1] / max(self.totals[0], 1e-300)), 1e-300)


@dataclass(frozen=True)
class TrialSums:
    """The information about the model's columns and the shortlisted candidates together, from the latest events."""

    n_events: int
    information: Symmetric  # Σ v z z', with z = [1, x − centre, candidates]
    support: Vector  # for each candidate: the events in which it is not 0
    weight: float
    deviations: Vector  # Σ w (x − centre)

    @classmethod
    def of(cls, rows: RowScores, candidates: Matrix) -> Self:
        design = np.hstack([np.ones((len(candidates), 1)), rows.features - rows.centre, candidates])
        weights, support = rows.weights, np.count_nonzero(candidates, axis=0).astype(float)
        sums = weights @ design[:, 1 : len(rows.centre) + 1]
        design *= np.sqrt(rows.variances)[:, None]
        return cls(len(design), design.T @ design, support, float(weights.sum()), sums)

    def __add__(self, other: "TrialSums") -> "TrialSums":
        """The other side may have further columns of the model, which equalled their centre on this side."""
        own = self.information
        if added := len(other.information) - len(own):
            at = np.full(added, len(own) - len(self.support))
            own = np.insert(np.insert(own, at, 0.0, axis=0), at, 0.0, axis=1)
        return TrialSums(
            self.n_events + other.n_events,
            own + other.information,
            self.support + other.support,
            self.weight + other.weight,
            np.concatenate([self.deviations, np.zeros(added)]) + other.deviations,
        )


def _pair_sums(factors: Matrix, residuals: Vector, variances: Vector) -> tuple[Matrix, Matrix]:
    """As products of a matrix with itself, which take half the time. Single precision is enough for a test."""
    if not factors.shape[1]:
        return np.zeros((1, 1)), np.zeros((1, 1))
    scale = max(float(np.abs(residuals).max()), 1e-300)
    order = np.argsort(residuals < 0, kind="stable")
    design = np.ones((len(order), factors.shape[1] + 1), np.float32)
    design[:, 1:] = factors[order]
    weighted = design * np.sqrt(np.abs(residuals[order]) / scale).astype(np.float32)[:, None]
    n_above = np.count_nonzero(residuals >= 0)
    above, below = weighted[:n_above], weighted[n_above:]
    design *= design
    design *= (np.sqrt(variances[order]) / scale).astype(np.float32)[:, None]
    return (above.T @ above - below.T @ below).astype(float) * scale, (design.T @ design).astype(float) * scale**2


@compiled_without_allocation
def _add_to_bins(
    features: Matrix,
    centre: Vector,
    residuals: Vector,
    variances: Vector,
    places: Indices,
    missing: Indices,
    cuts: Matrix,
    bins: Matrix,
) -> None:
    """The last bin holds the missing values."""
    for i in range(len(features)):
        row, residual, variance = features[i], residuals[i], variances[i]
        for k in range(len(places)):
            value, own, at = row[places[k]], cuts[k], 0
            for j in range(len(own)):
                at += value > own[j]
            if missing[k] >= 0 and row[missing[k]] == 1.0:
                at = len(own) + 1
            sums, value = bins[k, at], value - centre[places[k]]
            sums[COUNT] += 1.0
            sums[RESIDUAL] += residual
            sums[VARIANCE] += variance
            sums[MOMENT] += variance * value
            sums[RESIDUAL_MOMENT] += residual * value
            sums[SQUARE] += variance * value * value
            sums[RESIDUAL_SQUARE] += residual * residual
