"""From starting `serve` on a topic with events to its first update."""

import tempfile
import time
from functools import partial

from benchmarks.figures import print_table, side_by_side, spread
from benchmarks.rig import Rig, rig


def first_update(servers: Rig, topic: str, cache: str | None) -> float:
    with servers.service(topic, 300) as service, tempfile.TemporaryDirectory() as empty:
        start = time.perf_counter()
        worker = service.start_worker(env={"NUMBA_CACHE_DIR": cache or empty})
        worker.wait_for(lambda: worker.get("/model")[0] == 200, "the first update")
        return time.perf_counter() - start


def run(repeats: int) -> None:
    with rig() as servers, tempfile.TemporaryDirectory() as cache:
        measure = partial(first_update, servers, servers.topic_of(300))
        measure(cache)
        times = side_by_side({"compiled afresh": partial(measure, None), "cached": partial(measure, cache)}, repeats)
    print_table(["kernels", "seconds to the first update"], ([name, spread(each)] for name, each in times.items()))
