"""A server refuses a login, a permission or a write's size. The worker says which until it ends, and loses nothing."""

import json
import logging
import threading
import time

import pytest
from redis import exceptions

from streamsift.errors import InputError, UnavailableError
from streamsift.stream.backoff import CONFIRMATION_SECONDS
from streamsift.stream.kafka.clients import KafkaClients
from streamsift.stream.kafka.producer import EventProducer
from streamsift.stream.kafka.subscriber import subscribe
from streamsift.stream.kafka.topics import TopicAdmin
from streamsift.stream.store.redis_store import ACL_RULES
from streamsift.stream.store.size_limits import size_refusal
from tests.support.accounts import PASSWORD, KafkaAccount
from tests.support.processes import wait_for
from tests.support.running import (
    assert_counted_once,
    events,
    headers_of,
    learn,
    record_of,
    settings_of,
    wait_until_settled,
    worker_thread,
)
from tests.support.stores import redis_server

CURED = "The wait is over."


@pytest.fixture(autouse=True)
def _log_everything(caplog):
    caplog.set_level(logging.INFO, "streamsift")


@pytest.fixture
def secured(new_service, real_kafka):
    """A service, an account that has the documented ACLs for it and no more, and those ACLs by name."""
    service, account = new_service(), KafkaAccount(real_kafka)
    return service, account, account.grant_worker_rights(service)


def assert_keeps_waiting(worker, caplog, *words):
    """The reason comes to hold the words, and then the worker is never ready, and logs no cure."""
    worker.wait_for(lambda: all(word in (worker.reason or "") for word in words), f"the reason to hold {words}")
    cures, until = caplog.messages.count(CURED), time.monotonic() + 2.5 * CONFIRMATION_SECONDS
    worker.wait_for(lambda: worker.reason is None or time.monotonic() > until, "some retries")
    assert all(word in (worker.reason or "") for word in words), worker.reason
    assert caplog.messages.count(CURED) == cures


def assert_nothing_lost(service, sent, bad_offsets=()):
    updates = wait_until_settled(service)
    assert_counted_once(service, sent)
    assert {update["sequence"] for update in updates} == set(range(1, updates[-1]["sequence"] + 1))

    def offsets():
        return {int(headers_of(letter)["offset"]) for letter in service.dead_letters()}

    wait_for(lambda: offsets() == set(bad_offsets), f"dead letters for {bad_offsets}", explain=offsets)


# With DESCRIBE left, the topic's metadata is still served, and only the read or the write itself fails.
# With no WRITE at all, the producer is refused its id, which is fatal to it.
@pytest.mark.parametrize(
    ("names", "describe_is_left"), [("input", True), ("group", False), ("dead", True), ("updates dead", False)]
)
def test_a_revoked_kafka_acl_is_named_and_waited_out(secured, caplog, names, describe_is_left):
    (service, account, rights), sent = secured, events(400)
    revoked = [rights[name] for name in names.split()]
    if describe_is_left:
        account.grant(*[(kind, name, "DESCRIBE") for kind, name, _ in revoked])
    service.send([b"bad", *sent[:200]])
    with worker_thread(service, account.settings) as worker:
        worker.wait_for_events(200)
        wait_until_settled(service)
        account.revoke(*revoked)
        service.send([b"bad", *sent[200:]])
        resource = revoked[0][1] if len(revoked) == 1 else service.name
        assert_keeps_waiting(worker, caplog, resource, f"ACL that allows {revoked[0][2]}")
        account.grant(*revoked)
        worker.wait_for_events(400)
        worker.wait_until_ready()
        assert_nothing_lost(service, sent, [0, 201])
    assert CURED in caplog.messages


@pytest.mark.parametrize("name", ["group", "input"])
def test_an_acl_that_is_missing_from_the_start_is_cured_only_by_granting_it(secured, caplog, name):
    (service, account, rights), sent = secured, events(200)
    account.revoke(rights[name])
    account.grant(("TOPIC", service.topic, "DESCRIBE"))
    with worker_thread(service, account.settings) as worker:
        assert_keeps_waiting(worker, caplog, rights[name][1], "ACL that allows READ")
        assert CURED not in caplog.messages
        account.grant(rights[name])
        worker.wait_until_ready()  # No event has come to show it.
        service.send(sent)
        worker.wait_for_events(200)
        assert_nothing_lost(service, sent)


def test_each_request_about_a_topic_names_an_acl_that_was_revoked_since_the_last_one(secured):
    service, account, rights = secured
    topics, topic = TopicAdmin(KafkaClients(settings_of(service, account.settings))), service.topic
    partitions = list(topics.extents(topic, topics.partitions(topic)))
    account.revoke(rights["input"])
    for ask in (
        lambda: topics.extents(topic, partitions),
        lambda: topics.written_ends(topic, partitions),
        lambda: topics.offsets_from(topic, partitions, 0),
        lambda: topics.may_read(topic),
        lambda: topics.partitions(topic),
    ):
        with pytest.raises(UnavailableError, match=f"{topic}.*ACL that allows READ"):
            ask()


def test_a_changed_kafka_password_is_waited_out(secured):
    (service, account, _), sent = secured, events(400)
    service.send(sent[:200])
    worker = service.start_worker(account.settings)
    service.wait_for_events(200)
    account.set_password("another")
    worker.wait_until_waiting("Kafka refuses the login")
    service.send(sent[200:])
    assert worker.get("/healthz")[0] == 200
    assert "s3cret" not in worker.log + worker.get("/readyz")[1]
    account.set_password(PASSWORD)
    service.wait_for_events(400)
    worker.wait_until_ready()
    assert_nothing_lost(service, sent)


def test_send_names_the_acl_that_it_lacks(secured):
    service, account, rights = secured
    account.revoke(rights["updates"], rights["dead"])
    producer = EventProducer(settings_of(service, account.settings))

    def send():
        producer.send([b"{}"])
        producer.flush()

    with pytest.raises(InputError, match=f"{service.topic}.*ACL that allows WRITE.*delivered: 0"):
        send()


def test_watch_needs_no_group_acl_and_names_the_acl_that_it_lacks(secured):
    service, account, rights = secured
    learn(service, events(50))
    account.revoke(rights["group"])
    settings, topic = settings_of(service, account.settings), rights["updates"][1]
    with pytest.raises(InputError, match=f"{topic}.*ACL that allows READ"):
        next(subscribe(settings, threading.Event(), follow=False))
    account.grant(("TOPIC", topic, "READ"))
    assert next(subscribe(settings, threading.Event(), follow=False)).n_events == 50


# Without HDEL, a commit is stored and its script then fails.
@pytest.mark.parametrize("change", ["resetkeys", "-hdel", "resetpass >another"])
def test_a_redis_user_that_loses_a_right_or_its_login_is_waited_out(new_service, caplog, change):
    rules = f"on >s3cret {ACL_RULES}"
    with redis_server(f"user worker {rules}") as server:
        service, sent = new_service({"redis.url": server.url}), events(400)
        service.send(sent[:200])
        with worker_thread(service, {"redis.url": f"redis://worker:s3cret@127.0.0.1:{server.port}"}) as worker:
            worker.wait_for_events(200)
            server.client.execute_command("ACL", "SETUSER", "worker", *change.split())
            server.client.client_kill_filter(user="worker")
            service.send([b"bad", *sent[200:]])
            assert_keeps_waiting(worker, caplog, "Redis refuses the login" if "resetpass" in change else ACL_RULES)
            server.client.execute_command("ACL", "SETUSER", "worker", *rules.split())
            worker.wait_for_events(400)
            worker.wait_until_ready()
            assert_nothing_lost(service, sent, [200])
    assert "s3cret" not in caplog.text


@pytest.mark.parametrize("limit", ["proto-max-bulk-len", "client-query-buffer-limit"])
def test_a_commit_over_a_redis_limit_names_it_and_is_made_once_it_is_raised(new_service, caplog, limit):
    with redis_server(f"{limit} 1mb") as server:
        service, sent = new_service({"redis.url": server.url}), events(200)
        service.send(sent[:100])
        service.send([*[b"bad" * 100_000] * 10, *sent[100:]])
        with worker_thread(service) as worker:
            assert_keeps_waiting(worker, caplog, f"over its {limit} of 1,048,576. Raise that limit.")
            server.client.config_set(limit, "8mb")
            worker.wait_for_events(200)
            assert_nothing_lost(service, sent, range(100, 110))


def test_a_large_write_with_no_answer_is_blamed_on_a_limit_only_if_it_is_over_it_or_the_limit_is_hidden():
    silence = exceptions.TimeoutError("Timeout reading from socket")
    with redis_server("proto-max-bulk-len 2mb", f"user worker on >s3cret {ACL_RULES}") as server:
        assert "over its proto-max-bulk-len of 2,097,152" in size_refusal(server.url, silence, [3_000_000])
        assert size_refusal(server.url, silence, [2_000_000]) is None
        guessed = size_refusal(f"redis://worker:s3cret@127.0.0.1:{server.port}", silence, [2_000_000])
        assert all(words in guessed for words in ("may be over its proto-max-bulk-len", "raise socket_timeout"))
    assert size_refusal(server.url, silence, [3_000_000]) is None


def test_an_import_over_a_redis_limit_names_it_and_changes_nothing(new_service, tmp_path):
    history, saved = tmp_path / "history.jsonl", tmp_path / "history.state"
    rows = (event | {"level": f"l{i % 240}", "kind": f"k{i % 239}"} for i, event in enumerate(events(4_000)))
    history.write_text("".join(json.dumps(row) + "\n" for row in rows))
    with redis_server("proto-max-bulk-len 1mb", f"user worker on >s3cret {ACL_RULES}") as server:
        service = new_service({"redis.url": server.url, "batch.size": 4_000, "model.warmup_events": 4_000}, 0)
        assert service.run("fit", history, "--save-state", saved).returncode == 0
        assert saved.stat().st_size > 2**20
        told = service.run("state", "import", saved)
        assert (told.returncode, record_of(service).commit) == (1, b"")
        assert "over its proto-max-bulk-len of 1,048,576" in told.stderr

        server.client.flushall()  # The lease would hold the next import up.
        no_config = {"redis.url": f"redis://worker:s3cret@127.0.0.1:{server.port}"}
        guessed = service.run("state", "import", saved, settings=no_config).stderr
        assert "proto-max-bulk-len or client-query-buffer-limit, which this user may not read" in guessed
