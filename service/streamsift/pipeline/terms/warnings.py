"""Where the search for steps and pairs falls short."""

from collections.abc import Iterator

from streamsift.errors import listed
from streamsift.inference.dependence.clustering import TIME
from streamsift.inference.dependence.evidence import stretch_shares
from streamsift.inference.drift import ALARM
from streamsift.inference.learner import InferenceResult, LearnerState
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.terms.curve_check import curve_warning
from streamsift.pipeline.terms.rounds import MAX_TERMS
from streamsift.pipeline.warnings import MAX_FIELDS
from streamsift.settings.model import ModelSettings
from streamsift.state import ModelState
from streamsift.update_warning import UpdateWarning

# A number follows the stream's order if this share of its variance lies between the stretches.
SORTED_SHARE = 0.9


def term_warnings(
    model: ModelSettings, index: ColumnIndex, state: ModelState, learner: LearnerState, inferred: InferenceResult
) -> Iterator[UpdateWarning]:
    yield from curve_warning(state, index)
    if not (model.offers("step") or model.offers("pair")):
        return
    if len(index.schema.admissions) >= MAX_TERMS:
        yield UpdateWarning(
            code="term-limit",
            message=f"The model has its limit of {MAX_TERMS} steps and pairs. It goes on learning, but adds no more "
            "until some are retired as unlikely. To make room, leave out fields with model.ignore.",
        )
    if _changes_over_time(learner, inferred) and (fields := _sorted_fields(index, learner)):
        yield UpdateWarning(
            code="sorted-by-field",
            message=f"The values of {listed(fields)} follow the order of the events, so their effect cannot be told "
            "from a change over time, and a low probability does not show that there is none. If the rows were "
            "sorted, shuffle them. If such a field only counts time, add it to model.ignore.",
            fields=fields[:MAX_FIELDS],
        )


def _changes_over_time(learner: LearnerState, inferred: InferenceResult) -> bool:
    found = inferred.correction.found if inferred.correction else []
    return any(each.name == TIME for each in found) or (learner.drift is not None and learner.drift.evidence >= ALARM)


def _sorted_fields(index: ColumnIndex, learner: LearnerState) -> list[str]:
    if (by_time := (learner.clusterings or {}).get(TIME)) is None:
        return []
    is_sorted = (stretch_shares(by_time.sums, learner.moments.variances[:-1]) > SORTED_SHARE) & ~index.priors.masked
    design = index.schema.design
    return [field for field, place in zip(design.number_fields, design.number_places, strict=True) if is_sorted[place]]
