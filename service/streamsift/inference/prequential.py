"""How well the published model predicts: each batch is scored before it is learned from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsift.arrays import Matrix, Vector
from streamsift.inference.families import Family
from streamsift.inference.rows import Rows

# The AUC comes from a histogram of each class's log-odds. Bins are even in asinh(log-odds), and reach to ±27.
N_BINS = 512
MAX_ASINH = 4.0


@dataclass(frozen=True)
class PrequentialMetrics:
    """Weighted sums of the losses, and histograms for the AUC. They add up over batches."""

    weight: float
    loss: float
    baseline_loss: float
    histograms: Matrix  # of the negatives, and of the positives

    @classmethod
    def empty(cls) -> Self:
        return cls(0.0, 0.0, 0.0, np.zeros((2, N_BINS)))

    @classmethod
    def of(cls, rows: Rows, predictor: Vector, baseline: Vector, family: Family) -> Self:
        """`baseline` may have one value for all the rows."""
        loss, baseline_loss = (float(rows.weights.dot(family.loss(rows.outcome, eta))) for eta in (predictor, baseline))
        if family.name != "logistic":
            return cls(rows.weight, loss, baseline_loss, np.zeros((2, N_BINS)))
        places = np.arcsinh(predictor) * (N_BINS / 2 / MAX_ASINH) + N_BINS / 2
        bins = np.minimum(np.maximum(places, 0.0), N_BINS - 1.0).astype(np.int64) + N_BINS * (rows.outcome > 0)
        histograms = np.asarray(np.bincount(bins, rows.weights, 2 * N_BINS), np.float64)
        return cls(rows.weight, loss, baseline_loss, histograms.reshape(2, N_BINS))

    def merged(self, other: "PrequentialMetrics", decay: float) -> "PrequentialMetrics":
        return PrequentialMetrics(
            self.weight * decay + other.weight,
            self.loss * decay + other.loss,
            self.baseline_loss * decay + other.baseline_loss,
            (self.histograms if decay == 1.0 else self.histograms * decay) + other.histograms,
        )

    @property
    def mean_loss(self) -> float | None:
        return self.loss / self.weight if self.weight else None

    @property
    def mean_baseline_loss(self) -> float | None:
        return self.baseline_loss / self.weight if self.weight else None

    @property
    def auc(self) -> float | None:
        """The chance that a positive outranks a negative. Two in one bin count as a tie."""
        negatives, positives = self.histograms
        pairs = float(negatives.sum() * positives.sum())
        return float(positives.dot(negatives.cumsum() - negatives / 2)) / pairs if pairs else None
