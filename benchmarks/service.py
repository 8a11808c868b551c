"""`serve` working off a backlog, beside a loop that only decodes, and beside river and Vowpal Wabbit."""

import subprocess
import sys
from functools import partial

import numpy as np

from benchmarks.figures import print_table, rounded, side_by_side, spread
from benchmarks.rig import HEAD_START, STAGES, Rig, rate, rig, stage_seconds, wait_for

EVENTS = 600_000
# Each peer, and the count at which its clock stops: the slow ones need fewer events.
PEERS = {
    "only decoding, with msgspec": ("ceiling", EVENTS),
    "river, `learn_one`": ("river_one", 110_000),
    "river, `learn_many`": ("river_many", 350_000),
    "Vowpal Wabbit": ("vowpal_wabbit", 140_000),
}


def serve(
    servers: Rig, topic: str, size: int, last: int, stages: list[np.ndarray], max_size: int | None = None
) -> float:
    with servers.service(topic, size, max_size) as service:
        worker = service.start_worker()
        wait_for(worker, HEAD_START)
        before = stage_seconds(worker)
        wait_for(worker, last)
        after = stage_seconds(worker)
        stages.append((after[0] - before[0]) / (after[1] - before[1]))
        return rate(service, HEAD_START, last)


def peer(servers: Rig, topic: str, size: int, name: str, last: int) -> float:
    arguments = map(str, [name, servers.kafka.bootstrap_servers, topic, size, HEAD_START, last])
    return float(subprocess.check_output([sys.executable, "-m", "benchmarks.peers", *arguments]))


def run(repeats: int) -> None:
    with rig() as servers:
        numbers, mixed = servers.topic_of(EVENTS), servers.topic_of(EVENTS, text=True)
        # Each has a topic, batch.size, batch.max_size, the count at which the clock stops, and its peers.
        cases = {
            "batches of 300": (numbers, 300, None, 290_000, list(PEERS)[1:3]),
            "batches of 300, `max_size` 5,000": (numbers, 300, 5_000, EVENTS, list(PEERS)[2:3]),
            "batches of 5,000": (numbers, 5_000, None, EVENTS, list(PEERS)),
            "batches of 5,000, with a text field": (mixed, 5_000, None, EVENTS, list(PEERS)[:1]),
        }
        stage_rows = []
        for case, (topic, size, max_size, last, peers) in cases.items():
            stages: list[np.ndarray] = []
            measures = {"`serve`": partial(serve, servers, topic, size, last, stages, max_size)}
            measures |= {name: partial(peer, servers, topic, max_size or size, *PEERS[name]) for name in peers}
            rates = side_by_side(measures, repeats)
            rows = ([name, spread(each), spread(rates["`serve`"] / each)] for name, each in rates.items())
            print_table([case, "events a second", "`serve` as a multiple"], rows)
            parts, whole = np.median(stages, axis=0), (max_size or size) / np.median(rates["`serve`"])
            stage_rows.append([case, *(rounded(part * 1e3) for part in (*parts, whole - parts.sum()))])
    print_table(["ms a batch", *STAGES, "fetching, and the rest"], stage_rows)
