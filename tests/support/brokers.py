"""Apache Kafka on loopback: in a container, else from its jars, else the embedded stand-in. Needs no pytest."""

import base64
import fcntl
import hashlib
import json
import os
import re
import shutil
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from confluent_kafka import KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.certificates import make_certificate
from tests.support.processes import Process, free_port, unique, wait_for

POM = Path(__file__).with_name("kafka-pom.xml")
IMAGE = "apache/kafka:4.1.1"
USER, PASSWORD = "worker", "kafka-s3cret-word"
QUIET = {"log_level": 0}


class Broker:
    """What tests do with any broker."""

    real = True
    replicas = 1
    bootstrap_servers: str

    def admin(self):
        return AdminClient({"bootstrap.servers": self.bootstrap_servers, **QUIET})

    def create_topic(self, name=None, partitions=1, config=None):
        """Make a topic, wait until it takes messages, and return its name."""
        name, admin = name or unique("topic"), self.admin()
        if self.real:
            admin.create_topics([NewTopic(name, partitions, self.replicas, config=config or {})])[name].result()
        else:
            self.produce(name, [])
        wait_for(lambda: self._has_leaders(name), f"the topic {name}")
        return name

    def produce(self, topic, values, **message):
        """Send the values in order. `message` may give a partition, a key or headers."""
        failures = []
        config = {"enable.idempotence": True, "message.max.bytes": 50_000_000, "sticky.partitioning.linger.ms": 0}
        producer = Producer({"bootstrap.servers": self.bootstrap_servers, **config, **QUIET})
        producer.list_topics(topic, timeout=60)
        for value in values:
            while len(producer) > 50_000:
                producer.poll(0.05)
            producer.produce(topic, value, on_delivery=lambda error, _: error and failures.append(error), **message)
        assert producer.flush(120) == 0
        assert not failures

    def delete_topic(self, name):
        admin = self.admin()
        admin.delete_topics([name])[name].result()
        wait_for(lambda: name not in admin.list_topics(timeout=30).topics, f"the topic {name} to go")

    def delete_before(self, topic, offset):
        """What retention does to partition 0."""
        admin = self.admin()
        for deletion in admin.delete_records([TopicPartition(topic, 0, offset)]).values():
            deletion.result()

    def _has_leaders(self, topic):
        partitions = self.admin().list_topics(topic, timeout=30).topics[topic].partitions
        return partitions and all(partition.leader >= 0 for partition in partitions.values())

    def _answers(self):
        try:
            return bool(self.admin().list_topics(timeout=0.5).brokers)
        except KafkaException:
            return False


class RealBroker(Broker):
    """One KRaft node with a plain listener, and a second one that wants TLS and a SASL login.

    Users of the plain listener, and USER, may do anything. A user from accounts.py needs ACLs.
    """

    def __init__(self, directory):
        self.directory = directory
        self.port, self.secure_port, self.controller_port = free_port(), free_port(), free_port()
        self.bootstrap_servers = f"127.0.0.1:{self.port}"
        self.secure_servers = f"127.0.0.1:{self.secure_port}"
        self.certificate, self.key = make_certificate(directory)
        self.cluster_id = base64.b32encode(uuid.uuid4().bytes).decode()[:21] + "A"

    def properties(self, host):
        ports = {"PLAINTEXT": self.port, "SECURE": self.secure_port, "CONTROLLER": self.controller_port}
        login = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
        scram = "listener.name.secure.scram-sha-256"
        return {
            "node.id": 1,
            "process.roles": "broker,controller",
            "listeners": ",".join(f"{name}://{host}:{port}" for name, port in ports.items()),
            "advertised.listeners": f"PLAINTEXT://{self.bootstrap_servers},SECURE://{self.secure_servers}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SECURE:SASL_SSL,CONTROLLER:PLAINTEXT",
            "controller.quorum.voters": f"1@127.0.0.1:{self.controller_port}",
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "PLAINTEXT",
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": f"User:ANONYMOUS;User:{USER}",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256",
            f"{scram}.sasl.jaas.config": "org.apache.kafka.common.security.scram.ScramLoginModule required;",
            # Otherwise an open connection outlives a change of password.
            f"{scram}.connections.max.reauth.ms": 3000,
            "listener.name.secure.plain.sasl.jaas.config": login,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.key": " ".join(self.key.read_text().split()),
            "ssl.keystore.certificate.chain": " ".join(self.certificate.read_text().split()),
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 500,
            # After a kill, the new process is refused until the old one's session has run out.
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
            "log.cleaner.dedupe.buffer.size": 4_000_000,
            "log.index.size.max.bytes": 500_000,
        }

    def restart(self):
        self.kill()
        self.start()


class JarBroker(RealBroker):
    process = None

    def format(self, changes=None):
        """Write the settings, with these changes, and an empty log."""
        settings = self.directory / "server.properties"
        properties = self.properties("127.0.0.1") | {"log.dirs": self.directory / "data"} | (changes or {})
        settings.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
        java = java_command(POM)
        storage = ["kafka.tools.StorageTool", "format", "-t", self.cluster_id, "-c", settings]
        formatted = subprocess.run([*java, *storage], capture_output=True, text=True)
        assert formatted.returncode == 0, formatted.stdout + formatted.stderr
        self.process = Process([*java, "kafka.Kafka", settings], self.directory / "kafka.log")

    def start(self):
        if self.process is None:
            self.format()
        self.process.start()
        self.wait_until_up()

    def wait_until_up(self):
        self.process.wait_for(self._answers, "Kafka to answer")

    def kill(self):
        if self.process:
            self.process.kill()

    close = kill


class ContainerBroker(RealBroker):
    def __init__(self, directory):
        from testcontainers.core.container import DockerContainer

        super().__init__(directory)
        self.container = DockerContainer(IMAGE).with_env("CLUSTER_ID", self.cluster_id)
        for key, value in self.properties("0.0.0.0").items():
            self.container.with_env(f"KAFKA_{key.upper().replace('.', '_').replace('-', '___')}", str(value))
        for port in (self.port, self.secure_port):
            self.container.with_bind_ports(port, ("127.0.0.1", port))
        self.container.start()

    def start(self):
        self.container.get_wrapped_container().start()
        wait_for(self._answers, "Kafka to answer", explain=self.container.get_logs)

    def kill(self):
        self.container.get_wrapped_container().kill()
        self.container.get_wrapped_container().wait()

    def close(self):
        self.container.stop()


class SharedBroker(Broker):
    """A real broker that tests in other processes are using too."""

    def __init__(self, bootstrap_servers, secure_servers, certificate):
        self.bootstrap_servers, self.secure_servers = bootstrap_servers, secure_servers
        self.certificate = Path(certificate)

    def kill(self):
        raise AssertionError("Other tests are using this broker. Add the test to KILL_KAFKA in support/servers.py.")

    start = restart = kill


class EmbeddedBroker(Broker):
    """Always four partitions a topic, and no admin API, compaction, transactions or restarts."""

    real = False

    def __init__(self, bootstrap_servers):
        self.bootstrap_servers = bootstrap_servers


def java_command(pom):
    """Java, set to start quickly, with the jars that a POM names."""
    quick = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"]
    return ["java", *quick, "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", f"{fetch_jars(pom)}/*"]


def fetch_jars(pom=POM):
    """The folder of the jars that a POM names, fetched once for all checkouts and processes."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamsift"
    jars = home / f"kafka-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    home.mkdir(parents=True, exist_ok=True)
    with _locked(jars.with_suffix(".lock"), fcntl.LOCK_EX):
        if not jars.exists():
            partial = jars.with_suffix(".partial")
            goal = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
            shutil.rmtree(partial, ignore_errors=True)
            subprocess.run(["mvn", "-q", "-B", "-f", pom, goal, f"-DoutputDirectory={partial}"], check=True)
            partial.rename(jars)
    return jars


def _output(*command):
    """What a command prints, or nothing if it is missing or fails."""
    try:
        return subprocess.run(command, check=True, capture_output=True, text=True, timeout=60).stdout
    except (OSError, subprocess.SubprocessError):
        return ""


@cache
def real_broker_class():
    """The way to a real broker on this machine, or None."""
    if _output("docker", "version", "--format", "{{.Server.Version}}").strip():
        return ContainerBroker
    java = re.search(r"\d+", _output("java", "--version"))
    return JarBroker if java and int(java[0]) >= 17 and shutil.which("mvn") else None


@contextmanager
def kafka_server():
    """A running broker of the best kind that this machine can have."""
    if (kind := real_broker_class()) is None:
        from streamsift.stream.embedded import embedded_broker

        with embedded_broker() as bootstrap_servers:
            yield EmbeddedBroker(bootstrap_servers)
        return
    with running_broker(kind) as broker:
        yield broker


@contextmanager
def running_broker(kind):
    """A real broker or cluster of this class, in a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="kafka-") as directory:
        broker = kind(Path(directory))
        try:
            broker.start()
            yield broker
        finally:
            broker.close()


@contextmanager
def shared_kafka_server(directory, at_exit):
    """One real broker for all the processes that name this directory.

    The first to ask starts it, and leaves its ending to `at_exit`, an ExitStack that waits for the last user.
    """
    addresses, users = directory / "kafka.json", directory / "kafka-users.lock"

    def wait_for_other_users():
        with _locked(users, fcntl.LOCK_EX):
            addresses.unlink()

    with _locked(users, fcntl.LOCK_SH):
        with _locked(directory / "kafka-start.lock", fcntl.LOCK_EX):
            if not addresses.exists():
                broker = at_exit.enter_context(kafka_server())
                addresses.write_text(
                    json.dumps([broker.bootstrap_servers, broker.secure_servers, str(broker.certificate)])
                )
                at_exit.callback(wait_for_other_users)
        yield SharedBroker(*json.loads(addresses.read_text()))


@contextmanager
def _locked(path, mode):
    with path.open("w") as file:
        fcntl.flock(file, mode)
        yield


if __name__ == "__main__":  # .ci/run fetches the jars ahead of the tests.
    if real_broker_class() is JarBroker:
        fetch_jars()
