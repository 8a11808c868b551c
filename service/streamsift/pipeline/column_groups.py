"""The probabilities of sets of columns, by name: of each field's columns, and of groups of correlated ones."""

from streamsift.inference.groups import credible_sets, refit_with_groups
from streamsift.inference.learner import InferenceResult
from streamsift.inference.search.column_sets import set_probabilities
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.update_parts import ColumnGroup


def column_groups(index: ColumnIndex, inferred: InferenceResult) -> list[ColumnGroup]:
    sets = credible_sets(inferred)
    refit = refit_with_groups(inferred, [each.columns for each in sets]) if sets else None
    errors = refit[1].std_errors() if refit else None
    return [
        ColumnGroup(
            columns=[index.names[column] for column in each.columns],
            probability=each.probability,
            coefficient=refit[1].mode[each.columns[0] + 1] if refit else None,
            std_error=None if errors is None else errors[each.columns[0] + 1],
        )
        for each in sets
    ]


def field_probabilities(index: ColumnIndex, inferred: InferenceResult) -> dict[str, float]:
    """For each field that is not masked, the probability that the model holds any of its columns."""
    fields = index.field_columns
    probabilities = set_probabilities(inferred.posterior, fields.columns, fields.starts)
    return dict(zip(fields.names, probabilities.tolist(), strict=True))
