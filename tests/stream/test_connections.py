"""Sentinel, Cluster, TLS and logins: each carries a stream, and no secret is shown."""

from urllib.parse import quote

import pytest
from confluent_kafka import KafkaError
from redis.crc import key_slot

from streamsift.cli.options import settings_from
from streamsift.errors import LoginError
from streamsift.stream.kafka.clients import KafkaClients
from tests.support import brokers
from tests.support.certificates import make_certificate
from tests.support.processes import free_port, wait_for
from tests.support.running import assert_counted_once, events, learn, record_of, refusal, wait_until_settled
from tests.support.sentinel import redis_sentinel
from tests.support.stores import redis_cluster, redis_has_tls, redis_server

PASSWORD = "redis/s3cret@word"
ENCODED = quote(PASSWORD, safe="")


def sasl(kafka, password=brokers.PASSWORD):
    client = {
        "security.protocol": "SASL_SSL",
        "ssl.ca.location": str(kafka.certificate),
        "sasl.mechanism": "PLAIN",
        "sasl.username": brokers.USER,
        "sasl.password": password,
    }
    return {"kafka.bootstrap_servers": kafka.secure_servers} | {f"kafka.client.{k}": v for k, v in client.items()}


def all_that_is_shown(worker):
    return worker.log + "".join(worker.get(path)[1] for path in ("/", "/metrics", "/model", "/readyz", "/healthz"))


def test_a_sentinel_failover_that_loses_writes_costs_no_event(new_service):
    with redis_sentinel("main", PASSWORD) as group:
        (primary, replica), sentinel = group.wait_until_replicating(), group.sentinel
        servers = f"127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}"
        service, sent = new_service({"redis.url": f"redis+sentinel://:{ENCODED}@{servers}/main"}), events(900)
        worker = service.start_worker()
        service.send(sent[:300])
        service.wait_for_events(300)
        key = f"streamsift:{{{service.name}}}"
        wait_for(lambda: replica.client.hget(key, "commit") == record_of(service).commit, "the replica to catch up")

        with group.replication_cut(primary, replica):
            service.send(sent[300:600])
            lost = service.wait_for_events(600)
            primary.kill()
        service.send(sent[600:])
        newest = service.wait_for_events(900)

        assert replica.client.info("replication")["role"] == "master"
        assert_counted_once(service, sent)
        assert newest["epoch"] > lost["epoch"]
        assert "lost its last writes" in worker.log
        assert "s3cret" not in all_that_is_shown(worker)
        assert "names a Sentinel" in refusal(service, {"redis.url": f"redis://127.0.0.1:{sentinel.port}"})


def test_a_cluster_carries_a_stream_also_when_the_model_moves_to_another_node(new_service):
    with redis_cluster() as nodes:
        service, sent = new_service({"redis.url": f"redis://127.0.0.1:{nodes[0].port}"}, partitions=2), events(800)
        service.start_workers(2)
        service.send(sent[:400])
        service.wait_for_events(400)

        (old,) = [node for node in nodes if node.client.dbsize()]
        new, slot = nodes[nodes.index(old) - 1], key_slot(service.name.encode())
        old_id, new_id = (node.client.execute_command("CLUSTER", "MYID") for node in (old, new))
        new.client.execute_command("CLUSTER", "SETSLOT", slot, "IMPORTING", old_id)
        old.client.execute_command("CLUSTER", "SETSLOT", slot, "MIGRATING", new_id)
        service.send(sent[400:])
        while keys := old.client.execute_command("CLUSTER", "GETKEYSINSLOT", slot, 10):
            old.client.migrate("127.0.0.1", new.port, keys, 0, 60_000, replace=True)
        for node in (new, *nodes):
            node.client.execute_command("CLUSTER", "SETSLOT", slot, "NODE", new_id)

        service.wait_for_events(800)
        assert len({update["epoch"] for update in wait_until_settled(service)}) == 1
        assert_counted_once(service, sent)
        assert (old.client.dbsize(), new.client.hexists(f"streamsift:{{{service.name}}}", "state")) == (0, True)


def test_sasl_and_a_tls_redis_carry_a_stream_and_no_secret_is_shown(new_service, real_kafka, tmp_path):
    if not redis_has_tls():
        pytest.skip("the TLS test needs a Redis that was built with TLS: install redis-server")
    (certificate, key), port = make_certificate(tmp_path), free_port()
    tls = [f"tls-port {port}", f"tls-cert-file {certificate}", f"tls-key-file {key}", f"tls-ca-cert-file {certificate}"]
    files = f"ssl_ca_certs={certificate}&ssl_certfile={certificate}&ssl_keyfile={key}"
    with redis_server(*tls, password=PASSWORD) as server:
        url = f"rediss://:{ENCODED}@localhost:{port}/3?{files}"
        service, sent = new_service(sasl(real_kafka) | {"redis.url": url}), events(400)
        service.send([*sent, b"bad"])
        worker = service.start_worker()
        service.wait_for_events(400)
        assert_counted_once(service, sent)
        shown = all_that_is_shown(worker) + service.run("state", "show").stdout

        server.client.config_set("requirepass", "another")
        server.client.client_kill_filter(_type="normal", skipme=True)
        worker.wait_until_waiting("Redis refuses the login")
        shown += all_that_is_shown(worker)
        server.client.config_set("requirepass", PASSWORD)
        worker.wait_until_ready()

        published = [*service.update_messages(), *wait_for(service.dead_letters, "the dead letter")]
        shown += repr([(message.value(), message.headers()) for message in published]) + repr(record_of(service))
        assert "s3cret" not in shown


def test_a_wrong_kafka_password_is_a_wrong_setting(new_service, real_kafka):
    message = refusal(new_service(sasl(real_kafka, "wrong-s3cret")))
    assert "Kafka refuses the login" in message
    assert "s3cret" not in message


@pytest.mark.parametrize(
    ("cause", "is_login"),
    [
        ("SASL SCRAM-SHA-256 mechanism handshake failed: Local: Broker transport failure", False),
        ("SASL SCRAM-SHA-256 mechanism handshake failed: Local: Timed out", False),
        ("SASL PLAIN mechanism handshake failed: Broker: Unsupported SASL mechanism", True),
    ],
)
def test_a_broker_that_dies_during_a_login_is_an_outage_and_no_wrong_password(cause, is_login):
    clients = KafkaClients(settings_from(None, ["model.label=y"]))
    error = clients.unavailable(KafkaError(KafkaError._AUTHENTICATION, cause))
    assert isinstance(error, LoginError) == is_login
    assert cause in str(error)


def test_a_redis_user_needs_only_the_documented_rights(new_service):
    rights = "~streamsift:* +eval +hello +select +get +set +del +type +hget +hset +hdel +hkeys +info"
    with redis_server(f"user worker on >s3cret {rights}", password=PASSWORD) as server:
        service = new_service({"redis.url": f"redis://worker:s3cret@127.0.0.1:{server.port}/1"})
        learn(service, events(100))
        assert service.run("state", "reset", "--yes").returncode == 0
        for login in ("worker:wrong-s3cret@", ""):
            message = refusal(service, {"redis.url": f"redis://{login}127.0.0.1:{server.port}"})
            assert "Redis refuses the login" in message
            assert "s3cret" not in message
