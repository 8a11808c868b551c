"""Where the search for steps and pairs falls short."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from streamsift.errors import listed, quoted
from streamsift.inference.dependence.clustering import TIME
from streamsift.inference.dependence.evidence import stretch_shares
from streamsift.inference.drift import ALARM
from streamsift.inference.learner import InferenceResult, LearnerState
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.field_copies import MIN_CORRELATION
from streamsift.pipeline.terms.curve_check import curve_warning
from streamsift.pipeline.terms.rounds import MAX_TERMS
from streamsift.pipeline.warnings import MAX_FIELDS
from streamsift.settings.model import ModelSettings
from streamsift.state import ModelState
from streamsift.terms import fields_of
from streamsift.update_warning import UpdateWarning

# A number follows the stream's order if this share of its variance lies between the stretches.
SORTED_SHARE = 0.9
# A step made from a near-copy loses about √(1 − ρ²) of its χ². If that is less than this, either could be the driver.
TOLD_APART_ABOVE = 8.0
MAX_NAMED_COPIES = 6


def term_warnings(
    model: ModelSettings, index: ColumnIndex, state: ModelState, learner: LearnerState, inferred: InferenceResult
) -> Iterator[UpdateWarning]:
    yield from curve_warning(state, index)
    if not model.screened_kinds:
        return
    if len(index.schema.admissions) >= MAX_TERMS:
        yield UpdateWarning(
            code="term-limit",
            message=f"The model has its limit of {MAX_TERMS} steps and pairs. It goes on learning, but adds no more "
            "until some are retired as unlikely. To make room, leave out fields with model.ignore.",
        )
    if copies := _untried_copies(index, inferred):
        named = [f"{quoted(field)} may stand for {listed(others)}" for field, others in copies.items()]
        yield UpdateWarning(
            code="near-copy-untried",
            message="A step or a pair is made from only one of some near-copies, so the probabilities do not say which "
            f"is the driver: {'; '.join(named[:MAX_NAMED_COPIES])}. Keep one of each, with model.ignore.",
            fields=list(dict.fromkeys(other for others in copies.values() for other in others))[:MAX_FIELDS],
        )
    if _changes_over_time(learner, inferred) and (fields := _sorted_fields(index, learner)):
        yield UpdateWarning(
            code="sorted-by-field",
            message=f"The values of {listed(fields)} follow the order of the events, so their effect cannot be told "
            "from a change over time, and a low probability does not show that there is none. If the rows were "
            "sorted, shuffle them. If such a field only counts time, add it to model.ignore.",
            fields=fields[:MAX_FIELDS],
        )


def _untried_copies(index: ColumnIndex, inferred: InferenceResult) -> dict[str, list[str]]:
    """For each number in a published step or pair: the unpublished fields that would have done about as well."""
    estimate, schema, products = inferred.estimate, index.schema, inferred.analysis.context.moments.cross_products
    published = {index.names[at]: at + 1 for at in np.flatnonzero(estimate.reported).tolist()}
    fields = {field for name in published for field in fields_of(schema.columns[name])}
    evidence = Counter[str]()
    for name in (name for name in published if name in schema.admissions):
        statistic = (estimate.coefficients[published[name]] / max(estimate.std_errors[published[name]], 1e-150)) ** 2
        evidence.update({factor.field: statistic for factor in schema.terms[name].factors if factor.kind == "number"})
    numbers, places, copies = schema.design.number_fields, schema.design.number_places, {}
    spreads = np.sqrt(np.maximum(products.diagonal()[places], 1e-300))
    for field, statistic in evidence.items():
        own = numbers.index(field)
        correlations = np.minimum(np.abs(products[places[own], places]) / spreads / spreads[own], 1.0)
        is_rival = (correlations > MIN_CORRELATION) & (statistic * np.sqrt(1 - correlations**2) < TOLD_APART_ABOVE)
        rivals = [numbers[at] for at in np.flatnonzero(is_rival & ~index.priors.masked[places]).tolist()]
        if others := [other for other in rivals if other not in fields]:
            copies[field] = others
    return copies


def _changes_over_time(learner: LearnerState, inferred: InferenceResult) -> bool:
    found = inferred.correction.found if inferred.correction else []
    return any(each.name == TIME for each in found) or (learner.drift is not None and learner.drift.evidence >= ALARM)


def _sorted_fields(index: ColumnIndex, learner: LearnerState) -> list[str]:
    if (by_time := (learner.clusterings or {}).get(TIME)) is None:
        return []
    is_sorted = (stretch_shares(by_time.sums, learner.moments.variances[:-1]) > SORTED_SHARE) & ~index.priors.masked
    design = index.schema.design
    return [field for field, place in zip(design.number_fields, design.number_places, strict=True) if is_sorted[place]]
