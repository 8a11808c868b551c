"""An update's `fields`: how sure each field is, how much it explains, and its typical values."""

from collections import defaultdict

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.inference.groups import refit_with_groups
from streamsift.inference.importance import variance_shares
from streamsift.inference.learner import InferenceResult
from streamsift.inference.quantiles import QuantileSketch
from streamsift.inference.rows import Rows
from streamsift.pipeline.column_groups import field_probabilities
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.update_parts import ColumnGroup, FieldSummary


def field_summaries(
    index: ColumnIndex, inferred: InferenceResult, groups: list[ColumnGroup], quantiles: QuantileSketch | None
) -> dict[str, FieldSummary]:
    """The most important field first, and then the most probable."""
    probabilities, shares = field_probabilities(index, inferred), _importance(index, inferred, groups)
    # A field that came with a batch of no accepted events is not in the sketch yet.
    quartiles = dict(zip(index.schema.design.number_fields, quantiles.quartiles() if quantiles else (), strict=False))
    ranked = sorted(probabilities, key=lambda field: (shares.get(field, 0.0), probabilities[field]), reverse=True)
    return {
        field: FieldSummary(
            probability=probabilities[field], importance=shares.get(field, 0.0), quartiles=quartiles.get(field)
        )
        for field in ranked
    }


def quantiles_of(rows: Rows, index: ColumnIndex) -> QuantileSketch:
    """Of each numeric field's own values, without those that were filled in."""
    design = index.schema.design
    values = rows.features.T[design.number_places]
    for at, field in enumerate(design.number_fields):
        if field in design.number_missing:
            values[at, rows.features[:, design.number_missing[field]] == 1] = np.inf
    return QuantileSketch.of(values, rows.weights)


def _importance(index: ColumnIndex, inferred: InferenceResult, groups: list[ColumnGroup]) -> dict[str, float]:
    """A group that spans several fields is a term of its own, which they share by their columns' probabilities."""
    members = [np.array([index.places[name] for name in group.columns]) for group in groups]
    slopes = _slopes(inferred, members)
    owners: dict[int, tuple[tuple[str, float], ...]] = {}
    for places in members:
        odds: dict[str, float] = defaultdict(float)
        for place in places.tolist():
            odds[_field(index, place)] += float(inferred.posterior.inclusion[place])
        owners |= dict.fromkeys(places.tolist(), tuple((field, p / sum(odds.values())) for field, p in odds.items()))
    columns, terms = np.flatnonzero(slopes), dict[tuple[tuple[str, float], ...], int]()
    numbers = [terms.setdefault(owners.get(at, ((_field(index, at), 1.0),)), len(terms)) for at in columns.tolist()]
    shares = variance_shares(inferred.analysis.context.moments, columns, slopes[columns], np.array(numbers))
    importance: dict[str, float] = defaultdict(float)
    for term, share in zip(terms, shares.tolist(), strict=True):
        for field, part in term:
            importance[field] += share * part
    return importance


def _slopes(inferred: InferenceResult, groups: list[Indices]) -> Vector:
    """Of the selected columns and one column of each group. The baselines have only their published average."""
    refit = refit_with_groups(inferred, groups)
    return (refit[1].mode if refit else inferred.estimate.coefficients)[1:]


def _field(index: ColumnIndex, place: int) -> str:
    return index.schema.columns[index.names[place]].field
