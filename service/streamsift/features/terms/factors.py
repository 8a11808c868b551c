"""The values of factors, from the columns that are read directly from an event."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from streamsift.arrays import Indices, Matrix
from streamsift.columns import Column
from streamsift.compiling import compiled_without_allocation
from streamsift.terms import AnyColumn, Factor, Term

NO_PLACE = -1
SourceKey = tuple[str, str, str | None, float | None]


def source_key(part: Column | Factor) -> SourceKey:
    """The same for a column and for each factor that is computed from it."""
    is_hour = isinstance(part, Factor) and part.kind == "hour"
    return part.field, part.kind, part.level, getattr(part, "above", None) if is_hour else None


def with_sources(columns: Collection[AnyColumn]) -> list[AnyColumn]:
    """These columns, and then any others that their steps and pairs are computed from."""
    present = SourcePlaces(list(columns), {})
    needed = (one for term in columns if isinstance(term, Term) and term.is_screened for one in _sources_of(term))
    return [*columns, *dict.fromkeys(one for one in needed if not present.has_column(one))]


def _sources_of(term: Term) -> list[AnyColumn]:
    sources: list[AnyColumn] = []
    for factor in term.factors:
        if factor.kind == "number":
            sources += [Column(kind="number", field=factor.field, fill=0.0), Column(kind="missing", field=factor.field)]
        elif factor.kind in ("level", "missing"):
            sources.append(Column(kind=factor.kind, field=factor.field, level=factor.level))
        else:
            plain = factor.model_copy(update={"negated": None})
            sources.append(Term(kind="tag" if factor.kind == "tag" else "calendar", factors=(plain,)))
    return sources


class SourcePlaces:
    """Where the columns are that factors are computed from."""

    def __init__(self, columns: Sequence[AnyColumn], references: Mapping[str, str]) -> None:
        self._references = references
        self._places: dict[SourceKey, int] = {}
        self._of_text: dict[str, list[int]] = {field: [] for field in references}
        for place, column in enumerate(columns):
            if isinstance(column, Column):
                self._places[source_key(column)] = place
                self._of_text.get(column.field, []).append(place)
            elif not column.is_screened:
                self._places[source_key(column.factors[0])] = place

    def __contains__(self, factor: Factor) -> bool:
        return source_key(factor) in self._places or self._is_reference(factor)

    def has_column(self, column: AnyColumn) -> bool:
        return source_key(column if isinstance(column, Column) else column.factors[0]) in self._places

    def of(self, factor: Factor) -> list[int]:
        """Its own column; or, for a reference level, all the field's columns, which are 0 where that level is."""
        place = self._places.get(source_key(factor))
        return self._of_text[factor.field] if place is None else [place]

    def is_complement(self, factor: Factor) -> bool:
        """Whether the factor is 1 less the sum of its columns."""
        return (source_key(factor) not in self._places) != bool(factor.negated)

    def missing(self, factor: Factor) -> int:
        """The column that says where a number was filled in."""
        return (
            self._places.get((factor.field, "missing", None, None), NO_PLACE) if factor.kind == "number" else NO_PLACE
        )

    def _is_reference(self, factor: Factor) -> bool:
        return factor.kind == "level" and self._references.get(factor.field) == factor.level


class FactorReader:
    """Computes some factors for each row of a design matrix."""

    def __init__(self, factors: Sequence[Factor], places: SourcePlaces) -> None:
        sources = [places.of(factor) for factor in factors]
        self._sources = np.array([place for own in sources for place in own], dtype=np.int64)
        self._starts = np.cumsum([0, *map(len, sources)], dtype=np.int64)
        self._missing = np.array([places.missing(factor) for factor in factors], dtype=np.int64)
        self._rules = np.array([_rule(factor, places.is_complement(factor)) for factor in factors]).reshape(-1, 6)

    @staticmethod
    def warm() -> None:
        matrix, places = np.zeros((0, 0)), np.zeros(0, np.int64)
        _read_factors(matrix, places, places, places, matrix, matrix)

    def values(self, features: Matrix) -> Matrix:
        values = np.empty((len(features), len(self._missing)))
        rows = np.require(features, np.float64, ("C", "W", "A"))
        _read_factors(rows, self._sources, self._starts, self._missing, self._rules, values)
        return values


class ProductReader:
    """Computes some steps and pairs for each row of a design matrix."""

    def __init__(self, terms: Sequence[Term], places: SourcePlaces) -> None:
        factors = {factor: at for at, factor in enumerate(dict.fromkeys(f for term in terms for f in term.factors))}
        self._factors = FactorReader(list(factors), places)
        self._firsts = np.array([factors[term.factors[0]] for term in terms], dtype=np.intp)
        self._pairs = np.flatnonzero([len(term.factors) > 1 for term in terms])
        self._seconds = np.array([factors[terms[at].factors[1]] for at in self._pairs.tolist()], dtype=np.intp)

    def values(self, features: Matrix) -> Matrix:
        factors = self._factors.values(features)
        products = factors.take(self._firsts, axis=1)
        products[:, self._pairs] *= factors.take(self._seconds, axis=1)
        return products


def _rule(factor: Factor, is_complement: bool) -> list[float]:
    """A number's cut, bounds and centre. Any other factor's column holds its value already."""
    if factor.kind != "number":
        return [0.0, 0.0, -np.inf, np.inf, 0.0, is_complement]
    low, high = -np.inf if factor.low is None else factor.low, np.inf if factor.high is None else factor.high
    return [factor.above is not None, factor.above or 0.0, low, high, factor.centre or 0.0, is_complement]


@compiled_without_allocation
def _read_factors(
    features: Matrix, sources: Indices, starts: Indices, missing: Indices, rules: Matrix, values: Matrix
) -> None:
    for i in range(len(features)):
        row = features[i]
        for k in range(len(missing)):
            value = 0.0
            for at in range(starts[k], starts[k + 1]):
                value += row[sources[at]]
            if rules[k, 0]:
                value = 1.0 if value > rules[k, 1] else 0.0
            else:
                value = min(max(value, rules[k, 2]), rules[k, 3]) - rules[k, 4]
            if missing[k] >= 0:
                value *= 1.0 - row[missing[k]]
            values[i, k] = 1.0 - value if rules[k, 5] else value
