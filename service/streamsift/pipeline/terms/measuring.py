"""A batch's sums for a round of screening."""

from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Mask, Matrix
from streamsift.features.schema.definition import Schema
from streamsift.features.terms.candidates import Candidates, ColumnSummary
from streamsift.features.terms.cuts import Distribution
from streamsift.features.terms.factors import NO_PLACE, FactorReader, ProductReader
from streamsift.inference.aliases import constant_columns
from streamsift.inference.dependence.buckets import RowScores
from streamsift.inference.moments import Moments
from streamsift.inference.quantiles import QuantileSketch
from streamsift.inference.screening.sums import ScreeningSums, StepGrid, TrialSums
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.state.screening import ScreeningRound
from streamsift.terms import Factor, Term


@dataclass(frozen=True)
class RoundSums:
    """What one batch adds to a round."""

    based_on: ScreeningRound
    sums: ScreeningSums
    trial: TrialSums | None


class CandidateReader:
    """Reads a round's candidates from the rows of one schema."""

    def __init__(self, candidates: Candidates, schema: Schema) -> None:
        self.candidates, self.schema, design = candidates, schema, schema.design
        places = dict(zip(design.number_fields, design.number_places.tolist(), strict=True))
        cuts = np.full((len(candidates.cuts), max(map(len, candidates.cuts.values()), default=0)), np.inf)
        for row, own in zip(cuts, candidates.cuts.values(), strict=True):
            row[: len(own)] = own
        self._grid = StepGrid(
            np.array([places[field] for field in candidates.cuts], np.int64),
            np.array([design.number_missing.get(field, NO_PLACE) for field in candidates.cuts], np.int64),
            cuts,
        )
        self._factors = FactorReader(candidates.factors, design.sources) if candidates.factors else None
        self._scales = np.array([factor_scale(factor) for factor in candidates.factors])

    def sums(self, rows: RowScores) -> ScreeningSums:
        factors = np.empty((len(rows.features), 0))
        if self._factors is not None:
            factors = self._factors.values(rows.features)
            factors -= self.candidates.centres
            factors /= self._scales
        return ScreeningSums.of(rows, self._grid, factors)


def factor_scale(factor: Factor) -> float:
    """What a factor is divided by in the sums for pairs, so that they fit single precision."""
    return 1.0 if factor.low is None or factor.high is None else factor.high - factor.low


def term_values(terms: tuple[Term, ...], schema: Schema, features: Matrix) -> Matrix:
    return ProductReader(terms, schema.design.sources).values(features)


def column_summary(index: ColumnIndex, moments: Moments, selected: Mask, quantiles: QuantileSketch) -> ColumnSummary:
    knots = zip(index.schema.design.number_fields, quantiles.knots, strict=False)
    usable = ~index.priors.masked & ~constant_columns(moments)[:-1]
    return ColumnSummary(usable, moments.means[:-1], selected, {field: Distribution(own) for field, own in knots})
