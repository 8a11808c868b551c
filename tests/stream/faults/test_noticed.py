"""What must never end in a silent reset. Each gets a message, and the cure that it names works."""

import pytest
from redis import Redis

from streamsift.state.migrations import CURRENT_FORMAT
from tests.state.damage import flipped, in_format
from tests.support.running import (
    assert_counted_once,
    events,
    learn,
    record_of,
    refusal,
    state_of,
    wait_until_settled,
    worker_thread,
)
from tests.support.stores import redis_server

SENT = events(400)


@pytest.fixture
def redis(redis_url):
    with Redis.from_url(redis_url) as client:
        yield client


@pytest.fixture
def service(new_service):
    """A model that has learned the first half of the events, and has no worker."""
    service = new_service()
    service.key = f"streamsift:{{{service.name}}}"
    learn(service, SENT[:200])
    return service


def cure(service, *command):
    done = service.run("state", *command, "--yes")
    assert done.returncode == 0, done.stderr


def test_a_damaged_or_newer_state_stops_the_worker_and_stays_as_it_is(service, redis, tmp_path):
    (backup := tmp_path / "backup").write_bytes(sound := record_of(service).state)
    redis.hset(service.key, "state", flipped(sound, len(sound) // 2))
    worker = service.start_worker()
    assert worker.exit_status() == 2
    (line,) = worker.log.splitlines()
    assert "damaged" in line
    assert "state import" in line

    redis.hset(service.key, "state", newer := in_format(sound, CURRENT_FORMAT + 1))
    assert "Upgrade streamsift" in refusal(service)
    assert record_of(service).state == newer
    redis.hdel(service.key, "state")
    assert "incomplete" in refusal(service)
    redis.set(service.key, "something else")
    assert "holds something else" in refusal(service)

    cure(service, "import", backup)
    learn(service, SENT[200:], total=400)
    assert_counted_once(service, SENT)


def test_a_running_worker_that_meets_a_newer_format_stops_and_changes_nothing(service, redis):
    with worker_thread(service) as worker:
        worker.wait_until_ready()
        wait_until_settled(service)
        newer = in_format(record_of(service).state, CURRENT_FORMAT + 1)
        redis.hset(service.key, mapping={"state": newer, "commit": "of a newer worker", "outbox:1:9:new": "unknown"})
        before, published = redis.hgetall(service.key), len(service.updates())
        service.send(SENT[200:])
        assert f"newer format {CURRENT_FORMAT + 1}" in str(worker.failure())
    assert redis.hgetall(service.key) == before
    assert len(service.updates()) == published


def test_settings_that_do_not_fit_the_state_are_named_and_the_others_may_change(service):
    stored = record_of(service).state
    for setting, value in {"model.label": "a", "model.method": "sketch", "model.family": "gaussian"}.items():
        message = refusal(service, {setting: value})
        assert setting in message
        assert "state reset" in message
    assert "model.categorical" in refusal(service, {"model.categorical": ["a"]})
    other_topic = service.kafka.create_topic()
    assert "kafka.input_topic" in refusal(service, {"kafka.input_topic": other_topic})
    assert record_of(service).state == stored

    changes = {"model.ignore": ["a"], "batch.size": 70, "model.model_prior": "beta-binomial", "kafka.group_id": "new"}
    update = learn(service, SENT[200:], total=400, changes=changes).update
    assert (update.n_events, "a" in update.mpm) == (400, False)


def test_offsets_lost_to_retention(service):
    service.send(SENT[200:])
    service.kafka.delete_before(service.topic, 250)
    message = refusal(service)
    assert "Offsets 200 to 249" in message
    assert "state realign" in message

    cure(service, "realign")
    learn(service, [], total=350)
    assert_counted_once(service, SENT[:200] + SENT[250:])


def test_an_input_topic_made_anew_even_if_it_is_longer_than_the_old_one(service):
    with worker_thread(service) as worker:
        worker.wait_until_ready()
        service.kafka.delete_topic(service.topic)
        service.kafka.create_topic(service.topic)
        service.send(more := events(300, seed=1))
        assert "created anew" in str(worker.failure())
    assert "state realign" in refusal(service)
    assert state_of(service).model.n_events == 200

    cure(service, "realign")
    learn(service, [], total=500)
    assert_counted_once(service, SENT[:200] + more)


def test_a_redis_emptied_under_a_running_worker(service, redis, tmp_path):
    with worker_thread(service) as worker:
        worker.wait_until_ready()
        redis.delete(service.key)
        service.send(SENT[200:])
        assert "was emptied" in str(worker.failure())
    assert "state export" in refusal(service)

    assert service.run("state", "export", tmp_path / "rescued").returncode == 0
    cure(service, "import", tmp_path / "rescued")
    learn(service, [], total=400)
    assert_counted_once(service, SENT)


def test_a_redis_emptied_while_no_worker_ran_is_a_warning(service, redis, caplog):
    epoch = state_of(service).epoch
    redis.delete(service.key)
    assert learn(service, [], total=200).update.epoch > epoch
    assert "This model has run before" in caplog.text


def test_writes_lost_while_no_worker_ran_start_a_new_epoch(service, redis, caplog):
    earlier = redis.dump(service.key)
    lost = learn(service, SENT[200:], total=400).update
    redis.restore(service.key, 0, earlier, replace=True)

    assert learn(service, [], total=400).update.epoch > lost.epoch
    assert "lost its last writes" in caplog.text
    assert_counted_once(service, SENT)
    assert wait_until_settled(service)[-1]["n_events"] == 400


def test_an_eviction_policy_that_can_delete_the_state(new_service, caplog):
    with redis_server() as server, worker_thread(new_service({"redis.url": server.url})) as worker:
        worker.wait_until_ready()
        assert "eviction" not in caplog.text
        server.client.config_set("maxmemory-policy", "allkeys-lru")
        worker.wait_for(lambda: "allkeys-lru" in caplog.text, "the warning")
    assert "noeviction" in caplog.text
