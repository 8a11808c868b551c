"""The fields of a batch that the schema does not have: which of them are added, and with what type."""

from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_names import lineage, list_of
from streamsift.data.field_values import FieldValues
from streamsift.data.row_status import InvalidEvent, RowStatus
from streamsift.data.times.declared import FORMAT_SUFFIX
from streamsift.errors import InputError, listed, quoted
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import FieldSpec, Schema
from streamsift.features.schema.list_fields import with_lists
from streamsift.features.schema.new_field import FieldInference, NewField
from streamsift.features.schema.time_fields import TimeFields
from streamsift.features.terms.tags import reject_broken_lists
from streamsift.settings.events import EventSettings

RARE = 5  # a field with fewer values than this may be a key that is an id
MAX_RARE_FIELDS = 50
MAX_NAMES_NOTED = 500  # of fields that are left out, and again of unread ones
STRAY_SHARE = 0.1
RETRIED = ("empty", "not-numbers")


@dataclass
class NewFields:
    """The fields that a batch adds, by type. `rare` names those that have very few values."""

    numbers: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    times: list[str] = field(default_factory=list)
    rare: set[str] = field(default_factory=set)
    specs: dict[str, FieldSpec] = field(default_factory=dict)  # how the numbers and the times are read


class FieldDiscovery:
    """Finds one batch's new fields, and replaces their values by what is read. `schema` records those left out."""

    def __init__(
        self,
        schema: Schema,
        roles: FieldRoles,
        limits: EventSettings,
        columnar: ColumnarBatch,
        status: RowStatus,
        times: TimeFields,
    ) -> None:
        self._times = times
        self.schema, self.new_fields = schema, NewFields()
        self._roles, self._limits, self._columnar, self._status = roles, limits, columnar, status

    def run(self, late: bool) -> None:
        unknown = self._columnar.names.difference(self.schema.fields, self._roles.targets)
        unknown = {name for name in unknown if not name.endswith(FORMAT_SUFFIX)}
        features = {name for name in unknown if self._roles.is_feature(name)}
        self._note_unread(unknown - features - self.schema.unread, late)
        self.schema = with_lists(self.schema, self._roles, self._columnar, self._status.accepted)
        if self._roles.reads_tags and (tagged := set(filter(self._roles.may_hold_tags, self.schema.tag_fields))):
            for name in sorted(tagged):
                reject_broken_lists(name, self._columnar, self._status)
            features = {name for name in features if name not in tagged and list_of(name) not in tagged}
            left_out = {name: why for name, why in self.schema.left_out.items() if name not in tagged}
            self.schema = self.schema.changed(left_out=left_out)
        left_out, retried = self.schema.left_out, (*RETRIED, *["timestamp"] * self._roles.reads_times)
        names = [name for name in features if left_out.get(name, "empty") in retried or self._roles.is_forced(name)]
        if not names:
            return
        names.sort(key=self._roles.rank)
        for name in names:
            self._check_shape(name, late)
        self._admit({name: values for name in names if (values := self._given(name)) or not late}, late)

    def _given(self, name: str) -> FieldValues:
        return self._columnar.given(name, self._status.accepted)

    def _note_unread(self, names: set[str], late: bool) -> None:
        if not names:
            return
        noted = set(self.schema.unread)
        wanted = {name for names in self._roles.named.values() for name in names}
        wanted.difference_update(self.schema.fields, *map(lineage, noted))
        for name in sorted(names):
            matched = wanted.intersection(lineage(name))
            if (matched and self._given(name)) if late else (matched or len(noted) < MAX_NAMES_NOTED):
                noted.add(name)
                wanted -= matched
        self.schema = self.schema.changed(unread=frozenset(noted))

    def _check_shape(self, name: str, late: bool) -> None:
        """An object or an array where the other events have a plain value is a fault, not a new field."""
        for parent in list(lineage(name))[1:]:
            if parent in self._columnar or parent in self.schema.fields:
                inner, plain = self._given(name), self._given(parent)
                is_stray = parent in self.schema.fields if late else len(inner) <= STRAY_SHARE * len(plain)
                if is_stray and self._roles.is_feature(parent) and not np.isin(inner.rows, plain.rows).any():
                    message = f"{quoted(parent)} is an object or an array here, and a plain value in other events."
                    invalid = InvalidEvent("bad-shape", f"{message} Send it in one form, or ignore it.", parent)
                    self._status.reject(inner.rows, lambda _, invalid=invalid: invalid)  # type: ignore[misc]

    def _admit(self, candidates: dict[str, FieldValues], late: bool) -> None:
        left_out, examples = dict(self.schema.left_out), dict(self.schema.examples)
        inference = FieldInference(self._roles, self._limits)
        rare_room = MAX_RARE_FIELDS - sum(one.rare for one in self.schema.fields.values())
        enough = RARE if late else min(RARE, int(self._status.accepted.sum()))
        by_kind = {"number": self.new_fields.numbers, "text": self.new_fields.texts, "time": self.new_fields.times}
        for name, values in candidates.items():
            is_rare = 0 < len(values) < enough and name not in self._roles.named["model.features"]
            if is_rare and len(self.new_fields.rare) >= rare_room:
                self.schema = self.schema.changed(limits_reached=self.schema.limits_reached | {"rare-fields"})
                continue
            kind, read, spec, shown = self._infer(inference, name, values)
            if kind == "number" or kind == "text" or kind == "time":
                by_kind[kind].append(name)
                self.new_fields.rare.update([name] * is_rare)
                self.new_fields.specs[name] = spec
                left_out.pop(name, None)
                examples.pop(name, None)
                if read is not values:
                    self._columnar.replace_values(name, read)
            elif name in left_out or len(left_out) < MAX_NAMES_NOTED:
                if shown and (left_out.get(name) != kind or name not in examples):
                    examples[name] = tuple(shown)
                left_out[name] = kind
        self.schema = self.schema.changed(left_out=left_out, examples=examples)
        if not late:
            self._check_width([name for name in self.new_fields.numbers if name not in self.new_fields.rare])

    def _infer(self, inference: FieldInference, name: str, values: FieldValues) -> NewField:
        if found := self._times.infer(name, values):
            return found
        if self.schema.left_out.get(name) == "timestamp" and not self._roles.is_forced(name):
            found = NewField("timestamp", values)
        else:
            found = inference.infer(name, values, name in self._columnar.categorical)
        if found.kind == "timestamp":
            return found._replace(examples=self._times.unreadable(values))
        if found.kind == "number" and self._times.is_like_time(name, found.values):
            return found._replace(spec=replace(found.spec, like_time=True))
        return found

    def _check_width(self, numbers: list[str]) -> None:
        if len(numbers) > (most := self._limits.max_columns):
            raise InputError(
                f"The events have {len(numbers):,} numeric fields ({listed(numbers, 3)}), and a model may have "
                f"{most:,} columns. Choose some with model.features or model.ignore, or raise events.max_columns."
            )
