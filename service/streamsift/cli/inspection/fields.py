"""A summary of each field of an encoded sample."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from streamsift.cli.inspection.encoding import PLACEHOLDER, EncodedSample
from streamsift.cli.inspection.report import FieldSummary
from streamsift.data.field_names import list_of
from streamsift.data.field_values import FieldValues, by_frequency
from streamsift.data.times.clock import spell_time
from streamsift.data.times.declared import FORMAT_SUFFIX
from streamsift.data.times.reading import times_of
from streamsift.features.roles import FieldRoles
from streamsift.features.terms.tags import TagSets

EXAMPLES = 5


def summarise_fields(sample: EncodedSample) -> list[FieldSummary]:
    """The label, weight and offset, and then the other fields in the order of the model's columns."""
    model, schema, roles = sample.settings.model, sample.schema, FieldRoles(sample.settings)
    places: dict[str, list[int]] = defaultdict(list)
    for place, (column, masked) in enumerate(zip(schema.columns.values(), sample.encoder.masked(schema), strict=True)):
        places[column.field] += [] if masked else [place]
    targets = {model.label: "label", model.weight: "weight", model.offset: "offset"}
    summaries = [_target(sample, name, role) for name, role in targets.items() if name and name != PLACEHOLDER]
    names, features = list(schema.columns), {*sample.values.names, *schema.fields, *schema.left_out, *schema.unread}
    missing_values = sample.encoder.encoding(schema).missing_values
    tagged = {name for name in schema.tag_fields if roles.reads_tags and roles.may_hold_tags(name)}
    features = {name for name in features if list_of(name) not in tagged and not name.endswith(FORMAT_SUFFIX)} | tagged
    for name in sorted(features.difference(targets), key=roles.rank):
        if name in tagged:
            summaries.append(_tags(sample, name, [names[place] for place in places[name]]))
        elif roles.is_unit(name):
            summaries.append(_with_examples(name, "unit", _given(sample, name), len(sample.outcome)))
        elif name in sample.settings.outcomes.no_features:
            summary = _with_examples(name, "left-out", _given(sample, name), len(sample.outcome))
            summaries.append(replace(summary, left_out="join"))
        elif not roles.is_feature(name):
            summaries.append(FieldSummary(name, "left-out", None, left_out="ignored"))
        elif name not in schema.fields or (name in schema.left_out and not roles.is_forced(name)):
            summary = _with_examples(name, "left-out", _given(sample, name), len(sample.outcome))
            summaries.append(replace(summary, left_out=schema.left_out.get(name) or _other_reason(sample)))
        else:
            summary = _feature(sample, name, {names[place]: place for place in places[name]})
            summaries.append(replace(summary, missing_values=missing_values.get(name, [])))
    return summaries


def _given(sample: EncodedSample, name: str) -> FieldValues:
    return sample.values.given(name, np.ones(sample.values.count, dtype=bool))


def _other_reason(sample: EncodedSample) -> str:
    """A schema gives a reason for only so many fields, and none for those that found no room."""
    return "limit" if sample.schema.limits_reached else "unusable"


def _with_examples(name: str, kind: str, values: FieldValues, count: int) -> FieldSummary:
    levels = by_frequency(values.level_counts())
    return FieldSummary(name, kind, 1 - len(values) / count, examples=levels[:EXAMPLES], n_distinct=len(levels))


def _target(sample: EncodedSample, name: str, role: str) -> FieldSummary:
    values = _given(sample, name)
    if role == "label" and sample.settings.model.family == "logistic":
        return _with_examples(name, role, values, len(sample.outcome))
    return FieldSummary(name, role, 0.0, range=(float(values.numbers.min()), float(values.numbers.max())))


def _tags(sample: EncodedSample, name: str, columns: list[str]) -> FieldSummary:
    """An empty list counts as missing here."""
    count = len(sample.outcome)
    tags = TagSets(sample.values, name, np.ones(count, dtype=bool))
    words, missing = by_frequency(tags.counts()), 1 - len(np.unique(tags.rows)) / count
    return FieldSummary(name, "tags", missing, columns, examples=words[:EXAMPLES], n_distinct=len(words))


def _feature(sample: EncodedSample, name: str, places: dict[str, int]) -> FieldSummary:
    """The range and the missing share come from the encoded columns, so they are what a model would see."""
    values, count, spec = _given(sample, name), len(sample.outcome), sample.schema.fields[name]
    by_kind = {sample.schema.columns[column].kind: place for column, place in places.items()}
    missing = float(sample.sums[by_kind["missing"]]) / count if "missing" in by_kind else 1 - len(values) / count
    if spec.time is not None:
        times = times_of(values, spec.time.format, spec.time.zone)
        times = times[np.isfinite(times)]
        ends = [spell_time(times.min()), spell_time(times.max())]
        return FieldSummary(name, "time", missing, list(places), examples=ends)
    if spec.reference is not None:
        summary = _with_examples(name, "category", values, count)
        return replace(summary, missing_share=missing, columns=list(places), reference=spec.reference)
    extent = float(sample.lowest[by_kind["number"]]), float(sample.highest[by_kind["number"]])
    return FieldSummary(name, "number", missing, list(places), extent, unit=spec.unit.symbol if spec.unit else None)
