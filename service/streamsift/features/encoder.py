"""From a batch to the design matrix, in the warm-up and after it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from streamsift.arrays import Hashes, Indices, Matrix, Vector
from streamsift.columns import Encoding
from streamsift.data.batches import Batch, Reject, TableBatch
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.event_labels import JoinKeys, Labeller
from streamsift.data.field_names import list_of
from streamsift.data.json_values import to_json
from streamsift.data.row_status import RowStatus
from streamsift.data.values import level_of
from streamsift.decoding.batch_decoder import BatchDecoder, DecodedBatch
from streamsift.decoding.known_names import KnownNames
from streamsift.decoding.name_matching import NameMatcher
from streamsift.errors import StateError, quoted
from streamsift.features.buffer import BufferedEvent, columnar_of
from streamsift.features.matrix import MatrixBuilder
from streamsift.features.outcomes.join_keys import JoinKeyReader
from streamsift.features.outcomes.labelling import with_labels
from streamsift.features.outliers import OutlierFilter
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import Schema, TimeSpec
from streamsift.features.schema.discovery import FieldDiscovery
from streamsift.features.schema.evolution import SchemaEvolution
from streamsift.features.schema.known_fields import KnownFieldReader
from streamsift.features.schema.time_fields import TimeFields
from streamsift.features.schema.trends import bound_trends
from streamsift.features.schema.value_settings import ValueSettings
from streamsift.features.schema.warnings import schema_warnings
from streamsift.features.targets import TargetReader, TargetValues
from streamsift.features.terms.calendar import calendar_part
from streamsift.features.units.candidates import with_unit_fields
from streamsift.features.units.reader import UnitReader
from streamsift.settings import Settings
from streamsift.terms import Term, fields_of
from streamsift.update_warning import UpdateWarning


@dataclass(frozen=True)
class BufferedBatch:
    """The events of one batch that the warm-up buffers, and what became of the others."""

    buffered: list[BufferedEvent]
    rejects: list[Reject]  # only those that no schema would accept
    skipped: dict[str, int]


@dataclass(frozen=True)
class EncodedBatch:
    """A row for each accepted event."""

    schema: Schema  # the same object unless the batch changed it; the old columns then come first
    features: Matrix
    outcome: Vector
    weights: Vector
    offsets: Vector
    rejects: list[Reject]
    skipped: dict[str, int]
    positions: Indices  # each row's index among the events that were encoded
    units: dict[str, Hashes]  # by each field that may make events alike: a hash of each row's value, or 0 for none


class Encoder:
    """Turns batches into rows of numbers. Its results depend only on its settings and arguments."""

    def __init__(self, settings: Settings, stored_fields: Collection[str] = ()) -> None:
        """`stored_fields` are those of a model that read wrapped values as they stood, and keeps their names."""
        self._model, self._limits = settings.model, settings.events
        if self._limits.decimal is None:
            self._limits = self._limits.model_copy(update={"decimal": settings.file.decimal})
        self._roles = FieldRoles(settings)
        self._known_fields = KnownFieldReader(self._roles, self._limits)
        self._targets = TargetReader(settings.model)
        self._units = UnitReader(settings.model, self._limits)
        known = KnownNames(
            [*self._roles.targets, *stored_fields, *settings.model.categorical, *settings.events.reference_levels],
            chain(*self._roles.named.values(), settings.model.always_include),
        )
        self._decoder = BatchDecoder(
            settings.events,
            settings.registry,
            settings.model.label,
            self._roles.is_read,
            matched_names=self._roles.matched,
            notes_times=self._roles.reads_times,
            known=known,
        )
        self._join_keys = None
        self._last_keyed: tuple[Batch, DecodedBatch, JoinKeys] | None = None
        if settings.outcomes.is_on:
            self._join_keys = JoinKeyReader(settings, "event", self._is_read_in_join, self._roles.matched, known)

    def _is_read_in_join(self, field: str) -> bool:
        return field != self._model.label and self._roles.is_read(field)

    def join_keys(self, batch: Batch) -> JoinKeys:
        """Each event's id and time. If `decode` is next given this very batch, it does not read it again."""
        self._last_keyed = batch, *self._with_join_keys(batch)
        return self._last_keyed[2]

    def _with_join_keys(self, batch: Batch) -> tuple[DecodedBatch, JoinKeys]:
        assert self._join_keys is not None
        last, self._last_keyed = self._last_keyed, None
        return last[1:] if last is not None and last[0] is batch else self._join_keys.read(batch)

    def decode(self, batch: Batch, labeller: Labeller | None = None) -> DecodedBatch:
        """It needs no schema, so one result serves every attempt to encode the batch.

        With a `labeller`, which needs the [outcomes] settings, the labels come from it and never from the events.
        """
        if labeller is None:
            decoded = self._decoder.read(batch)
        else:
            decoded, keys = self._with_join_keys(batch)
            decoded = with_labels(decoded, keys, labeller(keys), self._model)
        if isinstance(batch, TableBatch):
            decoded.columnar.categorical = batch.categorical
        return decoded

    def buffer(self, decoded: DecodedBatch, from_table: bool) -> BufferedBatch:
        """The events of a batch in the warm-up. Those with no usable label, weight or offset are rejected at once."""
        status = decoded.status.copy()
        self._targets.read(decoded.columnar, status)
        buffered = [_buffered(decoded, row, from_table) for row in np.flatnonzero(status.accepted).tolist()]
        return BufferedBatch(buffered, status.rejects, dict(status.skipped))

    def infer_schema(self, buffered: Sequence[BufferedEvent], final: bool) -> EncodedBatch:
        """Infer a schema from all the buffered events, and encode them. `final`: the warm-up ends with this call."""
        columnar = columnar_of(buffered)
        # The decoder matches the names of new events. Events that were buffered in format 1 have their own spelling.
        columnar = columnar.renamed(NameMatcher(self._roles.matched).renames(columnar.names))
        columnar.categorical = frozenset().union(*{one.categorical for one in buffered})
        status = RowStatus(len(buffered), lambda row: (buffered[row].origin, buffered[row].value))
        targets = self._targets.read(columnar, status)
        labels = self._targets.labels
        schema = labels.infer_schema(targets.label, final) if labels else Schema()
        return self._encode(schema, columnar, [one.origin.key for one in buffered], status, targets, None)

    def encode(self, schema: Schema, decoded: DecodedBatch, lowest: Vector, highest: Vector) -> EncodedBatch:
        """Encode a batch after the warm-up. `lowest` and `highest` are each column's range so far."""
        columnar, status = decoded.columnar, decoded.status.copy()
        targets = self._targets.read(columnar, status)
        return self._encode(schema, columnar, decoded.keys, status, targets, (lowest, highest))

    def _encode(
        self,
        schema: Schema,
        columnar: ColumnarBatch,
        keys: Sequence[bytes | None],
        status: RowStatus,
        targets: TargetValues,
        ranges: tuple[Vector, Vector] | None,
    ) -> EncodedBatch:
        outcome, before = targets.outcome, schema
        if labels := self._targets.labels:
            schema = labels.complete(schema, targets.label)
            outcome = labels.outcome(schema, targets.label, status)
        schema, features = self._features(schema, columnar, status, ranges)
        rows = np.flatnonzero(status.accepted)
        features = features if len(rows) == columnar.count else features[rows]
        if self._model.dependence_mode != "ignore" and (schema is not before or schema.unit_fields is None):
            schema = with_unit_fields(schema, self._roles, columnar, rows, features if ranges is None else None)
        return EncodedBatch(
            schema=schema,
            features=features,
            outcome=outcome[rows],
            weights=targets.weights[rows],
            offsets=targets.offsets[rows],
            rejects=status.rejects,
            skipped=dict(status.skipped),
            positions=rows,
            units=self._units.read(schema, columnar, keys, rows),
        )

    def _features(
        self, schema: Schema, columnar: ColumnarBatch, status: RowStatus, ranges: tuple[Vector, Vector] | None
    ) -> tuple[Schema, Matrix]:
        """Events are rejected before the schema grows, so that a rejected event adds no column."""
        late, known = ranges is not None, schema.design
        lowest, highest = (side[known.number_places] for side in ranges or (np.empty(0), np.empty(0)))
        columnar = columnar.copy()  # The batch may be encoded again, under another schema.
        schema, block = self._known_fields.read(schema, columnar, status.accepted, lowest, highest)
        outliers = OutlierFilter(self._limits.outlier_ranges, schema, columnar, status)
        emptied = outliers.check_matrix(
            known.number_fields, block, lowest, highest, lambda name: not self._roles.is_feature(name)
        )
        numbers, gaps = block.numbers, sorted({*block.gaps.tolist(), *emptied})
        schema = self._targets.check_outliers(schema, columnar, status, outliers)
        times = TimeFields(self._roles, self._limits, columnar, status)
        discovery = FieldDiscovery(times.read_known(schema), self._roles, self._limits, columnar, status, times)
        discovery.run(late)
        for name in discovery.new_fields.times:
            discovery.new_fields.specs[name] = times.read(name, discovery.new_fields.specs[name])
        for name in discovery.new_fields.numbers:
            outliers.check_new(name, discovery.new_fields.specs[name].unit)
        evolution = SchemaEvolution(
            discovery.schema.changed(outlier_runs=outliers.runs), self._roles, self._limits, columnar, status.accepted
        )
        schema = evolution.grown(discovery.new_fields, _with_gaps(known, numbers, gaps, status), late, times.times)
        if new := schema.design.number_fields[len(known.number_fields) :]:
            numbers = np.hstack([numbers, columnar.matrix(new)])
            gaps += range(len(known.number_fields), numbers.shape[1])
        features = schema.design.matrix(columnar, numbers, times.times, gaps)
        if schema.design.trends:
            schema = bound_trends(schema, features, times.times, status.accepted, *ranges or (lowest, highest))
        return schema, features

    def check(self, schema: Schema) -> None:
        """Raise StateError if the settings contradict a stored schema."""
        self._check_unit_spelling(schema)
        for name, field in schema.fields.items():
            if not self._roles.is_feature(name):
                continue
            cure = "Undo that, ignore the field, or start afresh with `streamsift state reset`."
            if field.time is not None:
                self._check_time(name, field.time, cure)
            elif self._roles.is_numeric(name) == (field.reference is not None):
                was, setting = (
                    ("categorical", "events.numeric") if field.reference else ("numeric", "model.categorical")
                )
                raise StateError(f"{quoted(name)} is {was} in the stored model, but {setting} says otherwise. {cure}")
            if level_of(self._limits.reference_levels.get(name)) not in (None, field.reference):
                raise StateError(
                    f"The stored model's reference level of {quoted(name)} is {quoted(field.reference)}, but "
                    f"events.reference_levels gives another. {cure}"
                )

    def _check_time(self, name: str, time: TimeSpec, cure: str) -> None:
        if (is_numeric := self._roles.is_numeric(name)) is not None:
            setting = "events.numeric" if is_numeric else "model.categorical"
            raise StateError(f"{quoted(name)} is a time in the stored model, but {setting} says otherwise. {cure}")
        if self._roles.reads_times and time.zone != self._model.time_zone:
            raise StateError(
                f"The stored model read {quoted(name)} in the time zone {quoted(time.zone)}, but model.time_zone is "
                f"now {quoted(self._model.time_zone)}. {cure}"
            )

    def _check_unit_spelling(self, schema: Schema) -> None:
        """The decoder would rename the field, and its columns would then be learned as missing instead of masked."""
        unit = [] if self._roles.unit is None else [self._roles.unit]
        for name in NameMatcher(unit).renames({*schema.fields, *schema.left_out, *schema.unread}):
            if name in schema.fields and self._roles.is_feature(name):
                raise StateError(f"The stored model has the unit as the field {quoted(name)}. Spell model.unit so too.")

    def masked(self, schema: Schema) -> list[bool]:
        """For each column: whether the settings now exclude it or its field, or that has turned out to be an id."""
        return [
            (isinstance(column, Term) and (not self._model.offers(column.kind) or self._is_ignored(schema, column)))
            or any(self._is_masked(schema, field) for field in fields_of(column))
            for column in schema.columns.values()
        ]

    def _is_ignored(self, schema: Schema, term: Term) -> bool:
        """model.ignore may name a part of a time, such as when.trend, unless a field has that name."""
        parts = (calendar_part(factor) for factor in term.factors if factor.time_zone)
        return any(part in self._model.ignore and part not in {*schema.unread, *schema.fields} for part in parts)

    def _is_masked(self, schema: Schema, field: str) -> bool:
        roles, parent = self._roles, list_of(field) or ""
        if field in schema.time_fields and not roles.reads_times:
            return True
        if field in schema.tag_fields and field not in schema.fields:
            return not roles.may_hold_tags(field)
        if parent in schema.tag_fields and roles.reads_tags and roles.may_hold_tags(parent):
            return True  # A column by place, from before tags were turned on.
        return not self._roles.is_feature(field) or (field in schema.left_out and not self._roles.is_forced(field))

    def warnings(self, schema: Schema) -> list[UpdateWarning]:
        return schema_warnings(schema, self._roles, self._limits)

    def encoding(self, schema: Schema) -> Encoding:
        return Encoding(
            offset_field=self._model.offset,
            reference_levels=schema.references,
            features=self._model.features,
            units=schema.units,
            missing_values=ValueSettings(self._limits).in_force(schema),
        )


def _buffered(decoded: DecodedBatch, row: int, from_table: bool) -> BufferedEvent:
    origin, value = decoded.status.place(row)
    event = decoded.decoded.get(row)
    flat = None if event is None or event.is_plain else to_json(event.result)
    buffered = BufferedEvent(value, origin, flat, decoded.columnar.categorical)
    # Messages are parsed again from their bytes, as after a restart: the fast decoders give an absent key as a null.
    if from_table:
        buffered.note_parsed(decoded.columnar, row)
    return buffered


def _with_gaps(design: MatrixBuilder, numbers: Matrix, gaps: list[int], status: RowStatus) -> list[str]:
    """Those of the fields in `gaps` that an accepted event lacks, and that have no column to say so."""
    names = design.number_fields
    unmarked = (index for index in gaps if names[index] not in design.number_missing)
    return [names[index] for index in unmarked if np.isnan(numbers[status.accepted, index]).any()]
