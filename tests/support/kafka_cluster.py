"""Three Apache Kafka nodes on loopback, from their jars. Needs no pytest."""

from contextlib import suppress

from confluent_kafka import ElectionType, KafkaException

from tests.support.brokers import Broker, JarBroker
from tests.support.processes import wait_for


class KafkaCluster(Broker):
    """Each node is a broker and a controller. A write needs two of its three replicas."""

    replicas = 3

    def __init__(self, directory):
        self.nodes = {}
        for number in range(1, self.replicas + 1):
            (directory / str(number)).mkdir()
            self.nodes[number] = JarBroker(directory / str(number))
        first, nodes = self.nodes[1], self.nodes.values()
        self.certificate = first.certificate
        self.bootstrap_servers = ",".join(node.bootstrap_servers for node in nodes)
        self.secure_servers = ",".join(node.secure_servers for node in nodes)
        voters = ",".join(f"{number}@127.0.0.1:{node.controller_port}" for number, node in self.nodes.items())
        shared = {
            "controller.quorum.voters": voters,
            "default.replication.factor": self.replicas,
            "offsets.topic.replication.factor": self.replicas,
            "min.insync.replicas": 2,
        }
        for number, node in self.nodes.items():
            node.certificate, node.key, node.cluster_id = first.certificate, first.key, first.cluster_id
            node.format(shared | {"node.id": number})

    def start(self):
        for node in self.nodes.values():
            node.process.start()  # None answers until a majority is up.
        for node in self.nodes.values():
            node.wait_until_up()

    def close(self):
        for node in self.nodes.values():
            node.kill()

    def leader(self, topic, partition):
        return self.nodes[wait_for(lambda: max(self._topics()[topic].partitions[partition].leader, 0), "a leader")]

    def restore_leaders(self):
        """Wait until every replica is in sync, and then give each partition back to its first leader."""
        wait_for(self._is_in_sync, "every replica to be in sync")
        admin = self.admin()
        admin.elect_leaders(ElectionType.PREFERRED).result()

    def _topics(self):
        return self.admin().list_topics(timeout=30).topics

    def _is_in_sync(self):
        with suppress(KafkaException):
            partitions = [each for topic in self._topics().values() for each in topic.partitions.values()]
            return partitions and all(len(partition.isrs) == self.replicas for partition in partitions)
        return False
