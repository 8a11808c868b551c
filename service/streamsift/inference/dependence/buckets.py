"""Sums of the events' scores in a fixed number of buckets. They add up over batches and workers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.compiling import compiled_without_allocation
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.projection import Projection
from streamsift.inference.quadratic import reshape_coefficients, with_intercept

# The rows of `BucketSums.totals`.
WEIGHT, POSITIVES, PREDICTOR = range(3)


@dataclass(frozen=True)
class RowScores:
    """A batch under a fitted model. With z = [1, x − centre], a row's score is z times its residual."""

    features: Matrix
    outcome: Vector
    weights: Vector
    centre: Vector
    total: Vector  # the sum of the scores
    predictor: Vector  # z'β
    residuals: Vector  # w (y − μ)
    variances: Vector  # w v(μ)

    @classmethod
    def of(cls, batch: RowLikelihood, coefficients: Vector) -> Self:
        rows, (_, total, predictor, residuals, variances) = batch.rows, batch.at(coefficients)
        return cls(rows.features, rows.outcome, rows.weights, batch.centre, total, predictor, residuals, variances)


@dataclass(frozen=True)
class BucketSums:
    """Every event of a unit, or of a stretch of time, is in one bucket, so the buckets are nearly independent."""

    scores: Matrix  # Σ w (y − μ) z, with a row for each bucket
    squares: (
        Matrix  # the sums of those terms' squares: what the square of `scores` is, on average, for independent rows
    )
    information: Matrix  # Σ w v z: the intercept's row of the bucket's information
    totals: Matrix  # Σ w, Σ w over y > 0, and Σ w v z'β at the β of each batch, with a column for each bucket
    model_squares: Vector  # Σ w² v z²: what the model expects of all the buckets' `squares`, for a dispersion of 1
    frequency_variance: float  # Σ w v: the same for the intercept, if a row stands for w independent events

    @classmethod
    def of(cls, rows: RowScores, buckets: Indices, n_buckets: int) -> Self:
        scores, squares, information = np.zeros((3, n_buckets, len(rows.centre) + 1))
        totals, model_squares = np.zeros((3, n_buckets)), np.zeros(len(rows.centre) + 1)
        _add_rows(
            rows.features,
            rows.centre,
            rows.residuals,
            rows.variances,
            rows.outcome,
            rows.weights,
            rows.predictor,
            buckets,
            scores,
            squares,
            information,
            totals,
            model_squares,
        )
        return cls(scores, squares, information, totals, model_squares, float(rows.variances.sum()))

    def __len__(self) -> int:
        return len(self.scores)

    def merged(self, other: "BucketSums", decay: float) -> "BucketSums":
        """After scaling this side's weights by `decay`."""

        def added(own: Matrix, others: Matrix, factor: float) -> Matrix:
            return own + others if factor == 1.0 else own * factor + others

        return BucketSums(
            added(self.scores, other.scores, decay),
            added(self.squares, other.squares, decay**2),
            added(self.information, other.information, decay),
            added(self.totals, other.totals, decay),
            added(self.model_squares, other.model_squares, decay**2),
            self.frequency_variance * decay**2 + other.frequency_variance,
        )

    def regrouped(self, targets: Indices) -> "BucketSums":
        """With each bucket added into its target."""
        if (targets == np.arange(len(self))).all():
            return self
        moves = np.eye(len(self))[targets].T
        scores, squares, information = (moves @ part for part in (self.scores, self.squares, self.information))
        return replace(self, scores=scores, squares=squares, information=information, totals=self.totals @ moves.T)

    def extended(self, projection: Projection) -> "BucketSums":
        """A new column's squares are not known. Each bucket's past counts as one event, which shows no dependence."""
        scores, information = projection.vectors(self.scores), projection.vectors(self.information)
        added = scores[:, len(self.model_squares) :] ** 2
        squares, model_squares = np.hstack([self.squares, added]), np.append(self.model_squares, added.sum(axis=0))
        return replace(self, scores=scores, squares=squares, information=information, model_squares=model_squares)

    def reshaped(self, kept: Indices, added: int) -> "BucketSums":
        scores, squares, information = (
            np.pad(part[:, with_intercept(kept)], ((0, 0), (0, added)))
            for part in (self.scores, self.squares, self.information)
        )
        model_squares = reshape_coefficients(self.model_squares, kept, added)
        return replace(self, scores=scores, squares=squares, information=information, model_squares=model_squares)


@compiled_without_allocation
def _add_rows(
    features: Matrix,
    centre: Vector,
    residuals: Vector,
    variances: Vector,
    outcome: Vector,
    weights: Vector,
    predictor: Vector,
    buckets: Indices,
    scores: Matrix,
    squares: Matrix,
    information: Matrix,
    totals: Matrix,
    model_squares: Vector,
) -> None:
    model_square = model_squares[1:]
    for i in range(len(features)):
        bucket, row, residual, variance = buckets[i], features[i], residuals[i], variances[i]
        scores[bucket, 0] += residual
        squares[bucket, 0] += residual * residual
        information[bucket, 0] += variance
        expected = variance * weights[i]
        model_squares[0] += expected
        score, square, weighted = scores[bucket, 1:], squares[bucket, 1:], information[bucket, 1:]
        for j in range(len(row)):
            term = residual * (row[j] - centre[j])
            score[j] += term
            square[j] += term * term
        for j in range(len(row)):
            value = row[j] - centre[j]
            weighted[j] += variance * value
            model_square[j] += expected * value * value
        totals[WEIGHT, bucket] += weights[i]
        totals[POSITIVES, bucket] += weights[i] if outcome[i] > 0 else 0.0
        totals[PREDICTOR, bucket] += variance * predictor[i]
