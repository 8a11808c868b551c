"""An update's `curves` and `pair_tables`: what the published coefficients say of each important field and pair."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.contrasts import ContrastErrors
from streamsift.inference.learner import InferenceResult
from streamsift.inference.quantiles import QuantileSketch
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.field_axes import FieldAxes, Setting
from streamsift.terms import Factor
from streamsift.update_parts import Curve, PairTable

MAX_CURVES, MAX_PAIR_TABLES = 16, 6
# A column this close to another field's published one is left out of the wider fit, which could not tell them apart.
NEAR_COPY = 0.9


def curves_and_tables(
    index: ColumnIndex, inferred: InferenceResult, importance: Mapping[str, float], quantiles: QuantileSketch | None
) -> tuple[list[Curve], list[PairTable]]:
    """The most important first. The baselines keep no covariance, and so have none."""
    estimate = inferred.estimate
    if estimate.likelihood is None or estimate.precision is None or not importance:
        return [], []
    slopes = estimate.coefficients[1:] * estimate.reported
    errors = ContrastErrors(estimate.likelihood, estimate.precision, estimate.coefficients, np.flatnonzero(slopes))
    axes = FieldAxes(index, inferred.analysis.context.moments, quantiles, slopes)
    effects = _Effects(index, inferred, axes, errors, slopes)
    fields = sorted(importance, key=importance.__getitem__, reverse=True)
    return list(islice(effects.curves(fields), MAX_CURVES)), list(islice(effects.tables(), MAX_PAIR_TABLES))


class _Effects:
    """Differences in the linear predictor between events that differ in one or two fields."""

    def __init__(
        self, index: ColumnIndex, inferred: InferenceResult, axes: FieldAxes, errors: ContrastErrors, slopes: Vector
    ) -> None:
        self._index, self._inferred, self._axes, self._errors, self._slopes = index, inferred, axes, errors, slopes
        context = inferred.analysis.context
        self._products = context.moments.cross_products
        self._spreads = np.sqrt(self._products.diagonal()[:-1])
        self._searched = np.zeros(len(slopes), dtype=bool)
        self._searched[context.free[1:] - 1] = True
        self._is_pair = np.array([column.kind == "pair" for column in index.schema.columns.values()], dtype=bool)

    def curves(self, fields: Sequence[str]) -> Iterator[Curve]:
        """A field that acts only in pairs that are 0 in the typical event has no curve. Near-copies share one."""
        drawn: set[str] = set()
        for field in fields:
            for kind in () if field in drawn else self._axes.kinds(field):
                axis, reference = self._axes.curve((field, kind))
                settings = [self._axes.setting((field, kind), point) for point in axis.points]
                effects, errors = self._compared(settings, reference)
                if effects.any():
                    drawn.update(axis.copies or ())
                    yield Curve(axis=axis, reference=reference, effects=effects.tolist(), std_errors=errors.tolist())

    def tables(self) -> Iterator[PairTable]:
        for sides in self._pairs():
            rows, columns = map(self._axes.table_side, sides)
            keys = (rows.field, rows.kind), (columns.field, columns.kind)
            # Each side's own value comes last, and so holds even if one side is a near-copy of the other.
            cells = [
                [*self._axes.setting(keys[0], row), *self._axes.setting(keys[1], column), (keys[0], row)]
                for row in rows.points
                for column in columns.points
            ]
            effects, errors = (each.reshape(len(rows.points), -1).tolist() for each in self._compared(cells, 0))
            yield PairTable(rows=rows, columns=columns, effects=effects, std_errors=errors)

    def _pairs(self) -> list[list[list[Factor]]]:
        """The factors on each side of each table. The pairs that move the linear predictor most come first."""
        tables: dict[frozenset[object], dict[object, list[Factor]]] = {}
        sizes, inclusion = np.abs(self._slopes) * self._spreads * self._is_pair, self._inferred.posterior.inclusion
        # An average gives a small coefficient to every pair that any model holds.
        sizes *= inclusion >= 0.1
        for place in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist():
            factors = self._index.schema.terms[self._index.names[place]].factors
            keys = [(each.field, each.kind, each.level if each.kind == "tag" else None) for each in factors]
            # Two cuts of one number are part of its curve.
            if len(set(keys)) == 2:
                sides = tables.setdefault(frozenset(keys), {})
                for key, factor in zip(keys, factors, strict=True):
                    sides.setdefault(key, []).append(factor)
        return [list(sides.values()) for sides in tables.values()]

    def _compared(self, settings: Sequence[Setting], reference: int) -> tuple[Vector, Vector]:
        """Each setting's linear predictor less the reference's, and its standard error."""
        own = np.unique(self._axes.places_changed_by(settings[0]))
        places = own[(self._slopes[own] != 0) | self._widens(own, {field for (field, _), _ in settings[0]})]
        values = np.array(self._axes.values(places.tolist(), settings)).T
        weights = values - values[reference]
        varies = weights.any(axis=0)
        places, weights = places[varies], weights[:, varies]
        return weights @ self._slopes[places], self._errors.of(places, weights) * np.sqrt(self._design_effect(places))

    def _widens(self, own: Indices, fields: set[str]) -> Mask:
        """Which of some fields' columns join the wider fit: not their unpublished pairs, nor copies of other fields."""
        is_other = (self._slopes != 0) & ~self._is_pair
        is_other[[place for field in fields for place in self._axes.places(field)]] = False
        others = np.flatnonzero(is_other)
        products = np.abs(self._products.take(own, axis=0).take(others, axis=1))
        is_copy = (products > NEAR_COPY * np.outer(self._spreads[own], self._spreads[others])).any(axis=1)
        return np.asarray(self._searched[own] & ~self._is_pair[own] & ~is_copy)

    def _design_effect(self, places: Indices) -> float:
        """The largest among the published columns, where the published standard errors are corrected too."""
        correction = self._inferred.correction
        if correction is None or not correction.adjusts:
            return 1.0
        return float(self._inferred.design_effects[places[self._slopes[places] != 0] + 1].max(initial=1.0))
