"""When a worker first showed each of an update's changes.

The times are kept apart from the update, so that nothing in it but `created_at` depends on the clock.
"""

from datetime import datetime

import msgspec

ChangeTimes = dict[int, datetime]  # by the change's sequence
CHANGE_TIMES_HEADER = "change-times"


def pack_change_times(times: ChangeTimes) -> bytes:
    return msgspec.json.encode(times)


def unpack_change_times(packed: bytes) -> ChangeTimes:
    return msgspec.json.decode(packed, type=ChangeTimes)
