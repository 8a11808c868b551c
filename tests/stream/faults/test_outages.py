"""A server is down, slow or full. The worker waits, says why, and goes on by itself."""

import psutil
from confluent_kafka import OFFSET_INVALID
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from streamsift.stream.publish.outbox import MAX_ENTRIES
from tests.support.running import assert_counted_once, events, headers_of, learn, record_of, worker_thread
from tests.support.stores import DURABLE, redis_server
from tests.support.workers import QUICK_REBALANCE


def test_redis_down_slow_or_full_is_waited_out(new_service):
    with redis_server(*DURABLE) as server:
        service, sent = new_service({"redis.url": f"{server.url}?socket_timeout=2"}), []
        outages = [
            (server.kill, "Redis is unavailable", server.start),
            (server.kill, "Redis is unavailable", server.start),
            (server.freeze, "Timeout", server.thaw),
            (
                lambda: server.client.config_set("maxmemory", 1),
                "full",
                lambda: server.client.config_set("maxmemory", 0),
            ),
        ]
        for begin, reason, end in outages:
            begin()
            worker = service.workers[0] if sent else service.start_worker()  # The first outage is there at the start.
            service.send(more := events(200, seed=len(sent)))
            worker.wait_until_waiting(reason)
            assert worker.get("/healthz")[0] == 200
            end()
            sent += more
            service.wait_for_events(len(sent))
            worker.wait_until_ready()
        assert_counted_once(service, sent)

        server.kill()
        worker.wait_until_waiting("Redis is unavailable")
        assert worker.terminate() == 0


def test_a_waiting_worker_does_not_take_in_the_events_that_pile_up(new_service):
    with redis_server() as server:
        service = new_service({"redis.url": server.url, "model.ignore": ["padding"]})
        sent = [event | {"padding": "x" * 100_000} for event in events(2_000)]
        service.send(events(200, seed=1))
        worker = service.start_worker()
        service.wait_for_events(200)
        before = psutil.Process(worker.pid).memory_info().rss

        server.client.config_set("maxmemory", 1)
        service.send(sent)
        worker.wait_until_waiting("Redis is full")
        assert psutil.Process(worker.pid).memory_info().rss - before < 100e6  # half of what waits
        server.client.config_set("maxmemory", 0)
        assert service.wait_for_events(2_200)["n_events"] == 2_200


def test_a_broker_that_is_down_is_waited_out(new_service):
    service, sent = new_service(QUICK_REBALANCE), events(400)
    service.send(sent[:200])
    worker = service.start_worker()
    service.wait_for_events(200)
    service.kafka.kill()
    try:
        worker.wait_until_waiting("Kafka is unavailable")
        assert worker.get("/healthz")[0] == 200
    finally:
        service.kafka.start()
    service.send(sent[200:])
    service.wait_for_events(400)
    worker.wait_until_ready()
    assert_counted_once(service, sent)


def test_while_kafka_refuses_a_dead_letter_the_outbox_keeps_it_and_stays_bounded(new_service):
    service, sent = new_service({"batch.size": 10}), events(600)
    topic = service.settings["kafka.dead_letter_topic"]
    service.kafka.create_topic(topic, config={"cleanup.policy": "compact"})  # It takes no message without a key.
    service.send([*sent[:5], b"bad", *sent[5:]])
    with worker_thread(service) as worker:
        worker.wait_until_waiting(topic)
        beats = worker.beats
        worker.wait_for(lambda: worker.beats > beats + 20, "the loop to go on")
        assert 0 < len(record_of(service).outbox) <= MAX_ENTRIES

        cure = ConfigEntry("cleanup.policy", "delete", incremental_operation=AlterConfigOpType.SET)
        admin, resource = service.kafka.admin(), ConfigResource("topic", topic, incremental_configs=[cure])
        admin.incremental_alter_configs([resource])[resource].result()
        worker.wait_for_events(600)
        letters = worker.wait_for(service.dead_letters, "the dead letter")
    assert {headers_of(letter)["offset"] for letter in letters} == {"5"}
    assert_counted_once(service, sent)


def test_an_answer_with_no_offset_is_waited_out_and_not_taken_for_a_topic_that_was_cut(new_service, monkeypatch):
    service, sent, faults = new_service(), events(400), [True] * 3
    learn(service, sent[:200])
    list_offsets = AdminClient.list_offsets

    def as_in_a_restart(admin, *arguments, **options):
        answers = list_offsets(admin, *arguments, **options)
        if faults and faults.pop():
            for answer in answers.values():
                answer.result().offset = OFFSET_INVALID
        return answers

    monkeypatch.setattr(AdminClient, "list_offsets", as_in_a_restart)
    learn(service, sent[200:], total=400)
    assert not faults
    assert_counted_once(service, sent)
