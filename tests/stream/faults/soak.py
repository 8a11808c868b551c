"""Three workers on six partitions under seeded faults, and then the audit. `make soak` runs it."""

import argparse
import json
import os
import random
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

from streamsift.stream.outcomes.join import COUNT_SECONDS
from tests.stream.faults.feeder import Feeder, feeding
from tests.stream.faults.join_feeder import JoinFeeder
from tests.support.brokers import kafka_server
from tests.support.processes import wait_for
from tests.support.running import cross_product_error, record_of, state_of, versions, wait_until_settled
from tests.support.stores import DURABLE, redis_server
from tests.support.workers import Service

WORKERS, PARTITIONS = 3, 6
SETTINGS = {"batch.size": 50, "batch.max_wait_seconds": 0.3, "model.warmup_events": 1_000}
# How often each fault comes, once each has come once.
FAULTS = {"kill": 8, "pause": 3, "freeze": 4, "terminate": 1, "restart_redis": 2, "restart_broker": 1}


class Faults:
    """The seed fixes the faults, their victims and the pauses between them, but not what the victim is doing."""

    def __init__(self, service, redis, seed):
        self.service, self.redis, self.rng = service, redis, random.Random(seed)

    def plan(self, count):
        plan = [*FAULTS, *self.rng.choices(list(FAULTS), list(FAULTS.values()), k=max(count - len(FAULTS), 0))]
        rest = plan[1:]
        self.rng.shuffle(rest)
        return [plan[0], *rest][:count]  # The first is a kill, in the warm-up.

    def strike(self, fault):
        victim, delay = self.rng.choice(self.service.workers), self.rng.uniform(0, 0.3)
        victim.wait_until_ready()
        self.wait_for_commits()
        time.sleep(delay)
        getattr(self, fault)(victim)

    def wait_for_commits(self, partitions=1):
        """Until the offsets of this many partitions have moved. No worker may end by itself meanwhile."""
        before = self._offsets()

        def moved():
            for worker in self.service.workers:
                assert worker.running, worker.log[-6000:]
            return len(self._offsets().items() - before.items()) >= partitions

        wait_for(moved, "commits", explain=lambda: "\n".join(worker.log[-2000:] for worker in self.service.workers))

    def kill(self, victim):
        victim.kill()
        victim.start()

    def terminate(self, victim):
        assert victim.terminate() == 0, victim.log[-6000:]
        victim.start()

    def pause(self, victim):
        """Shorter than the session timeout."""
        victim.freeze()
        time.sleep(self.rng.uniform(0.1, 1.5))
        victim.thaw()

    def freeze(self, victim):
        """Until the others have taken its partitions and committed in each."""
        victim.freeze()
        self.wait_for_commits()
        self.wait_for_commits(PARTITIONS)
        victim.thaw()

    def restart_redis(self, _):
        self.redis.restart()

    def restart_broker(self, _):
        self.service.kafka.restart()

    def _offsets(self):
        return state_of(self.service).offsets if record_of(self.service).state else {}


def soak(kafka, directory, count, seed=0, say=lambda _: None, two_topics=False):
    """Returns the audit's figures, once they have passed."""
    settings = SETTINGS | JoinFeeder.settings(kafka) if two_topics else SETTINGS
    with redis_server(*DURABLE) as redis, Service(kafka, redis.url, directory, settings, PARTITIONS) as service:
        service.start_workers(WORKERS)
        faults = Faults(service, redis, seed)
        with feeding(service, PARTITIONS, seed, JoinFeeder if two_topics else Feeder) as feeder:
            for number, fault in enumerate(plan := faults.plan(count), 1):
                faults.strike(fault)
                say(f"{number:>4}  {fault:<15} {len(feeder.good):>9,} good events sent")
            faults.wait_for_commits(PARTITIONS)
        if two_topics:
            return {"faults": dict(Counter(plan)), **audit_join(service, feeder)}
        service.workers[-1].wait_for(lambda: state_of(service).offsets == feeder.ends, "the last event")
        return {"faults": dict(Counter(plan)), **audit(service, feeder.good, feeder.bad)}


def audit_join(service, feeder):
    """Each label is that of a join in pandas."""

    def is_counted():
        state = state_of(service)
        return state.model.n_events + state.model.n_rejected >= len(feeder.good) + len(feeder.bad)

    service.workers[-1].wait_for(is_counted, "the last event")
    time.sleep(4 * COUNT_SECONDS)  # The last counts of outcomes come in updates of their own.
    return audit(service, feeder.good, feeder.bad, feeder.bad_outcomes) | feeder.check(state_of(service).join)


def audit(service, good, bad, bad_outcomes=()):
    updates, state = wait_until_settled(service), state_of(service)
    assert (state.model.n_events, state.model.n_rejected) == (len(good), len(bad))
    error = cross_product_error(state, good)
    assert error < 1e-9, error
    assert set(versions(updates)) == {(state.epoch, sequence) for sequence in range(1, state.sequence + 1)}
    assert len({message.value() for message in service.update_messages()}) == state.sequence
    wait_for(
        lambda: {letter.value() for letter in service.dead_letters()} == {*bad, *bad_outcomes}, "exactly the bad events"
    )
    assert all(worker.running and "Traceback" not in worker.log for worker in service.workers)
    return {
        "good events, each counted once": len(good),
        "bad events, each a dead letter": len(bad),
        "columns": len(state.model.schema.columns),
        "largest error of a cross-product": error,
        "updates, with no gap": state.sequence,
        "updates sent again": len(updates) - state.sequence,
        "dead letters sent again": len(service.dead_letters()) - len(bad) - len(bad_outcomes),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--two-topics", action="store_true", help="take the labels from a topic of outcomes")
    options, started = parser.parse_args(), time.monotonic()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with kafka_server() as kafka, tempfile.TemporaryDirectory(prefix="soak-") as directory:
        if not kafka.real:
            sys.exit("The soak restarts a real broker. Start Docker, or install Java 17 and Maven.")
        say = partial(print, flush=True)
        figures = soak(kafka, Path(directory), options.faults, options.seed, say, options.two_topics)
    print(json.dumps(figures | {"seconds": round(time.monotonic() - started)}, indent=2))


if __name__ == "__main__":
    main()
