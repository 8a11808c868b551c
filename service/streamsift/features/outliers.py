"""Rejects the values of a numeric field that are not numbers, or that lie far outside its range so far."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix, Vector
from streamsift.columns import AmountUnit
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_values import FieldValues
from streamsift.data.row_status import InvalidEvent, RowStatus
from streamsift.data.values import MAX_VALUE
from streamsift.errors import quoted
from streamsift.features.schema.definition import OutlierRun, Schema

JOINED_ROWS = 20
MIN_VALUES = 10  # to have a range at all
MAX_OUTLIER_SHARE = 0.05  # of a field's first values: more than this are a part of its distribution
# Far values are accepted as a shift once they are this share of the field, and this many in consecutive batches.
SHIFT_SHARE, SHIFT_COUNT, SHIFT_COUNT_OF_ONE_VALUE = 0.25, 20, 1_000


class FieldNumbers(NamedTuple):
    """A batch's numbers, rows by fields, and each field's least and greatest one. `gaps` are the fields with a NaN."""

    numbers: Matrix
    least: Vector
    most: Vector
    gaps: Indices

    @classmethod
    def of(cls, columnar: ColumnarBatch, names: Sequence[str]) -> Self:
        numbers = columnar.matrix(names)
        least = _reduced(np.minimum, numbers, np.inf)
        if len(gaps := np.flatnonzero(np.isnan(least))):
            least = _reduced(np.fmin, numbers, np.inf)
        return cls(numbers, least, _reduced(np.fmax if len(gaps) else np.maximum, numbers, -np.inf), gaps)


def _reduced(extreme: np.ufunc, numbers: Matrix, initial: float) -> Vector:
    """For each column. Rows are laid side by side first, since NumPy pays for each row of a reduction."""
    count, width = numbers.shape
    if count >= 4 * JOINED_ROWS and width:
        rest = count % JOINED_ROWS
        joined = extreme.reduce(numbers[rest:].reshape(-1, JOINED_ROWS * width))
        numbers = np.concatenate([numbers[:rest], joined.reshape(JOINED_ROWS, width)])
    extremes: Vector = extreme.reduce(numbers, initial=initial)
    return extremes


def bad_number(name: str, values: FieldValues, unit: AmountUnit | None, row: int) -> InvalidEvent:
    if unit and unit.symbol:
        wanted = (
            f"an amount in {quoted(unit.symbol)} with the decimal mark {quoted(unit.decimal)}. Send it in that form"
        )
    else:
        wanted = (
            f"a number within ±{MAX_VALUE:g}. Send a number or null; if the field holds categories, name it in "
            "model.categorical"
        )
    message = (
        f"The numeric field {quoted(name)} is {quoted(values.shown(row))}, which is not {wanted}. "
        'If the value means "not known", list it in events.missing_values.'
    )
    return InvalidEvent("bad-number", message, name)


def reject_bad_numbers(name: str, values: FieldValues, unit: AmountUnit | None, status: RowStatus) -> None:
    status.reject(values.rows[np.abs(values.numbers) > MAX_VALUE], partial(bad_number, name, values, unit))


class OutlierFilter:
    """Rejects the far outliers of one batch. `runs` counts consecutive outliers, for the next batch."""

    def __init__(self, ranges: float, schema: Schema, columnar: ColumnarBatch, status: RowStatus) -> None:
        self.runs, self._units = dict(schema.outlier_runs), schema.units
        self._ranges, self._columnar, self._status = ranges, columnar, status

    def check_new(self, name: str, unit: AmountUnit | None = None) -> None:
        """A field with no range so far is measured against the bulk of its own values."""
        values = self._usable(name, unit)
        self._reject(name, values, self._isolated(values.numbers))

    def check(self, name: str, lowest: float, highest: float) -> None:
        values = self._usable(name, self._units.get(name))
        far = self._outside(values.numbers, lowest, highest)
        # The batch's other values count toward the range, as they would if they had come in an earlier batch.
        near = values.numbers[~far]
        far &= self._outside(values.numbers, near.min(initial=lowest), near.max(initial=highest))
        if values and self._has_shifted(name, values.numbers[far], len(values)):
            far[far] = self._isolated(values.numbers[far])
        self._reject(name, values, far)

    def check_matrix(
        self,
        names: Sequence[str],
        block: FieldNumbers,
        lowest: Vector,
        highest: Vector,
        is_masked: Callable[[str], bool],
    ) -> list[int]:
        """Check the fields' numbers. Returns the masked fields in which what would be rejected became missing."""
        floor, ceiling = self._bounds(lowest, highest)
        to_check = set(np.flatnonzero((block.least < floor) | (block.most > ceiling)).tolist())
        to_check.update(names.index(name) for name in self.runs if name in names)
        emptied = []
        for index in sorted(to_check):
            if is_masked(names[index]):
                emptied.append(index)
                numbers = block.numbers[:, index]
                numbers[(numbers < floor[index]) | (numbers > ceiling[index])] = np.nan
            else:
                self.check(names[index], lowest[index], highest[index])
        return emptied

    def _usable(self, name: str, unit: AmountUnit | None) -> FieldValues:
        values = self._columnar.given(name, self._status.accepted)
        reject_bad_numbers(name, values, unit, self._status)
        return values.where(np.abs(values.numbers) <= MAX_VALUE)

    def _outside(self, numbers: Vector, lowest: float, highest: float) -> Mask:
        floor, ceiling = self._bounds(np.array(lowest), np.array(highest))
        return (numbers < floor) | (numbers > ceiling)

    def _bounds(self, lowest: Vector, highest: Vector) -> tuple[Vector, Vector]:
        is_known = lowest <= highest
        lowest, highest = np.where(is_known, lowest, -MAX_VALUE), np.where(is_known, highest, MAX_VALUE)
        reach = self._max_distance(highest - lowest, np.maximum(np.abs(lowest), np.abs(highest)))
        return np.maximum(lowest - reach, -MAX_VALUE), np.minimum(highest + reach, MAX_VALUE)

    def _max_distance(self, spread: Vector, size: Vector | float) -> Vector:
        """How far beyond a range a value may lie."""
        # A constant has no spread, and the first seconds of a timestamp understate its later gaps: both get a minimum.
        spread = np.where(spread <= 1e-12 * size, 1e12 * np.maximum(size, 1.0), np.maximum(spread, 1e-4 * size))
        return min(self._ranges, 1e200) * spread

    def _isolated(self, numbers: Vector) -> Mask:
        """Going outward from the median: the values from the first one that lies too far beyond all before it."""
        if len(numbers) < MIN_VALUES:
            return np.zeros(len(numbers), dtype=np.bool_)
        median = np.sort(numbers)[len(numbers) // 2]
        distances = np.abs(numbers - median)
        tail = np.sort(distances)[-int(MAX_OUTLIER_SHARE * len(numbers)) - 2 :]
        beyond = tail[1:][np.diff(tail) > self._max_distance(2 * tail[:-1], abs(median))]
        isolated: Mask = distances >= beyond.min(initial=np.inf)
        return isolated

    def _has_shifted(self, name: str, far: Vector, total: int) -> bool:
        earlier = self.runs.pop(name, None)
        if len(far) < SHIFT_SHARE * total:
            return False
        run = (
            OutlierRun(len(far), float(far[0]))
            if earlier is None
            else OutlierRun(earlier.count + len(far), earlier.first)
        )
        # One value over and over is more likely a broken sensor's code than a measurement.
        if run.count >= (SHIFT_COUNT_OF_ONE_VALUE if (far == run.first).all() else SHIFT_COUNT):
            return True
        self.runs[name] = run
        return False

    def _reject(self, name: str, values: FieldValues, far: Mask) -> None:
        def explain(row: int) -> InvalidEvent:
            message = (
                f"{quoted(name)} is {values.shown(row)}, over {self._ranges:g} times its range away from its other "
                "values. If that is a true reading, raise events.outlier_ranges. "
                'If it means "not known", list it in events.missing_values.'
            )
            return InvalidEvent("outlier", message, name)

        self._status.reject(values.rows[far], explain)
