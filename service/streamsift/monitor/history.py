"""The history of a model's updates over its whole run, in bounded memory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamsift.update import Update

MAX_POINTS = 160


@dataclass(frozen=True, slots=True)
class HistoryPoint:
    """What the charts need of one update."""

    sequence: int
    names: tuple[str, ...]
    probabilities: NDArray[np.float32]
    log_loss: float | None
    baseline_log_loss: float | None


@dataclass(frozen=True, slots=True)
class HistorySnapshot:
    """The newest update, and points from the first known update up to it."""

    newest: Update
    points: tuple[HistoryPoint, ...]

    @property
    def batches(self) -> list[int]:
        return [point.sequence for point in self.points]

    def paths(self, names: list[str]) -> NDArray[np.float32]:
        """Inclusion probabilities, names by points; NaN where a column did not exist."""
        paths = np.full((len(names), len(self.points)), np.nan, dtype=np.float32)
        layout: tuple[str, ...] | None = None
        for index, point in enumerate(self.points):
            if point.names is not layout:
                layout = point.names
                places = {name: place for place, name in enumerate(layout)}
                rows = [row for row, name in enumerate(names) if name in places]
                sources = [places[names[row]] for row in rows]
            paths[rows, index] = point.probabilities[sources]
        return paths


class History:
    """Keeps evenly spaced updates, and halves them when it is full. One thread adds while others read."""

    def __init__(self) -> None:
        # One tuple, replaced whole, so that a reader never pairs an update with the points of another epoch.
        self._kept: tuple[Update | None, tuple[HistoryPoint, ...]] = (None, ())
        self._stride = 1

    @property
    def newest(self) -> Update | None:
        return self._kept[0]

    def add(self, update: Update) -> None:
        """Updates that repeat or come late are passed over. A new epoch starts the history again."""
        newest, points = self._kept
        if newest is not None and (update.epoch, update.sequence) <= (newest.epoch, newest.sequence):
            return
        if newest is None or update.epoch > newest.epoch:
            points, self._stride = (), 1
        if not points or update.sequence >= points[-1].sequence + self._stride:
            points = _extended(points, update)
        if len(points) > MAX_POINTS:
            points = points[::2]
            # Not simply doubled: one of several workers sees only some of the updates.
            self._stride = (points[-1].sequence - points[0].sequence) // (len(points) - 1)
        self._kept = (update, points)

    def snapshot(self) -> HistorySnapshot | None:
        newest, points = self._kept
        if newest is None:
            return None
        return HistorySnapshot(newest, points if points[-1].sequence == newest.sequence else _extended(points, newest))


def _extended(points: tuple[HistoryPoint, ...], update: Update) -> tuple[HistoryPoint, ...]:
    names = tuple(update.inclusion_probabilities)
    if points and points[-1].names == names:
        names = points[-1].names  # shared, since the names take more memory than the numbers
    probabilities = np.fromiter(update.inclusion_probabilities.values(), np.float32, len(names))
    return (*points, HistoryPoint(update.sequence, names, probabilities, update.log_loss, update.baseline_log_loss))


def ranked(update: Update) -> list[str]:
    """The columns, most probable first. Those that are as good as certain go by the strength of their evidence."""

    def strength(name: str) -> tuple[float, float]:
        error = update.std_errors.get(name)
        z = abs(update.coefficients[name]) / error if error else 0.0
        return round(update.inclusion_probabilities[name], 3), z

    return sorted(update.inclusion_probabilities, key=strength, reverse=True)
