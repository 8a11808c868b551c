"""The soak's faults. Each class has those of one part, and `weights` says how often each comes."""

import random
import time
from contextlib import suppress

from streamsift.errors import UnavailableError
from streamsift.stream.store.connection import TIMEOUT_SECONDS
from tests.support.processes import wait_for
from tests.support.running import stored_offsets

WORKERS, PARTITIONS = 3, 6


class Injector:
    """The seed fixes the faults, their victims and the pauses between them, but not what the victim is doing."""

    def __init__(self, service, seed):
        self.service, self.rng = service, random.Random(seed)
        self.faults, self.weights = {}, {}

    def add(self, part):
        self.weights |= part.weights
        self.faults |= {name: getattr(part, name) for name in part.weights}

    def plan(self, count):
        """Each fault comes once, and then by its weight. The first is a kill, in the warm-up."""
        names = list(self.weights)
        rest = [*names[1:], *self.rng.choices(names, list(self.weights.values()), k=max(count - len(names), 0))]
        self.rng.shuffle(rest)
        return [names[0], *rest][:count]

    def inject(self, name, feeder):
        victim, delay = self.rng.choice(self.service.workers), self.rng.uniform(0, 0.1)
        victim.wait_until_ready()
        self.wait_for_commits()
        feeder.burst()
        time.sleep(delay)
        self.faults[name](victim)

    def wait_for_commits(self, partitions=1):
        """Until the offsets of this many partitions have risen. No worker may end by itself meanwhile."""
        workers, lowest = self.service.workers, {}

        def risen():
            for worker in workers:
                assert worker.running, f"Exit status {worker.child.returncode}.\n{worker.log[-6000:]}"
            with suppress(UnavailableError):
                now = stored_offsets(self.service)
                for key in range(PARTITIONS):  # A failover can take them back.
                    lowest[key] = min(offset := now.get(key, 0), lowest.get(key, offset))
                return sum(offset > lowest[key] for key, offset in now.items()) >= partitions
            return False

        def explain():
            offsets = f"The offsets were {lowest}, and are {stored_offsets(self.service)}."
            return "\n".join([*(worker.log[-2000:] for worker in workers), offsets])

        wait_for(risen, "commits", explain=explain)


class WorkerFaults:
    def __init__(self, injector):
        self.injector, self.weights = injector, {"kill": 8, "pause": 3, "freeze": 4, "terminate": 1}

    def kill(self, victim):
        victim.kill()
        victim.start()

    def terminate(self, victim):
        assert victim.terminate() == 0, victim.log[-6000:]
        victim.start()

    def pause(self, victim):
        """Shorter than the session timeout."""
        victim.freeze()
        time.sleep(self.injector.rng.uniform(0.1, 1.5))
        victim.thaw()

    def freeze(self, victim):
        """Until the others have taken its partitions and committed in each."""
        victim.freeze()
        self.injector.wait_for_commits()
        self.injector.wait_for_commits(PARTITIONS)
        victim.thaw()


class RedisFaults:
    """Of one durable server, which each worker reaches through a relay of its own."""

    def __init__(self, injector, redis, relays):
        self.injector, self.redis, self.relays = injector, redis, relays
        self.weights = {"restart_redis": 2, "cut_network": 3}

    def restart_redis(self, _):
        self.redis.restart()

    def cut_network(self, victim):
        """Half of the cuts outlast the client's timeout."""
        rng, relay = self.injector.rng, self.relays[self.injector.service.workers.index(victim)]
        with relay.cut(replies_only=rng.random() < 0.5):
            time.sleep(rng.choice([0, TIMEOUT_SECONDS]) + rng.uniform(0.3, 1.5))


class SentinelFaults:
    """Each failover loses writes that workers have already published."""

    def __init__(self, injector, group):
        self.injector, self.group, self.weights = injector, group, {"kill_primary": 2, "freeze_primary": 2}

    def kill_primary(self, _):
        primary, replica = self.group.wait_until_replicating()
        with self.group.replication_cut(primary, replica):
            self.injector.wait_for_commits()
            primary.kill()
        self.group.wait_until_promoted(replica)
        primary.start()
        self._wait_for_recovery()

    def freeze_primary(self, _):
        """It wakes after its replica was promoted, and takes writes until Sentinel demotes it."""
        primary, replica = self.group.wait_until_replicating()
        primary.freeze()
        self.group.wait_until_promoted(replica)
        primary.thaw()
        self._wait_for_recovery()

    def _wait_for_recovery(self):
        self.group.wait_until_replicating()
        self.injector.wait_for_commits(PARTITIONS)


class BrokerFaults:
    def __init__(self, kafka):
        self.kafka, self.weights = kafka, {"restart_broker": 1}

    def restart_broker(self, _):
        self.kafka.restart()


class ClusterFaults:
    def __init__(self, injector, cluster):
        self.injector, self.cluster, self.weights = injector, cluster, {"kill_leader": 2}

    def kill_leader(self, _):
        """Leaders change twice: when the node dies, and when it is back in sync."""
        leader = self.cluster.leader(self.injector.service.topic, self.injector.rng.randrange(PARTITIONS))
        leader.kill()
        self.injector.wait_for_commits()
        self.injector.wait_for_commits(PARTITIONS)
        leader.start()
        self.cluster.restore_leaders()


class AclFaults:
    def __init__(self, injector, account, rights):
        self.injector, self.account, self.rights, self.weights = injector, account, rights, {"revoke_acl": 2}

    def revoke_acl(self, _):
        """Until a worker has named the topic or the group that it is refused."""
        rng, workers = self.injector.rng, self.injector.service.workers
        right = _, name, _ = rng.choice(self.rights)
        self.account.revoke(right)

        def reasons():
            return [worker.get("/readyz")[1] for worker in workers]

        wait_for(lambda: any("ACL" in each and name in each for each in reasons()), f"{name}", explain=reasons)
        time.sleep(rng.uniform(0, 1))
        self.account.grant(right)
