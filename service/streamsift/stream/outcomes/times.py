"""The worker's clock, and estimates from times of which a few may be wrong."""

import time
from datetime import UTC, datetime

import numpy as np

from streamsift.data.event_labels import Micros
from streamsift.settings.outcomes import OutcomeSettings

SECOND = 1_000_000
EARLIEST, LATEST = -(2**61), 2**61
MIN_CLOCK_TOLERANCE = 60 * SECOND
# Independent outcomes leave a gap of this many mean gaps once in 10^13.
MEAN_GAPS = 30
MIN_GAPS = 20


def now() -> int:
    return time.time_ns() // 1_000


def moment(micros: int) -> datetime:
    """The nearest time that a datetime can hold."""
    return datetime.fromtimestamp(min(max(micros / SECOND, -6e10), 2.5e11), UTC)


def shown(micros: int) -> str:
    return f"{moment(micros):%Y-%m-%d %H:%M:%S} UTC"


def clock_tolerance(settings: OutcomeSettings) -> int:
    """By how much a producer's clock may be ahead before it counts as wrong."""
    return max(settings.grace_micros, MIN_CLOCK_TOLERANCE)


def ordinary_range(times: Micros, margin: int) -> tuple[int, int]:
    """Tukey's far fences, widened by the margin. A time outside them does not belong with the others."""
    ordered = np.sort(times)
    low, high = int(ordered[len(times) // 4]), int(ordered[-1 - len(times) // 4])
    reach = 3 * (high - low) + margin
    return low - reach, high + reach


def ordinary(times: Micros, margin: int) -> Micros:
    low, high = ordinary_range(times, margin)
    return times[(times >= low) & (times <= high)]


def longest_usual_gap(times: Micros, settings: OutcomeSettings) -> int:
    """For how long a topic with these outcomes can be quiet by chance."""
    gaps = np.diff(np.sort(ordinary(times, settings.grace_micros))) if len(times) else times
    least = settings.grace_micros if len(gaps) >= MIN_GAPS else max(10 * settings.window_micros, 3600 * SECOND)
    return max(least, int(MEAN_GAPS * gaps.mean()), 2 * int(gaps.max())) if len(gaps) else least
