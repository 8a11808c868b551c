"""Compose's feeder: the demo's crash data, sent slowly enough to watch on a dashboard."""

import time

import typer
from confluent_kafka import Consumer, TopicPartition

from streamsift.cli.demo import crashes
from streamsift.settings.loading import validate_settings
from streamsift.settings.stream import KafkaSettings
from streamsift.sources.files.messages import as_messages
from streamsift.stream.kafka.producer import EventProducer

PORTION = 50


def feed(bootstrap_servers: str = "localhost:9092", events_per_second: float = 100) -> None:
    settings = validate_settings({"model": {"label": crashes.LABEL}, "kafka": {"bootstrap_servers": bootstrap_servers}})
    producer = EventProducer(settings)
    events = [message for table in crashes.crash_batches(10_000, seed=0) for message in as_messages(table)]
    # Each `up` runs this again, and events that came twice would look like twice the evidence.
    for start in range(messages_so_far(settings.kafka), len(events), PORTION):
        producer.send(events[start : start + PORTION])
        time.sleep(PORTION / events_per_second)
    producer.flush()
    print(f"Sent {producer.delivered:,} events.")


def messages_so_far(kafka: KafkaSettings) -> int:
    topic, consumer = kafka.input_topic, Consumer({"bootstrap.servers": kafka.bootstrap_servers, "group.id": "feeder"})
    try:
        partitions = consumer.list_topics(topic, timeout=30).topics[topic].partitions
        return sum(consumer.get_watermark_offsets(TopicPartition(topic, each), timeout=30)[1] for each in partitions)
    finally:
        consumer.close()


if __name__ == "__main__":
    typer.run(feed)
