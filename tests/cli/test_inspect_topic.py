"""`streamsift inspect` on Apache Kafka."""

import json

import pytest
from confluent_kafka import Producer

from streamsift.stream.kafka import topics
from tests.support.accounts import KafkaAccount
from tests.support.processes import free_port, unique


def numbered(numbers):
    return [json.dumps({"n": number + 0.5, "y": number % 2}) for number in numbers]


@pytest.fixture
def inspect(cli, real_kafka):
    return lambda *flags, status=0: cli(
        "inspect", f"--set=kafka.bootstrap_servers={real_kafka.bootstrap_servers}", *flags, status=status
    )


def summary(done):
    found = json.loads(done.out)
    return found["n_read"], found["has_more"], next(each["range"] for each in found["fields"] if each["name"] == "n")


def test_the_newest_messages_are_read_and_the_cluster_is_left_as_it_was(inspect, real_kafka):
    topic, name = real_kafka.create_topic(partitions=3), unique("model")
    real_kafka.produce(topic, numbered(range(1000)), partition=0)
    real_kafka.produce(topic, [*numbered(range(2000, 2018)), b"junk", None], partition=1)
    flags = [
        f"--set=model.name={name}",
        f"--set=kafka.output_topic={name}",
        f"--set=kafka.dead_letter_topic={name}-dead",
    ]
    flags.append(f"--set=redis.url=redis://127.0.0.1:{free_port()}")

    assert summary(inspect(*flags, "--topic", topic, "--events", 120, "--json")) == (120, True, [900.5, 2017.5])
    assert summary(inspect(*flags, f"--set=kafka.input_topic={topic}", "--json")) == (1020, False, [0.5, 2017.5])
    text = " ".join(inspect(*flags, "--topic", topic).out.split())
    assert f"1 rejected as invalid-json, such as {topic} partition 1 offset 18" in text
    assert f"1 skipped as tombstone, such as {topic} partition 1 offset 19" in text
    assert f"--set kafka.input_topic={topic} --label y" in text.partition("streamsift serve")[2]

    admin = real_kafka.admin()
    assert not [group for group in admin.list_consumer_groups().result().valid if name in group.group_id]
    assert not [each for each in admin.list_topics(timeout=30).topics if name in each]


def test_it_reaches_back_past_aborted_events_and_stops_at_an_open_transaction(inspect, real_kafka):
    topic = real_kafka.create_topic()
    real_kafka.produce(topic, numbered(range(100)))
    producer = Producer({"bootstrap.servers": real_kafka.bootstrap_servers, "transactional.id": unique("writer")})
    producer.init_transactions(60)
    for is_aborted in (True, False):
        producer.begin_transaction()
        for value in numbered(range(500, 700)):
            producer.produce(topic, value)
        producer.flush(60)
        if is_aborted:
            producer.abort_transaction(60)
    assert summary(inspect("--topic", topic, "--events", 30, "--json")) == (30, True, [70.5, 99.5])
    producer.abort_transaction(60)


def test_an_absent_or_empty_topic_is_named_and_none_is_created(inspect, real_kafka):
    absent = unique("absent")
    assert f'"{absent}" does not exist' in inspect("--topic", absent, status=2).err
    assert "has no messages" in inspect("--topic", real_kafka.create_topic(), status=2).err
    assert absent not in real_kafka.admin().list_topics(timeout=30).topics


def test_it_needs_only_the_right_to_read_the_topic(inspect, real_kafka):
    topic, account = real_kafka.create_topic(), KafkaAccount(real_kafka)
    real_kafka.produce(topic, numbered(range(10)))
    flags = ["--topic", topic, "--json", *(f"--set={name}={value}" for name, value in account.settings.items())]
    for operation in ("DESCRIBE", "READ"):
        assert "ACL that allows READ" in inspect(*flags, status=1).err
        account.grant(("TOPIC", topic, operation))
    assert summary(inspect(*flags)) == (10, False, [0.5, 9.5])


def test_a_broker_that_does_not_answer_is_named(cli, monkeypatch):
    monkeypatch.setattr(topics, "TIMEOUT_SECONDS", 0.5)
    address = f"127.0.0.1:{free_port()}"
    error = cli("inspect", f"--set=kafka.bootstrap_servers={address}", status=1).err
    assert "Kafka is unavailable" in error
    assert address in error


def test_with_outcomes_it_shows_how_both_topics_write_their_ids(cli, inspect, real_kafka):
    visits, purchases = real_kafka.create_topic(), real_kafka.create_topic()
    flags = [f"--set=kafka.input_topic={visits}", f"--set=outcomes.topic={purchases}", "--set=model.label=bought"]
    flags += ["--set=outcomes.id=session", "--set=outcomes.window_seconds=60"]
    real_kafka.produce(visits, [json.dumps({"session": number, "n": number % 7 + 0.5}) for number in range(50)])
    broker = f"--set=kafka.bootstrap_servers={real_kafka.bootstrap_servers}"
    cli("send", "-", "--topic", purchases, broker, *flags, stdin=b"session,amount\n7,1\n,2\ns8,3\n")
    text = " ".join(inspect(*flags).out.split())
    assert "2 usable, 2 positive, 1 with the id of an event in this sample, 1 rejected as missing-id" in text
    assert all(
        words in text for words in ('An event has the id "49"', 'An outcome has the id "s8"', "50 events usable")
    )
