"""Runs of batches that hold only one class, which show that the events are sorted by their label."""

from dataclasses import dataclass, field, replace

import numpy as np

from streamsift.arrays import Matrix, Vector

N_BINS = 40  # bin k holds the runs of 2^k to 2^(k+1) events
# A run is long if, in random order, it would have held this many events of the other class.
LONG_RUN = 128
# For a rare class or a small file, fewer do if the run holds half of its class. By chance that is e⁻¹⁵ or less.
HALF_CLASS_RUN = 15
MIN_SHARE_IN_LONG_RUNS = 0.2
# A batch with this share of the class that has been the rarer one counts as holding only that class.
NEARLY_ALL = 0.97


@dataclass(frozen=True)
class LabelRuns:
    """Each array has a row for the negatives and one for the positives. Forgetting scales all but `open_length`.

    Of a count, 0 is a negative and any other value a positive.
    The order within a batch changes no estimate, so it is not looked at.
    """

    totals: Vector = field(default_factory=lambda: np.zeros(2))  # all events
    events: Matrix = field(default_factory=lambda: np.zeros((2, N_BINS)))  # in the runs that have ended, by bin
    runs: Matrix = field(default_factory=lambda: np.zeros((2, N_BINS)))  # how many such runs there were
    open_class: int = 0  # of the run that the last batch belongs to
    open_length: int = 0
    open_events: float = 0.0

    def after(self, outcome: Vector, decay: float) -> "LabelRuns":
        """With one more batch."""
        size, positives = len(outcome), int(np.count_nonzero(outcome))
        if not size:
            return self
        counts = np.array([size - positives, positives])
        needed = np.where(self.totals < self.totals[::-1], NEARLY_ALL * size, size)
        only_class = int(counts.argmax()) if (counts >= needed).any() else None
        past = self if only_class == self.open_class else self._closed()
        added = 0 if only_class is None else size
        return LabelRuns(
            past.totals * decay + counts,
            past.events * decay,
            past.runs * decay,
            only_class or 0,
            past.open_length + added,
            past.open_events * decay + added,
        )

    def sorted_classes(self) -> list[int]:
        """The classes that come in runs far longer than random order would give."""
        if self.totals.min() <= 0 or not (self.open_length or self.runs.any()):
            return []
        ended, totals = self._closed(), self.totals[:, None]
        lengths = ended.events / np.maximum(ended.runs, 1e-300)
        expected_others = lengths * totals[::-1] / totals.sum()
        holds_half = (expected_others >= HALF_CLASS_RUN) & (lengths >= totals / 2)
        in_long_runs = (ended.events * ((expected_others >= LONG_RUN) | holds_half)).sum(axis=1)
        return np.flatnonzero(in_long_runs >= MIN_SHARE_IN_LONG_RUNS * self.totals).tolist()

    def is_fully_sorted(self) -> bool:
        """Whether the rarer class comes in long runs. The other one does also when the outcome's rate has changed."""
        return int(self.totals.argmin()) in self.sorted_classes()

    def _closed(self) -> "LabelRuns":
        if not self.open_length:
            return self
        events, runs = self.events.copy(), self.runs.copy()
        place = self.open_class, min(self.open_length.bit_length(), N_BINS) - 1
        events[place] += self.open_events
        runs[place] += self.open_events / self.open_length
        return replace(self, events=events, runs=runs, open_length=0, open_events=0.0)
