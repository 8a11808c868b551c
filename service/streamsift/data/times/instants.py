"""A field's values as seconds since 1970-01-01 UTC. NaN is a missing time, and infinity a value that is no time."""

import numpy as np

from streamsift.arrays import Vector
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.times.clock import from_zone
from streamsift.data.times.declared import FORMAT_SUFFIX
from streamsift.data.times.reading import read_times

ANOTHER_ZONE = "Etc/GMT-1"


def read_instants(columnar: ColumnarBatch, name: str, time_format: str | None, zone: str) -> Vector:
    """One for each row. A number is an epoch unless its schema says otherwise. A time with no zone is in `zone`."""
    times = _clock_times(columnar, name, time_format, "UTC")
    if zone != "UTC":
        # Only a time with no zone of its own is the same on two clocks.
        is_local = np.isfinite(times) & (times == _clock_times(columnar, name, time_format, ANOTHER_ZONE))
        times[is_local] = from_zone(times[is_local], zone)
    return times


def _clock_times(columnar: ColumnarBatch, name: str, time_format: str | None, zone: str) -> Vector:
    times = read_times(columnar, name, time_format or "epoch", zone)
    if time_format is not None and (unread := np.isinf(times)).any():
        is_epoch = unread & ~(columnar.matrix([name])[:, 0] < 1e8) if time_format == "yyyymmdd" else unread
        times[is_epoch] = read_times(columnar, name, "epoch", zone)[is_epoch]
    if name + FORMAT_SUFFIX in columnar:
        declared = columnar.values(name + FORMAT_SUFFIX)
        for code, each in enumerate(declared.words):
            rows = declared.rows[declared.codes == code]
            times[rows] = read_times(columnar, name, each, zone)[rows]
    return times
