"""An update's `fields`: how sure each field is, how much it explains, and its typical values."""

from pydantic import TypeAdapter

from streamsift.inference.learner import InferenceResult
from streamsift.inference.quantiles import QuantileSketch
from streamsift.pipeline.column_groups import field_probabilities
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.dependence import field_design_effects
from streamsift.update_parts import FieldEffect

# One call for all the fields takes half the time of one for each.
_validated = TypeAdapter(dict[str, FieldEffect]).validate_python


def field_summaries(
    index: ColumnIndex, inferred: InferenceResult, importance: dict[str, float], quantiles: QuantileSketch | None
) -> dict[str, FieldEffect]:
    """The most important field first, and then the most probable."""
    probabilities, design_effects = field_probabilities(index, inferred), field_design_effects(index, inferred)
    # The sketch lacks the last fields if it has had no row since they came.
    quartiles = dict(zip(index.schema.design.number_fields, quantiles.quartiles() if quantiles else (), strict=False))
    ranked = sorted(probabilities, key=probabilities.__getitem__, reverse=True)
    importance = dict.fromkeys(ranked, 0.0) | importance
    ranked.sort(key=importance.__getitem__, reverse=True)
    return _validated(
        {
            field: {
                "probability": probabilities[field],
                "importance": importance[field],
                "design_effect": design_effects.get(field, 1.0),
                "quartiles": quartiles.get(field),
            }
            for field in ranked
        }
    )
