"""An input topic that is written in transactions."""

import json

from confluent_kafka import Producer

from tests.support.processes import unique
from tests.support.running import assert_counted_once, events, learn, record_of, state_of


def test_aborted_events_are_not_counted_and_their_expiry_is_no_loss(new_service):
    service, kept = new_service(), events(200)
    producer = Producer({"bootstrap.servers": service.kafka.bootstrap_servers, "transactional.id": unique("writer")})
    producer.init_transactions(60)
    for part, commit in [(kept[:60], True), (events(80, 1), False), (kept[60:120], True), (events(10, 2), False)]:
        producer.begin_transaction()
        for event in part:
            producer.produce(service.topic, json.dumps(event))
        producer.flush(60)
        (producer.commit_transaction if commit else producer.abort_transaction)(60)
    end = 60 + 80 + 60 + 10 + 4  # Each transaction ends with a marker.

    worker = service.start_worker()
    worker.wait_for(lambda: record_of(service).state and state_of(service).offsets == {0: end}, "the topic's end")
    assert worker.terminate() == 0
    assert_counted_once(service, kept[:120])

    service.kafka.delete_before(service.topic, end)
    learn(service, kept[120:], total=200)
    assert_counted_once(service, kept)
