"""The probabilities of sets of columns, by name: of each field's columns, and of groups of correlated ones."""

from streamsift.inference.credible_sets import credible_sets
from streamsift.inference.groups import group_coefficients
from streamsift.inference.learner import InferenceResult
from streamsift.inference.search.column_sets import set_probabilities
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.update_parts import ColumnGroup


def column_groups(index: ColumnIndex, inferred: InferenceResult) -> list[ColumnGroup]:
    if not (sets := credible_sets(inferred)):
        return []
    fits = group_coefficients(inferred, [each.columns for each in sets])
    return [
        ColumnGroup(
            columns=[index.names[column] for column in each.columns],
            probability=each.probability,
            coefficient=fit[0] if fit else None,
            std_error=fit[1] if fit else None,
        )
        for each, fit in zip(sets, fits, strict=True)
    ]


def field_probabilities(index: ColumnIndex, inferred: InferenceResult) -> dict[str, float]:
    """For each field that is not masked, the probability that the model holds any of its columns."""
    fields = index.field_columns
    probabilities = set_probabilities(inferred.posterior, fields.columns, fields.starts)
    return dict(zip(fields.names, probabilities.tolist(), strict=True))
