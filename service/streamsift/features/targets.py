"""The fields that are never features: the label, the weight and the offset."""

from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Mask, Vector
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_names import suggestion
from streamsift.data.field_values import FieldValues
from streamsift.data.row_status import InvalidEvent, Reason, RowStatus
from streamsift.data.values import MAX_VALUE
from streamsift.errors import listed, quoted
from streamsift.features.label_warnings import ABSENT_WHEN_FALSE
from streamsift.features.labels import JOINED_NEGATIVE, LabelCoder
from streamsift.features.outliers import OutlierFilter
from streamsift.features.schema.definition import Schema
from streamsift.settings.model import ModelSettings

MAX_COUNT = 1e15
MAX_LOG = 100.0  # an offset that is exponentiated


@dataclass(frozen=True)
class RequiredNumber:
    """A field that every event must have, as a number within limits."""

    field: str
    role: str
    reason: Reason
    lowest: float
    highest: float
    cure: str = "Correct the event"

    def read(self, columnar: ColumnarBatch, status: RowStatus) -> Vector:
        numbers = columnar.matrix([self.field])[:, 0]

        def explain(row: int) -> InvalidEvent:
            start = f"The {self.role} {quoted(self.field)} is"
            if np.isnan(numbers[row]):
                return InvalidEvent(self.reason, f"{start} missing. Send it with every event.", self.field)
            shown = quoted(columnar.values(self.field).shown(row))
            message = f"{start} {shown}, not a number from {self.lowest:g} to {self.highest:g}. {self.cure}."
            return InvalidEvent(self.reason, message, self.field)

        status.reject(np.flatnonzero(~((numbers >= self.lowest) & (numbers <= self.highest))), explain)
        return numbers


@dataclass(frozen=True)
class TargetValues:
    """The label, weight and offset of every row of a batch. The outcome of a yes/no label is not yet coded."""

    label: FieldValues
    outcome: Vector
    weights: Vector
    offsets: Vector


class TargetReader:
    """Reads each event's label, weight and offset, and rejects the events where one is unusable."""

    def __init__(self, model: ModelSettings) -> None:
        self._label, self._missing_is_negative = model.label, model.missing_label == "negative"
        self.labels = LabelCoder(model) if model.family == "logistic" else None
        self._outcome = self._weight = self._offset = None
        if model.family != "logistic":
            limits = (0.0, MAX_COUNT) if model.family == "poisson" else (-MAX_VALUE, MAX_VALUE)
            self._outcome = RequiredNumber(model.label, "label", "bad-label", *limits, "Check model.family")
        if model.weight is not None:
            self._weight = RequiredNumber(model.weight, "weight", "bad-weight", 0.0, MAX_COUNT)
        if model.offset is not None and model.family == "gaussian":
            self._offset = RequiredNumber(model.offset, "offset", "bad-offset", -MAX_VALUE, MAX_VALUE)
        elif model.offset is not None:
            cure = "An offset is on the scale of the linear predictor: send the logarithm of an exposure"
            self._offset = RequiredNumber(model.offset, "offset", "bad-offset", -MAX_LOG, MAX_LOG, cure)

    def read(self, columnar: ColumnarBatch, status: RowStatus) -> TargetValues:
        """Reject or skip the events whose label, weight or offset is unusable whatever the schema."""
        label = self._present_label(columnar, status)
        outcome = self._outcome.read(columnar, status) if self._outcome else np.zeros(columnar.count)
        weights = self._weight.read(columnar, status) if self._weight else np.ones(columnar.count)
        offsets = self._offset.read(columnar, status) if self._offset else np.zeros(columnar.count)
        status.skip(np.flatnonzero(weights == 0), "zero-weight")
        return TargetValues(label.given(status.accepted), outcome, weights, offsets)

    def _present_label(self, columnar: ColumnarBatch, status: RowStatus) -> FieldValues:
        values = columnar.given(self._label, status.accepted)
        values = self.labels.present(values) if self.labels else values.where(~np.isnan(values.numbers))
        absent = status.accepted.copy()
        absent[values.rows] = False
        if JOINED_NEGATIVE in values.words:
            values = values.where(values.codes != values.words.index(JOINED_NEGATIVE))
        if self._missing_is_negative:
            self._reject_nested_labels(columnar, status, absent)
        elif absent.any():
            invalid = InvalidEvent("missing-label", self._no_label(columnar, status), self._label)
            status.reject(np.flatnonzero(absent), lambda _: invalid)
        return values

    def _reject_nested_labels(self, columnar: ColumnarBatch, status: RowStatus, absent: Mask) -> None:
        """A label that is an object or a list has no value under its own name, but it is not missing."""
        if nested := [name for name in columnar.names if name.startswith(f"{self._label}.")]:
            message = f"The label {quoted(self._label)} is an object or a list. Send one value, or check model.label."
            rows = np.unique(np.concatenate([columnar.given(name, absent).rows for name in nested]))
            status.reject(rows, lambda _: InvalidEvent("bad-label", message, self._label))

    def _no_label(self, columnar: ColumnarBatch, status: RowStatus) -> str:
        start = f"The label {quoted(self._label)} is missing."
        otherwise = f" {ABSENT_WHEN_FALSE}" if self.labels else ""
        if columnar.given(self._label, status.accepted):
            return f"{start} Send it with every event.{otherwise}"
        fields = [name for name in sorted(columnar.names) if columnar.given(name, status.accepted)]
        hint = suggestion(self._label, fields) or (f" The fields are {listed(fields)}." if fields else "")
        return f"{start}{hint} Send it with every event, or check --label (model.label).{otherwise}"

    def check_outliers(
        self, schema: Schema, columnar: ColumnarBatch, status: RowStatus, outliers: OutlierFilter
    ) -> Schema:
        """Apply the far-outlier rule. A stored range moves only when it doubles, so that the schema rarely changes."""
        ranges = dict(schema.target_ranges)
        for name in (quantity.field for quantity in (self._outcome, self._weight, self._offset) if quantity):
            if name in ranges:
                outliers.check(name, *ranges[name])
            else:
                outliers.check_new(name)
            if values := columnar.given(name, status.accepted):
                old = ranges.get(name, ())
                lowest, highest = min([*old, float(values.numbers.min())]), max([*old, float(values.numbers.max())])
                if not old or highest - lowest > 2 * (old[1] - old[0]):
                    ranges[name] = lowest, highest
        return schema.changed(target_ranges=ranges)
