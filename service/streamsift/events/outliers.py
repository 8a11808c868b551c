"""Numbers that must not reach the sums: those that are none, and readings far outside a field's range so far."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from streamsift.errors import quoted
from streamsift.events.cells import Cells, Flags, Floats
from streamsift.events.schema import FarRun
from streamsift.events.sheet import Sheet
from streamsift.events.values import LARGEST
from streamsift.events.verdicts import Refusal, Verdicts

FEWEST_VALUES = 10  # to have a range at all
WILD_SHARE = 0.05  # of a field's first values: more than this are a part of its distribution
# Far values are a new level of the field once they are this share of it, and this many in a row of batches.
SHIFT_SHARE, SHIFT_COUNT, SHIFT_COUNT_OF_ONE_VALUE = 0.25, 20, 1_000


def bad_number(name: str, cells: Cells, row: int) -> Refusal:
    return Refusal(
        "bad-number",
        f"The numeric field {quoted(name)} is {quoted(cells.shown(row))}, which is not a number within ±{LARGEST:g}. "
        "Send a number or null; if the field holds categories, name it in model.categorical.",
        name,
    )


def reject_bad_numbers(name: str, cells: Cells, verdicts: Verdicts) -> None:
    verdicts.reject(cells.rows[np.abs(cells.numbers) > LARGEST], partial(bad_number, name, cells))


class Guard:
    """Checks one batch. `runs` is what the next batch must know of this one."""

    def __init__(self, ranges: float, runs: dict[str, FarRun], sheet: Sheet, verdicts: Verdicts) -> None:
        self.runs = dict(runs)
        self._ranges, self._sheet, self._verdicts = ranges, sheet, verdicts

    def check_new(self, name: str) -> None:
        """A field with no range so far is measured against the bulk of its own values."""
        cells = self._usable(name)
        self._reject(name, cells, self._wild(cells.numbers))

    def check(self, name: str, lowest: float, highest: float) -> None:
        cells = self._usable(name)
        far = self._outside(cells.numbers, lowest, highest)
        # The batch's other values count toward the range, as they would if they had come in an earlier batch.
        near = cells.numbers[~far]
        far &= self._outside(cells.numbers, near.min(initial=lowest), near.max(initial=highest))
        if cells and self._has_shifted(name, cells.numbers[far], len(cells)):
            far[far] = self._wild(cells.numbers[far])
        self._reject(name, cells, far)

    def checked_matrix(
        self, names: Sequence[str], lowest: Floats, highest: Floats, is_masked: Callable[[str], bool]
    ) -> Floats:
        """The fields' numbers. In a masked field, what would be rejected is missing instead."""
        numbers = self._sheet.matrix(names)
        floor, ceiling = self._bounds(lowest, highest)
        outside = (numbers < floor) | (numbers > ceiling)
        suspects = set(np.flatnonzero(outside.any(axis=0)).tolist() if outside.any() else ())
        suspects.update(names.index(name) for name in self.runs if name in names)
        for index in sorted(suspects):
            if is_masked(names[index]):
                numbers[outside[:, index], index] = np.nan
            else:
                self.check(names[index], lowest[index], highest[index])
        return numbers

    def _usable(self, name: str) -> Cells:
        cells = self._sheet.given(name, self._verdicts.accepted)
        reject_bad_numbers(name, cells, self._verdicts)
        return cells.where(np.abs(cells.numbers) <= LARGEST)

    def _outside(self, numbers: Floats, lowest: float, highest: float) -> Flags:
        floor, ceiling = self._bounds(np.array(lowest), np.array(highest))
        return (numbers < floor) | (numbers > ceiling)

    def _bounds(self, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
        is_known = lowest <= highest
        lowest, highest = np.where(is_known, lowest, -LARGEST), np.where(is_known, highest, LARGEST)
        reach = self._reach(highest - lowest, np.maximum(np.abs(lowest), np.abs(highest)))
        return np.maximum(lowest - reach, -LARGEST), np.minimum(highest + reach, LARGEST)

    def _reach(self, spread: Floats, size: Floats | float) -> Floats:
        """How far beyond a range a value may lie."""
        # A constant has no spread to measure by. And a clock may pause: its first seconds are no measure of that.
        spread = np.where(spread <= 1e-12 * size, 1e12 * np.maximum(size, 1.0), np.maximum(spread, 1e-4 * size))
        return min(self._ranges, 1e200) * spread

    def _wild(self, numbers: Floats) -> Flags:
        """Going outward from the median: the values from the first one that is out of reach of all before it."""
        if len(numbers) < FEWEST_VALUES:
            return np.zeros(len(numbers), dtype=np.bool_)
        median = np.sort(numbers)[len(numbers) // 2]
        distances = np.abs(numbers - median)
        tail = np.sort(distances)[-int(WILD_SHARE * len(numbers)) - 2 :]
        beyond = tail[1:][np.diff(tail) > self._reach(2 * tail[:-1], abs(median))]
        wild: Flags = distances >= beyond.min(initial=np.inf)
        return wild

    def _has_shifted(self, name: str, far: Floats, total: int) -> bool:
        earlier = self.runs.pop(name, None)
        if len(far) < SHIFT_SHARE * total:
            return False
        run = FarRun(len(far), float(far[0])) if earlier is None else FarRun(earlier.count + len(far), earlier.first)
        # One value over and over is more likely a broken sensor's code than a measurement.
        if run.count >= (SHIFT_COUNT_OF_ONE_VALUE if (far == run.first).all() else SHIFT_COUNT):
            return True
        self.runs[name] = run
        return False

    def _reject(self, name: str, cells: Cells, far: Flags) -> None:
        def explain(row: int) -> Refusal:
            message = (
                f"{quoted(name)} is {cells.shown(row)}, over {self._ranges:g} times its range away from its other "
                "values. If that is a true reading, raise events.outlier_ranges."
            )
            return Refusal("outlier", message, name)

        self._verdicts.reject(cells.rows[far], explain)
