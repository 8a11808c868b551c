"""The pytest plugin with the servers that tests share. Outside pytest, use brokers.py and stores.py."""

from contextlib import ExitStack

import pytest

from tests.support.brokers import kafka_server, real_broker_class, shared_kafka_server
from tests.support.stores import redis_server
from tests.support.workers import SMALL, Service

# These get a broker apart from the shared one, and take turns on it.
KILL_KAFKA = {
    "test_a_broker_that_is_down_is_waited_out",
    "test_three_workers_count_every_event_once_through_each_kind_of_fault",
}


def pytest_itemcollected(item):
    if getattr(item, "originalname", None) in KILL_KAFKA:
        item.add_marker(pytest.mark.xdist_group("kill-kafka"))


@pytest.fixture(scope="session")
def kafka(request, tmp_path_factory):
    """One Apache Kafka for all the test processes, or the embedded broker on a machine that cannot run it."""
    if real_broker_class() is None:
        server = kafka_server()
    else:
        # Not at the fixture's end: waiting there for other processes would count towards the last test's timeout.
        request.config.add_cleanup((at_exit := ExitStack()).close)
        own = tmp_path_factory.getbasetemp()
        server = shared_kafka_server(own.parent if hasattr(request.config, "workerinput") else own, at_exit)
    with server as broker:
        yield broker


@pytest.fixture(scope="session")
def kafka_to_kill():
    with kafka_server() as broker:
        yield broker


@pytest.fixture
def real_kafka(request):
    """Apache Kafka, for a test that the embedded broker cannot serve. The summary names each test skipped."""
    if real_broker_class() is None:
        pytest.skip(f"{request.node.nodeid} needs Apache Kafka: start Docker, or install Java 17 and Maven")
    return request.getfixturevalue("kafka_to_kill" if request.node.originalname in KILL_KAFKA else "kafka")


@pytest.fixture(scope="session")
def redis_url():
    """A Redis that tests share, each with a model name of its own."""
    with redis_server() as server:
        yield server.url


@pytest.fixture
def new_service(real_kafka, redis_url, tmp_path):
    """Makes a Service with small batches on Apache Kafka, and ends its workers after the test."""
    with ExitStack() as stack:

        def make(settings=None, partitions=1):
            return stack.enter_context(Service(real_kafka, redis_url, tmp_path, SMALL | (settings or {}), partitions))

        yield make
