"""`serve` from end to end, on Apache Kafka and Redis."""

import json

import psutil
import pytest
from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import ConfigResource, NewPartitions

from tests.support import datasets
from tests.support.processes import wait_for
from tests.support.running import (
    assert_counted_once,
    events,
    headers_of,
    learn,
    record_of,
    state_of,
    wait_until_settled,
    worker_thread,
)
from tests.support.workers import Service

VARYING = ("created_at", "epoch", "offsets")


def comparable(updates):
    return [{key: value for key, value in update.items() if key not in VARYING} for update in updates]


def test_the_crash_data_gives_what_fit_gives_also_across_a_restart(real_kafka, redis_url, tmp_path):
    fields = ["dvcat", "airbag", "seatbelt", "frontal", "sex", "ageOFocc", "yearVeh", "occRole", "dead"]
    lines = datasets.raw("crash")[fields].to_json(orient="records", lines=True).encode().splitlines()
    (tmp_path / "crash.jsonl").write_bytes(b"\n".join(lines))
    with Service(real_kafka, redis_url, tmp_path, {"model.label": "dead", "model.positive": "dead"}) as service:
        service.send(lines[:13_200])
        first = service.start_worker()
        service.wait_for_events(13_200)
        assert first.terminate() == 0
        service.send(lines[13_200:])
        service.start_worker()
        last = service.wait_for_events(len(lines))
        fitted = service.run("fit", tmp_path / "crash.jsonl", "--json")
        updates = service.updates()

    assert [update["sequence"] for update in updates] == list(range(1, 89))
    assert (last["n_events"], last["offsets"]) == (26_217, {"0": 26_217})
    assert "ageOFocc" in last["mpm"]
    assert comparable(updates) == comparable(map(json.loads, fitted.stdout.splitlines()))


def test_a_stream_is_counted_on_any_broker(kafka, redis_url, tmp_path):
    with Service(kafka, redis_url, tmp_path, partitions=4) as service:
        sent = events(1_000)
        learn(service, sent)
        assert_counted_once(service, sent)
        wait_for(lambda: [update for update in service.updates() if update["n_events"] == 1_000], "the last update")


def test_sigterm_finishes_the_open_batch_and_mirrors_its_offsets(new_service):
    service = new_service({"batch.max_wait_seconds": 3600})
    service.send(events(70))
    worker = service.start_worker()
    service.wait_for_events(50)
    assert worker.get("/healthz")[0] == 200

    assert worker.terminate() == 0
    wait_for(lambda: [update["n_events"] for update in service.updates()] == [50, 70], "both updates")
    assert record_of(service).outbox == {}
    group = Consumer({"bootstrap.servers": service.kafka.bootstrap_servers, "group.id": f"streamsift-{service.name}"})
    assert group.committed([TopicPartition(service.topic, 0)], timeout=60)[0].offset == 70
    group.close()


def test_batches_are_full_whenever_enough_messages_wait(new_service):
    service = new_service({"batch.size": 4_000, "batch.max_wait_seconds": 0.001})
    worker = learn(service, events(12_345), changes={"kafka.client.max.partition.fetch.bytes": 10_000})
    assert [step.state.model.n_events for step in worker.steps] == [4_000, 8_000, 12_000, 12_345]


def test_the_updates_topic_is_compacted_and_keeps_a_week(new_service):
    service = new_service()
    learn(service, events(50))
    admin, topic = service.kafka.admin(), ConfigResource("topic", service.settings["kafka.output_topic"])
    config = admin.describe_configs([topic])[topic].result()
    assert config["cleanup.policy"].value == "compact"
    assert config["min.compaction.lag.ms"].value == str(7 * 24 * 3600 * 1000)


def test_two_models_share_all_three_topics(new_service):
    first = new_service()
    topics = {key: value for key, value in first.settings.items() if key.endswith("_topic")}
    second = new_service(topics | {"model.ignore": ["a"]}, partitions=0)
    first.send([*events(400), b"bad"])
    with worker_thread(first) as worker, worker_thread(second):
        worker.wait_for(lambda: len(first.dead_letters()) == 2, "a dead letter from each")
        wait_until_settled(first)
        wait_until_settled(second)

    assert first.updates()[-1]["n_events"] == second.updates()[-1]["n_events"] == 400
    assert "a" in first.updates()[-1]["mpm"]
    assert "a" not in second.updates()[-1]["mpm"]
    assert {headers_of(letter)["model"] for letter in first.dead_letters()} == {first.name, second.name}


def test_a_bad_kafka_property_is_one_line(new_service):
    worker = new_service({"kafka.client.sasl.pasword": "hunter2-secret"}).start_worker()
    assert worker.exit_status() == 2
    (line,) = worker.log.splitlines()
    assert "sasl.pasword" in line
    assert "hunter2-secret" not in line


def test_a_missing_input_topic_is_waited_for_and_not_created(new_service):
    service = new_service(partitions=0)
    with worker_thread(service) as worker:
        worker.wait_until_waiting("kafka.input_topic")
        assert service.topic not in service.kafka.admin().list_topics(timeout=60).topics
        service.kafka.create_topic(service.topic, partitions=2)
        service.send(events(100))
        worker.wait_for_events(100)


def test_latest_is_fixed_at_the_first_start_and_a_later_partition_is_read_whole(new_service):
    service, sent = new_service({"kafka.start_from": "latest"}, partitions=2), events(300)
    service.send(events(100, seed=1))
    with worker_thread(service) as worker:
        worker.wait_until_ready()

    service.send(sent[:200])
    admin = service.kafka.admin()
    admin.create_partitions([NewPartitions(service.topic, 3)])[service.topic].result()
    wait_for(lambda: 2 in admin.list_topics(service.topic, timeout=60).topics[service.topic].partitions, "a partition")
    service.send(sent[200:], partition=2)
    learn(service, [], total=300)
    assert_counted_once(service, sent)


def test_memory_and_the_state_do_not_grow_with_the_events(new_service):
    service, sizes = new_service({"batch.size": 500}), []
    worker = service.start_worker()
    for tenth in range(1, 11):
        service.send(events(20_000, seed=tenth))
        service.wait_for_events(20_000 * tenth)
        sizes.append((psutil.Process(worker.pid).memory_info().rss, len(record_of(service).state)))

    assert state_of(service).model.n_events == 200_000
    # Keeping even the 5 numbers of each event would add 7 MB, and its message five times that.
    assert sizes[-1][0] - sizes[0][0] < 7e6
    assert sizes[-1][1] == pytest.approx(sizes[0][1], rel=0.05)
    worker.wait_for(lambda: not record_of(service).outbox, "an empty outbox")
