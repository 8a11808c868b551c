"""`streamsift serve` as a real process, and a plain consumer of what it publishes. Needs no pytest."""

import json
import os
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import closing

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, TopicPartition

from tests.support.processes import Process, free_port, unique, wait_for

# Short enough that a killed worker's partitions move on within seconds.
QUICK_GROUP = {"kafka.client.session.timeout.ms": 3000, "kafka.client.heartbeat.interval.ms": 300}
# A restarted broker may never expire a group's earlier members, and then waits this long for them: see operations.md.
QUICK_REBALANCE = {"kafka.client.max.poll.interval.ms": 30_000}
SMALL = {"batch.size": 50, "batch.max_wait_seconds": 0.3, "model.warmup_events": 150}


class WorkerProcess(Process):
    def __init__(self, program, arguments, log_path, env):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        super().__init__([sys.executable, *program, "serve", *arguments, f"--set=http.port={port}"], log_path, env)

    def get(self, path):
        """The status and text of a route; (None, "") while nothing listens."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(self.url + path, timeout=10) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def wait_until_ready(self):
        self.wait_for(lambda: self.get("/readyz")[0] == 200, "the worker to be ready")
        return self

    def wait_until_waiting(self, words):
        """Wait until /readyz fails with these words in its reason."""
        self.wait_for(lambda: (reply := self.get("/readyz"))[0] == 503 and words in reply[1], f"/readyz to say {words}")


class TopicReader:
    """Everything in a topic so far, read with no group and no code of ours."""

    def __init__(self, bootstrap_servers, topic):
        config = {"group.id": unique("reader"), "enable.auto.commit": False, "fetch.wait.max.ms": 50, "log_level": 0}
        self.consumer = Consumer({"bootstrap.servers": bootstrap_servers, **config})
        self.topic, self.seen = topic, []

    def messages(self):
        if not self.consumer.assignment():
            found = self.consumer.list_topics(self.topic, timeout=60).topics[self.topic].partitions
            self.consumer.assign([TopicPartition(self.topic, partition, OFFSET_BEGINNING) for partition in found])
        while more := self.consumer.consume(1000, 0.05):
            self.seen += [message for message in more if not message.error()]
        return self.seen


class Service:
    """One model with topics of its own, and its workers. As a context manager, it ends them all.

    `settings` are by dotted name, as for --set. The label is "y" unless they say otherwise.
    """

    def __init__(self, kafka, redis_url, directory, settings=None, partitions=1):
        self.kafka, self.directory, self.workers = kafka, directory, []
        name = unique("model")
        self.settings = {
            "model.name": name,
            "model.label": "y",
            "kafka.bootstrap_servers": kafka.bootstrap_servers,
            "kafka.input_topic": f"{name}-events",
            "kafka.output_topic": f"{name}-updates",
            "kafka.dead_letter_topic": f"{name}-dead",
            "redis.url": redis_url,
            **QUICK_GROUP,
            **(settings or {}),
        }
        self.name, self.topic = self.settings["model.name"], self.settings["kafka.input_topic"]
        if partitions:
            kafka.create_topic(self.topic, partitions)
        self._updates = TopicReader(kafka.bootstrap_servers, self.settings["kafka.output_topic"])
        self._dead_letters = TopicReader(kafka.bootstrap_servers, self.settings["kafka.dead_letter_topic"])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.kill()
        self._updates.consumer.close()
        self._dead_letters.consumer.close()

    def assignments(self, settings=None):
        merged = self.settings | (settings or {})
        return [f"{key}={value if isinstance(value, str) else json.dumps(value)}" for key, value in merged.items()]

    def arguments(self, settings=None):
        return [f"--set={assignment}" for assignment in self.assignments(settings)]

    def start_worker(self, settings=None, program=("-m", "streamsift"), env=None):
        log_path = self.directory / f"{self.name}-{len(self.workers)}.log"
        self.workers.append(WorkerProcess(program, self.arguments(settings), log_path, os.environ | (env or {})))
        return self.workers[-1].start()

    def start_workers(self, count, settings=None):
        """Start workers, and wait until the partitions are shared among them."""
        workers = [self.start_worker(settings) for _ in range(count)]
        workers[-1].wait_for(lambda: self.members() == count, f"a group of {count}")
        return workers

    def members(self):
        """How many workers hold partitions."""
        group, admin = f"streamsift-{self.name}", self.kafka.admin()
        try:
            members = admin.describe_consumer_groups([group])[group].result().members
        except KafkaException:  # The group does not exist yet.
            return 0
        return sum(bool(member.assignment.topic_partitions) for member in members)

    def run(self, *command, settings=None, answer=""):
        """Another streamsift command with the same settings, to its end."""
        whole = [sys.executable, "-m", "streamsift", *map(str, command), *self.arguments(settings)]
        return subprocess.run(whole, input=answer, capture_output=True, text=True, timeout=200)

    def send(self, events, **message):
        """Produce events: dictionaries as JSON, and bytes or None as they are."""
        values = (json.dumps(event).encode() if isinstance(event, dict) else event for event in events)
        self.kafka.produce(self.topic, values, **message)

    def update_messages(self):
        return [message for message in self._updates.messages() if message.key() == self.name.encode()]

    def updates(self):
        """The model's updates so far, as parsed JSON, in the topic's order."""
        return [json.loads(message.value()) for message in self.update_messages()]

    def events(self):
        reader = TopicReader(self.kafka.bootstrap_servers, self.topic)
        with closing(reader.consumer):
            return wait_for(reader.messages, "the input topic's messages")

    def dead_letters(self):
        return self._dead_letters.messages()

    def wait_for_events(self, count):
        """The topic's last update, once it counts this many events or more. The newest worker must stay up."""

        def reached():
            last = [json.loads(message.value()) for message in self.update_messages()[-1:]]
            return last and last[0]["n_events"] >= count and last[0]

        return self.workers[-1].wait_for(reached, f"an update with {count} events")
