"""Three workers on six partitions under seeded faults, and then the audit. `make soak` runs it."""

import argparse
import json
import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tests.stream.faults.audit import audit_one_topic, audit_two_topics
from tests.stream.faults.feeder import Feeder, feeding
from tests.stream.faults.injection import (
    PARTITIONS,
    WORKERS,
    AclFaults,
    BrokerFaults,
    ClusterFaults,
    Injector,
    RedisFaults,
    SentinelFaults,
    WorkerFaults,
)
from tests.stream.faults.join_feeder import JoinFeeder
from tests.stream.faults.network import CuttableRelay
from tests.stream.faults.upgrade import upgrade
from tests.support.accounts import KafkaAccount
from tests.support.brokers import kafka_server, real_broker_class, running_broker
from tests.support.kafka_cluster import KafkaCluster
from tests.support.release import release_source
from tests.support.running import state_of
from tests.support.sentinel import redis_sentinel
from tests.support.stores import DURABLE, redis_server
from tests.support.workers import QUICK_REBALANCE, Service

# --thorough would make a calendar of `time`, whose large values are there to test the sums.
SETTINGS = {"batch.size": 50, "batch.max_wait_seconds": 0.3, "model.warmup_events": 1_000, "events.numeric": ["time"]}


@dataclass(frozen=True)
class SoakOptions:
    faults: int  # 0 for one of each kind
    seed: int = 0
    two_topics: bool = False
    thorough: bool = False
    sentinel: bool = False
    upgrade: bool = False


def soak(kafka, directory, options, say=lambda _: None):
    """Returns the audit's figures, once they have passed."""
    with ExitStack() as stack:
        settings = SETTINGS | QUICK_REBALANCE | (JoinFeeder.settings(kafka) if options.two_topics else {})
        redis_url, worker_urls, redis_faults = _sentinel(stack) if options.sentinel else _one_redis(stack)
        service = stack.enter_context(Service(kafka, redis_url, directory, settings, PARTITIONS))
        account = KafkaAccount(kafka)
        rights = list(account.grant_worker_rights(service).values())
        injector = Injector(service, options.seed)
        kafka_faults = ClusterFaults(injector, kafka) if isinstance(kafka, KafkaCluster) else BrokerFaults(kafka)
        for part in WorkerFaults(injector), redis_faults(injector), kafka_faults, AclFaults(injector, account, rights):
            injector.add(part)

        old = {"PYTHONPATH": str(stack.enter_context(release_source()))} if options.upgrade else None
        new = {"STREAMSIFT_MODEL__THOROUGH": "true"} if options.thorough else {}
        for url in worker_urls:
            worker = service.start_worker(account.settings | {"redis.url": url}, env=old or new)
            if old:  # Otherwise each would compile the same kernels.
                worker.wait_until_ready()
        service.workers[-1].wait_for(lambda: service.members() == WORKERS, f"a group of {WORKERS}")

        with feeding(service, PARTITIONS, options.seed, JoinFeeder if options.two_topics else Feeder) as feeder:
            if options.upgrade:
                say(f"upgraded at {upgrade(service, os.environ | new):,} events")
            for number, fault in enumerate(plan := injector.plan(options.faults or len(injector.faults)), 1):
                say(f"{number:>4}  {fault:<15} {len(feeder.good):>9,} good events sent")
                injector.inject(fault, feeder)
            injector.wait_for_commits(PARTITIONS)
        failovers = sum(fault.endswith("_primary") for fault in plan)
        figures = (audit_two_topics if options.two_topics else audit_one_topic)(service, feeder, failovers)
        selected = state_of(service).update.mpm
        assert not options.thorough or any(name.startswith("load>") for name in selected), selected
        return {"faults": dict(Counter(plan)), **figures}


def _one_redis(stack):
    """The store's URL, each worker's URL for it, and what makes its faults."""
    redis = stack.enter_context(redis_server(*DURABLE))
    relays = [stack.enter_context(CuttableRelay(redis.port)) for _ in range(WORKERS)]
    urls = [f"redis://127.0.0.1:{relay.port}/0" for relay in relays]
    return redis.url, urls, partial(RedisFaults, redis=redis, relays=relays)


def _sentinel(stack):
    group = stack.enter_context(redis_sentinel("main", "soak"))
    url = f"redis+sentinel://:{group.password}@127.0.0.1:{group.sentinel.port}/{group.name}"
    return url, [url] * WORKERS, partial(SentinelFaults, group=group)


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100, help="0 for one of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--thorough", action="store_true", help="run the workers with model.thorough")
    parser.add_argument("--sentinel", action="store_true", help="fail over between two Redis servers")
    parser.add_argument("--cluster", action="store_true", help="run three Kafka nodes, and kill partitions' leaders")
    either = parser.add_mutually_exclusive_group()  # The release has no topic of outcomes.
    either.add_argument("--two-topics", action="store_true", help="take the labels from a topic of outcomes")
    either.add_argument("--upgrade", action="store_true", help="start with the first release, and upgrade mid-stream")
    return vars(parser.parse_args())


def main():
    arguments, started = _arguments(), time.monotonic()
    is_cluster = arguments.pop("cluster")
    if real_broker_class() is None or (is_cluster and not (shutil.which("java") and shutil.which("mvn"))):
        sys.exit("The soak restarts real brokers. Install Java 17 and Maven; without --cluster, Docker will do.")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    directory = Path(tempfile.mkdtemp(prefix="soak-"))
    print(f"The workers' logs are in {directory}, and stay there after a failure.", flush=True)
    with running_broker(KafkaCluster) if is_cluster else kafka_server() as kafka:
        figures = soak(kafka, directory, SoakOptions(**arguments), partial(print, flush=True))
    shutil.rmtree(directory)
    print(json.dumps(figures | {"seconds": round(time.monotonic() - started)}, indent=2))


if __name__ == "__main__":
    main()
