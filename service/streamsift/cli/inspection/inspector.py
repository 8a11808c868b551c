"""From a sample of a file or a topic to an Inspection."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from streamsift.cli.inspection.encoding import PLACEHOLDER, EncodedSample, without_label
from streamsift.cli.inspection.fields import summarise_fields
from streamsift.cli.inspection.labels import class_shares, likely_labels
from streamsift.cli.inspection.outcomes import outcome_topic_notes
from streamsift.cli.inspection.report import ExclusionSummary, Inspection, LabelSummary
from streamsift.cli.inspection.units import likely_units, named_unit
from streamsift.cli.outcome_files import joined_files
from streamsift.data.batches import Batch, MessageBatch, Reject
from streamsift.data.event_labels import Labeller
from streamsift.errors import InputError, needs_extra, quoted
from streamsift.features.label_warnings import one_class_warning
from streamsift.pipeline.setup import unmatched_names
from streamsift.pipeline.warnings import change_warnings
from streamsift.settings import Settings
from streamsift.sources.files import ExpectedFields, open_source
from streamsift.sources.files.messages import places_of_rejects
from streamsift.sources.unit_checks import refuse_message_key
from streamsift.update_warning import UpdateWarning

EXAMPLE_BYTES = 200
NO_LABELS = "The labels come from outcomes, and are not shown. For two files, --outcomes FILE shows them."


@dataclass(frozen=True)
class Sample:
    """The first rows of a file, or the newest messages of a topic."""

    source: str
    format: str
    batches: Sequence[Batch]
    has_more: bool
    notes: list[str] = field(default_factory=list)
    labeller: Labeller | None = None  # if the labels come from a file of outcomes


def sample_file(path: Path, settings: Settings, count: int) -> Sample:
    """In the batches that `fit` would read, since the warm-up ends with one."""
    refuse_message_key(settings.model, "a file", "Name the field that the key holds: --unit FIELD.")
    fields, notes = ExpectedFields.of_events(settings), list[str]()
    fields = replace(fields, required=[name for name in fields.required if name != PLACEHOLDER])
    batches: list[Batch] = []
    with open_source(path, settings.file, fields, notes.append) as source:
        stream = source.batches(min(settings.batch.size, count))
        while count > 0 and (batch := next(stream, None)) is not None:
            batches.append(batch if len(batch) <= count else _first_rows(batch, count))
            count -= len(batch)
        if not batches:
            raise InputError("The file has no rows. Check the export that made it.")
        has_more = count < 0 or next(stream, None) is not None
        return Sample(str(path), source.description, batches, has_more, notes)


@contextmanager
def sample_joined_files(events: Path, outcomes: Path, settings: Settings, count: int) -> Iterator[Sample]:
    """The join reads both files whole, since any outcome may belong to an event of the sample."""
    notes: list[str] = []
    with joined_files(events, outcomes, settings, notes.append, lambda _: None, lambda *_: None) as files:
        summary, sample = files.join.summary, sample_file(files.events, settings, count)
        summary.check()
        notes += [*(f"In all, {note}" for note in summary.counts()), *summary.notes()]
        notes += [f"Warning: {warning.message}" for warning in summary.warnings()]
        yield replace(sample, source=str(events), notes=[*sample.notes, *notes], labeller=files.join.labels)


def _first_rows(batch: Batch, count: int) -> Batch:
    if isinstance(batch, MessageBatch):
        return replace(batch, values=batch.values[:count])
    rejects = [reject for place, reject in places_of_rejects(batch) if place < count]
    rows = slice(count - len(rejects))
    others = {name: values[rows] for name, values in batch.others.items()}
    return replace(batch, numbers=batch.numbers[rows], others=others, rejects=rejects)


def sample_topic(settings: Settings, count: int) -> Sample:
    with needs_extra("service", "Inspecting a topic"):
        from streamsift.stream.consume.newest import newest_messages
    sample = Sample(settings.kafka.input_topic, "Kafka topic", *newest_messages(settings, count))
    if settings.outcomes.topic is None:
        return sample
    kafka = settings.kafka.model_copy(update={"input_topic": settings.outcomes.topic})
    try:
        outcomes, _ = newest_messages(settings.model_copy(update={"kafka": kafka}), count)
    except InputError as error:
        return replace(sample, notes=[f"outcomes.topic: {error}"])
    return replace(sample, notes=list(outcome_topic_notes(settings, sample.batches, outcomes)))


def inspect_sample(sample: Sample, settings: Settings) -> Inspection:
    """If the label cannot be used, the result has that error, and shows the fields as if no label were set."""
    error = None
    if settings.outcomes.is_on and sample.labeller is None:
        sample = replace(sample, notes=[*sample.notes, NO_LABELS])
    elif settings.model.label != PLACEHOLDER:
        try:
            encoded = EncodedSample(sample.batches, settings, sample.labeller)
            if len(encoded.outcome):
                return _inspection(sample, encoded, None)
            error = _nothing_accepted(encoded)
        except InputError as failure:
            error = str(failure)
    encoded = EncodedSample(sample.batches, without_label(settings))
    return _inspection(sample, encoded, error if len(encoded.outcome) else _nothing_accepted(encoded))


def _nothing_accepted(encoded: EncodedSample) -> str:
    if rejected := _rejected(encoded.rejects):
        return f"No event would be accepted. At {rejected[0].place}: {rejected[0].message}"
    reasons = " or ".join(map(quoted, encoded.skipped))
    return f"No event would be accepted: all are skipped, as {reasons}. Check the input, or raise --events."


def _inspection(sample: Sample, encoded: EncodedSample, error: str | None) -> Inspection:
    model, schema, has_events = encoded.settings.model, encoded.schema, bool(len(encoded.outcome))
    fields = summarise_fields(encoded) if has_events else []
    warnings = list(_warnings(encoded)) if has_events else []
    is_joined = encoded.settings.outcomes.is_on
    label, used = None, {name for one in fields for name in one.columns}
    if model.label != PLACEHOLDER and model.family == "logistic":
        flags = ["--label", model.label, *([] if model.positive is None else ["--positive", model.positive])]
        label = LabelSummary(model.label, class_shares(encoded.values, model.label, encoded.outcome), flags)
    return Inspection(
        source=sample.source,
        format=sample.format,
        has_more=sample.has_more,
        n_read=sum(map(len, sample.batches)),
        n_events=len(encoded.outcome),
        layers={" > ".join(layers): count for layers, count in encoded.layers.most_common()},
        notes=sample.notes,
        skipped=_skipped(encoded),
        rejected=_rejected(encoded.rejects),
        fields=fields,
        columns=[name for name in schema.columns if name in used],
        warnings=[warning.model_dump() for warning in warnings],
        label=label,
        likely_labels=likely_labels(encoded, fields) if model.label == PLACEHOLDER and not is_joined else [],
        unit=named_unit(encoded),
        likely_units=likely_units(encoded),
        error=error,
        is_joined=is_joined,
    )


def _warnings(encoded: EncodedSample) -> Iterator[UpdateWarning]:
    """Those of an update that need no fit."""
    model, outcome = encoded.settings.model, encoded.outcome
    yield from encoded.encoder.warnings(encoded.schema)
    yield from unmatched_names(model, encoded.schema)
    if model.label != PLACEHOLDER and outcome.min() == outcome.max():
        yield one_class_warning(model, float(outcome[0]), encoded.schema.fields)
    n_rarer_class = min(outcome.sum(), (1 - outcome).sum()) if model.family == "logistic" else len(outcome)
    yield from change_warnings(encoded.anomalies, model.label, float(n_rarer_class))


def _rejected(rejects: list[Reject]) -> list[ExclusionSummary]:
    by_reason = defaultdict(list)
    for reject in rejects:
        by_reason[reject.reason].append(reject)
    return [
        ExclusionSummary(first.reason, 1 + len(rest), str(first.origin), first.message, _start(first.value))
        for first, *rest in sorted(by_reason.values(), key=len, reverse=True)
    ]


def _skipped(encoded: EncodedSample) -> list[ExclusionSummary]:
    firsts = {reason: (str(origin), None, _start(value)) for reason, (origin, value) in encoded.first_skipped.items()}
    return [
        ExclusionSummary(reason, count, *firsts.get(reason, (None,) * 3))
        for reason, count in encoded.skipped.most_common()
    ]


def _start(value: bytes) -> str:
    return value[:EXAMPLE_BYTES].decode(errors="backslashreplace").strip()
