"""One worker against two on one model, and the share of the work that they cannot do side by side."""

from functools import partial

import numpy as np

from benchmarks.figures import print_table, side_by_side, spread
from benchmarks.rig import STAGES, Rig, rate, rig, stage_seconds, wait_for

EVENTS = 1_600_000
SERIAL = np.isin(STAGES, ["merge", "search", "commit"])
# The counts between which the clock runs, by batch size. Both workers have joined before the first.
SPANS = {5_000: (500_000, 1_300_000), 300: (300_000, 600_000)}


def measure(servers: Rig, topic: str, size: int, count: int) -> tuple[float, float]:
    """Events a second, and the share of a worker's time that the serial stages take."""
    first, last = SPANS[size]
    with servers.service(topic, size) as service:
        workers = service.start_workers(count)
        wait_for(workers[0], first)
        before = stage_seconds(workers[0])
        wait_for(workers[0], last)
        after = stage_seconds(workers[0])
        speed = rate(service, first, last)
        return speed, (after[0] - before[0])[SERIAL].sum() / (after[1] - before[1]) / (size / speed)


def run(repeats: int) -> None:
    rows = []
    with rig() as servers:
        topic = servers.topic_of(EVENTS, partitions=2)
        for size in SPANS:
            one, two = side_by_side({n: partial(measure, servers, topic, size, n) for n in (1, 2)}, repeats).values()
            speeds = [spread(one[:, 0]), spread(two[:, 0]), spread(two[:, 0] / one[:, 0])]
            rows.append([f"{size:,}", *speeds, spread(one[:, 1]), spread(one[:, 0] / one[:, 1])])
    print_table(["batch", "one worker, events a second", "two", "ratio", "serial share", "limit for one model"], rows)
