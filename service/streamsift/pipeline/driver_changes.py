"""Which drivers have entered, left or moved. docs/reading.md states the rules."""

import math
from typing import Any

from streamsift.inference.dependence.clustering import TIME
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.state.drivers import KnownDriver
from streamsift.update import Update
from streamsift.update_parts import DriverChange

# With one bound for both, a field near it would enter and leave in every other batch.
ENTERS, LEAVES = 0.95, 0.5
# A move is this many standard errors of the difference, and this share of the larger coefficient.
MIN_MOVE_ERRORS, MIN_MOVE_SHARE = 4.0, 0.25
MAX_CHANGES, MAX_NAMED_FIELDS = 20, 6

Drivers = tuple[KnownDriver, ...]


def with_changes(index: ColumnIndex, update: Update, known: Drivers | None) -> tuple[Update, Drivers | None]:
    """The update with what has changed since the `known` drivers, and the drivers to compare the next one with."""
    if update.phase == "warmup":
        return update, None
    comparison = _DriverComparison(index, update)
    drivers = comparison.drivers_after(known or ())
    if known is None or not comparison.changes:
        return update, drivers
    return update.model_copy(update={"changes": [*update.changes, *comparison.changes][-MAX_CHANGES:]}), drivers


class _DriverComparison:
    """Compares one update with the known drivers, and collects the changes."""

    def __init__(self, index: ColumnIndex, update: Update) -> None:
        self._update, self.changes = update, list[DriverChange]()
        self._columns: dict[str, list[str]] = {}  # by field, those with a coefficient
        for name in update.coefficients:
            for field in index.source_fields[index.places[name]]:
                self._columns.setdefault(field, []).append(name)
        self._groups = [
            tuple(dict.fromkeys(field for name in group.columns for field in index.source_fields[index.places[name]]))
            for group in update.groups
        ]
        dependence = update.dependence
        self._has_uncorrected_units = dependence and dependence.mode != "adjust" and set(dependence.found_by) - {TIME}
        self._near_copies = {field for fields in self._groups if len(fields) > 1 for field in fields}

    def drivers_after(self, known: Drivers) -> Drivers:
        sure = [(name,) for name, field in self._update.fields.items() if field.probability >= ENTERS]
        drivers = [after for driver in known if (after := self._followed(driver, sure))]
        taken = {field for driver in drivers for field in driver.fields}
        for fields in (*sure, *self._groups):
            if taken.isdisjoint(fields):
                taken.update(fields)
                self._note("entered", fields)
                drivers.append(self._as_it_is(fields))
        return tuple(drivers)

    def _followed(self, driver: KnownDriver, sure: list[tuple[str]]) -> KnownDriver | None:
        fields, summaries = driver.fields, self._update.fields
        is_grouped = not self._near_copies.isdisjoint(fields)
        if not is_grouped and sum([summaries[field].probability for field in fields if field in summaries]) < LEAVES:
            self._note("left", fields)
            return None
        if is_grouped or len(fields) > 1:  # Near-copies take the coefficient from each other, which is no move.
            return self._as_it_is(next((one for one in sure if one[0] in fields), fields))
        columns = self._columns.get(fields[0], [])
        # A level is compared with the unselected ones, and a step with the other steps. So they must be the same.
        if columns != list(driver.estimates):
            return self._as_it_is(fields)
        for name in columns:
            after, error = estimate = self._estimate(name, fields[0])
            before, earlier_error = driver.estimates[name]
            if has_moved := _is_move(before, after, math.hypot(error, earlier_error)):
                self._note("moved", fields, column=name, before=before, after=after)
            if has_moved or error < earlier_error / 2:
                driver = KnownDriver(fields, driver.estimates | {name: estimate})
        return driver

    def _as_it_is(self, fields: tuple[str, ...]) -> KnownDriver:
        if len(fields) > 1:
            return KnownDriver(fields, {})
        (field,) = fields
        estimates = {name: self._estimate(name, field) for name in self._columns.get(field, ())}
        return KnownDriver(fields, estimates)

    def _estimate(self, name: str, field: str) -> tuple[float, float]:
        """The standard error allows for repeated units, also where the update only warns of them.

        It does not for events that are alike over time, since a move makes them so.
        """
        update = self._update
        error = update.std_errors[name]
        if self._has_uncorrected_units and field in update.fields:
            error *= math.sqrt(update.fields[field].design_effect)
        return update.coefficients[name], error

    def _note(self, kind: str, fields: tuple[str, ...], **move: Any) -> None:
        if move and any(change.column == move["column"] for change in self.changes):  # A pair belongs to two fields.
            return
        when = {"sequence": self._update.sequence, "n_events": self._update.n_events}
        self.changes.append(DriverChange(kind=kind, fields=list(fields[:MAX_NAMED_FIELDS]), **when, **move))


def _is_move(before: float, after: float, std_error: float) -> bool:
    distance = abs(after - before)
    return distance > MIN_MOVE_ERRORS * std_error and distance > MIN_MOVE_SHARE * max(abs(before), abs(after))
