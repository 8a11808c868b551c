"""The fields that are never features: the label, the weight and the offset."""

from dataclasses import dataclass

import numpy as np

from streamsift.errors import listed, quoted
from streamsift.events.cells import Cells, Floats
from streamsift.events.labels import Labels
from streamsift.events.outliers import Guard
from streamsift.events.roles import suggestion
from streamsift.events.schema import Schema
from streamsift.events.sheet import Sheet
from streamsift.events.values import LARGEST
from streamsift.events.verdicts import Reason, Refusal, Verdicts
from streamsift.settings.model import ModelSettings

LARGEST_COUNT = 1e15
LARGEST_LOG = 100.0  # an offset that is exponentiated


@dataclass(frozen=True)
class Quantity:
    """A field that every event must have, as a number within limits."""

    field: str
    role: str
    reason: Reason
    lowest: float
    highest: float
    cure: str = "Correct the event"

    def read(self, sheet: Sheet, verdicts: Verdicts) -> Floats:
        numbers = sheet.matrix([self.field])[:, 0]

        def explain(row: int) -> Refusal:
            start = f"The {self.role} {quoted(self.field)} is"
            if np.isnan(numbers[row]):
                return Refusal(self.reason, f"{start} missing. Send it with every event.", self.field)
            shown = quoted(sheet.cells(self.field).shown(row))
            message = f"{start} {shown}, not a number from {self.lowest:g} to {self.highest:g}. {self.cure}."
            return Refusal(self.reason, message, self.field)

        verdicts.reject(np.flatnonzero(~((numbers >= self.lowest) & (numbers <= self.highest))), explain)
        return numbers


@dataclass(frozen=True)
class TargetValues:
    """For every row of a sheet. The outcome of a yes/no label is still to be coded."""

    label: Cells
    outcome: Floats
    weights: Floats
    offsets: Floats


class Targets:
    def __init__(self, model: ModelSettings) -> None:
        self._label = model.label
        self.labels = Labels(model) if model.family == "logistic" else None
        self._outcome = self._weight = self._offset = None
        if model.family != "logistic":
            limits = (0.0, LARGEST_COUNT) if model.family == "poisson" else (-LARGEST, LARGEST)
            self._outcome = Quantity(model.label, "label", "bad-label", *limits, "Check model.family")
        if model.weight is not None:
            self._weight = Quantity(model.weight, "weight", "bad-weight", 0.0, LARGEST_COUNT)
        if model.offset is not None and model.family == "gaussian":
            self._offset = Quantity(model.offset, "offset", "bad-offset", -LARGEST, LARGEST)
        elif model.offset is not None:
            cure = "An offset is on the scale of the linear predictor: send the logarithm of an exposure"
            self._offset = Quantity(model.offset, "offset", "bad-offset", -LARGEST_LOG, LARGEST_LOG, cure)

    def read(self, sheet: Sheet, verdicts: Verdicts) -> TargetValues:
        """Give the verdicts that need nothing but the event itself."""
        label = self._present_label(sheet, verdicts)
        outcome = self._outcome.read(sheet, verdicts) if self._outcome else np.zeros(sheet.count)
        weights = self._weight.read(sheet, verdicts) if self._weight else np.ones(sheet.count)
        offsets = self._offset.read(sheet, verdicts) if self._offset else np.zeros(sheet.count)
        verdicts.skip(np.flatnonzero(weights == 0), "zero-weight")
        return TargetValues(label.given(verdicts.accepted), outcome, weights, offsets)

    def _present_label(self, sheet: Sheet, verdicts: Verdicts) -> Cells:
        cells = sheet.given(self._label, verdicts.accepted)
        cells = self.labels.present(cells) if self.labels else cells.where(~np.isnan(cells.numbers))
        absent = verdicts.accepted.copy()
        absent[cells.rows] = False
        if absent.any():
            refusal = Refusal("missing-label", self._no_label(sheet, verdicts), self._label)
            verdicts.reject(np.flatnonzero(absent), lambda _: refusal)
        return cells

    def _no_label(self, sheet: Sheet, verdicts: Verdicts) -> str:
        start = f"The label {quoted(self._label)} is missing."
        if sheet.given(self._label, verdicts.accepted):
            return f"{start} Send it with every event."
        fields = [name for name in sorted(sheet.names) if sheet.given(name, verdicts.accepted)]
        hint = suggestion(self._label, fields) or (f" The fields are {listed(fields)}." if fields else "")
        return f"{start}{hint} Send it with every event, or check --label (model.label)."

    def guard(self, schema: Schema, sheet: Sheet, verdicts: Verdicts, guard: Guard) -> Schema:
        """Apply the far-outlier rule. A stored range moves only when it doubles, so that the schema rarely changes."""
        ranges = dict(schema.target_ranges)
        for name in (quantity.field for quantity in (self._outcome, self._weight, self._offset) if quantity):
            if name in ranges:
                guard.check(name, *ranges[name])
            else:
                guard.check_new(name)
            if cells := sheet.given(name, verdicts.accepted):
                old = ranges.get(name, ())
                lowest, highest = min([*old, float(cells.numbers.min())]), max([*old, float(cells.numbers.max())])
                if not old or highest - lowest > 2 * (old[1] - old[0]):
                    ranges[name] = lowest, highest
        return schema.changed(target_ranges=ranges)
