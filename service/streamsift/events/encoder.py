"""The way from a batch to a matrix: in the warm-up by `screen` and `settle`, and after it by `encode`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamsift.columns import Encoding
from streamsift.errors import StateError, quoted
from streamsift.events.batches import Batch, Reject, Table
from streamsift.events.cells import Floats, Indices
from streamsift.events.documents import to_json
from streamsift.events.growth import Growth
from streamsift.events.kept import Kept, sheet_of
from streamsift.events.outliers import Guard
from streamsift.events.reading import Reader, Reading
from streamsift.events.remarks import remarks
from streamsift.events.roles import Roles
from streamsift.events.schema import Schema
from streamsift.events.sheet import Sheet
from streamsift.events.survey import Survey
from streamsift.events.targets import Targets, TargetValues
from streamsift.events.values import level_of
from streamsift.events.verdicts import Verdicts
from streamsift.notices import Notice
from streamsift.settings import Settings


@dataclass(frozen=True)
class Screened:
    kept: list[Kept]
    rejects: list[Reject]  # only those that no later inference can cure
    skipped: dict[str, int]


@dataclass(frozen=True)
class Encoded:
    """A row for each accepted event."""

    schema: Schema  # the same object unless the batch changed it; the old columns then come first
    features: Floats
    outcome: Floats
    weights: Floats
    offsets: Floats
    rejects: list[Reject]
    skipped: dict[str, int]
    positions: Indices  # of `settle`: each row's index among the kept events


class Encoder:
    """Its results depend on its settings and arguments alone, never on earlier calls."""

    def __init__(self, settings: Settings) -> None:
        self._model, self._limits = settings.model, settings.events
        self._roles = Roles(settings)
        self._targets = Targets(settings.model)
        self._reader = Reader(settings.events, settings.registry, settings.model.label, self._roles.is_read)

    def warm(self) -> None:
        """Load or compile the kernel that long streams are read with."""
        from streamsift.events.stencil import Stencil

        if stencil := Stencil.of(b'{"a":1}', ["a"]):
            stencil.read([b""])

    def screen(self, batch: Batch) -> Screened:
        """Decode a batch of the warm-up."""
        reading = self._reader.read(batch, fast=False)
        self._targets.read(reading.sheet.respelled(self._roles.targets), reading.verdicts)
        kept = [_keep(reading, row) for row in np.flatnonzero(reading.verdicts.accepted).tolist()]
        return Screened(kept, _reader_rejects(batch) + reading.verdicts.rejects, dict(reading.verdicts.skipped))

    def settle(self, kept: Sequence[Kept], final: bool) -> Encoded:
        """Infer a schema from all the kept events, and encode them. `final`: the warm-up ends with this call."""
        sheet = sheet_of(kept).respelled(self._roles.targets)
        verdicts = Verdicts(len(kept), lambda row: (kept[row].origin, kept[row].value))
        targets = self._targets.read(sheet, verdicts)
        labels = self._targets.labels
        schema = labels.settle(targets.label, final) if labels else Schema()
        return self._encode(schema, sheet, verdicts, targets, None)

    def encode(self, schema: Schema, batch: Batch, lowest: Floats, highest: Floats) -> Encoded:
        """Encode a batch after the warm-up. `lowest` and `highest` are each column's range so far."""
        reading = self._reader.read(batch)
        sheet = reading.sheet.respelled(self._roles.targets)
        targets = self._targets.read(sheet, reading.verdicts)
        encoded = self._encode(schema, sheet, reading.verdicts, targets, (lowest, highest))
        return replace(encoded, rejects=_reader_rejects(batch) + encoded.rejects)

    def _encode(
        self,
        schema: Schema,
        sheet: Sheet,
        verdicts: Verdicts,
        targets: TargetValues,
        ranges: tuple[Floats, Floats] | None,
    ) -> Encoded:
        outcome = targets.outcome
        if labels := self._targets.labels:
            schema = labels.complete(schema, targets.label)
            outcome = labels.outcome(schema, targets.label, verdicts)
        schema, features = self._features(schema, sheet, verdicts, ranges)
        rows = np.flatnonzero(verdicts.accepted)
        return Encoded(
            schema=schema,
            features=features if len(rows) == sheet.count else features[rows],
            outcome=outcome[rows],
            weights=targets.weights[rows],
            offsets=targets.offsets[rows],
            rejects=verdicts.rejects,
            skipped=dict(verdicts.skipped),
            positions=rows,
        )

    def _features(
        self, schema: Schema, sheet: Sheet, verdicts: Verdicts, ranges: tuple[Floats, Floats] | None
    ) -> tuple[Schema, Floats]:
        """Every verdict is given before the schema grows, so that a rejected event leaves no column behind."""
        late, known = ranges is not None, schema.design
        lowest, highest = (side[known.number_places] for side in ranges or (np.empty(0), np.empty(0)))
        guard = Guard(self._limits.outlier_ranges, schema.far_runs, sheet, verdicts)
        numbers = guard.checked_matrix(known.number_fields, lowest, highest, lambda f: not self._roles.is_feature(f))
        schema = self._targets.guard(schema, sheet, verdicts, guard)
        survey = Survey(schema, self._roles, self._limits, sheet, verdicts)
        survey.run(late)
        for name in survey.newcomers.numbers:
            guard.check_new(name)
        growth = Growth(survey.schema.changed(far_runs=guard.runs), self._roles, self._limits, sheet, verdicts.accepted)
        schema = growth.grown(survey.newcomers, _with_gaps(known.number_fields, numbers, verdicts), late)
        if new := schema.design.number_fields[len(known.number_fields) :]:
            numbers = np.hstack([numbers, sheet.matrix(new)])
        return schema, schema.design.matrix(sheet, numbers)

    def check(self, schema: Schema) -> None:
        """Raise StateError if the settings contradict what a stored schema has settled."""
        for name, field in schema.fields.items():
            if not self._roles.is_feature(name):
                continue
            cure = "Undo that, ignore the field, or start afresh with `streamsift state reset`."
            if self._roles.is_numeric(name) == (field.reference is not None):
                was, setting = (
                    ("categorical", "events.numeric") if field.reference else ("numeric", "model.categorical")
                )
                raise StateError(f"{quoted(name)} is {was} in the stored model, but {setting} says otherwise. {cure}")
            if level_of(self._limits.reference_levels.get(name)) not in (None, field.reference):
                raise StateError(
                    f"The stored model's reference level of {quoted(name)} is {quoted(field.reference)}, but "
                    f"events.reference_levels gives another. {cure}"
                )

    def masked(self, schema: Schema) -> list[bool]:
        """For each column: whether the settings now exclude its field, or the field has turned out to be an id."""
        return [self._is_masked(schema, column.field) for column in schema.columns.values()]

    def _is_masked(self, schema: Schema, field: str) -> bool:
        return not self._roles.is_feature(field) or (field in schema.left_out and not self._roles.is_forced(field))

    def notices(self, schema: Schema) -> list[Notice]:
        return remarks(schema, self._roles, self._limits)

    def encoding(self, schema: Schema) -> Encoding:
        return Encoding(offset_field=self._model.offset, reference_levels=schema.references)


def _keep(reading: Reading, row: int) -> Kept:
    origin, value = reading.verdicts.place(row)
    decoded = reading.decoded.get(row)
    kept = Kept(value, origin, None if decoded is None or decoded.is_plain else to_json(decoded.result))
    kept.note_parsed(reading.sheet, row)
    return kept


def _reader_rejects(batch: Batch) -> list[Reject]:
    return list(batch.rejects) if isinstance(batch, Table) else []


def _with_gaps(names: Sequence[str], numbers: Floats, verdicts: Verdicts) -> list[str]:
    absent = np.isnan(numbers)
    if not absent.any():
        return []
    return [names[index] for index in np.flatnonzero(absent[verdicts.accepted].any(axis=0)).tolist()]
