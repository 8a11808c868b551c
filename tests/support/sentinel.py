"""A Redis primary, its replica and a Sentinel on loopback. Needs no pytest."""

from contextlib import contextmanager, suppress

from redis import RedisError

from tests.support.processes import wait_for
from tests.support.stores import redis_server


class SentinelGroup:
    """The two servers change roles at each failover."""

    def __init__(self, name, password, servers, sentinel):
        self.name, self.password, self.servers, self.sentinel = name, password, servers, sentinel

    def wait_until_replicating(self):
        """The primary and the replica, once the replica is in sync and Sentinel could promote it."""
        return wait_for(self._roles, "the replica to sync", explain=lambda: self.sentinel.log[-3000:])

    def wait_until_promoted(self, server):
        self.sentinel.wait_for(lambda: self._primary_port() == server.port, "the failover")

    @contextmanager
    def replication_cut(self, primary, replica):
        """The replica misses what is written meanwhile."""
        replica.client.config_set("masterauth", "wrong")
        primary.client.execute_command("CLIENT", "KILL", "TYPE", "replica")
        yield
        replica.client.config_set("masterauth", self.password)

    def _primary_port(self):
        return self.sentinel.client.sentinel_master(self.name)["port"]

    def _roles(self):
        primary, replica = self.servers if self._primary_port() == self.servers[0].port else self.servers[::-1]
        seen = [
            (each["flags"], each.get("master-link-status")) for each in self.sentinel.client.sentinel_slaves(self.name)
        ]
        with suppress(RedisError):
            if seen == [("slave", "ok")] and replica.client.info("replication").get("master_link_status") == "up":
                return primary, replica
        return None


@contextmanager
def redis_sentinel(name, password):
    replication = (f"masterauth {password}", "repl-diskless-sync-delay 0")
    with (
        redis_server(*replication, password=password) as primary,
        redis_server(*replication, f"replicaof 127.0.0.1 {primary.port}", password=password) as replica,
    ):
        wait_for(lambda: replica.client.info("replication")["master_link_status"] == "up", "the replica to sync")
        watch = (
            f"sentinel monitor {name} 127.0.0.1 {primary.port} 1",
            f"sentinel auth-pass {name} {password}",
            f"sentinel down-after-milliseconds {name} 1500",
            f"sentinel failover-timeout {name} 5000",
        )
        with redis_server(*watch, sentinel=True) as sentinel:
            yield SentinelGroup(name, password, (primary, replica), sentinel)
