"""The pytest plugin with the servers that tests share. Outside pytest, use brokers.py and stores.py."""

from contextlib import ExitStack

import pytest

from tests.support.brokers import kafka_server, real_broker_class
from tests.support.stores import redis_server
from tests.support.workers import SMALL, Service


@pytest.fixture(scope="session")
def kafka():
    """Apache Kafka, or the embedded broker on a machine that cannot run it."""
    with kafka_server() as broker:
        yield broker


@pytest.fixture
def real_kafka(request):
    """The same broker, for a test that the embedded one cannot serve. The summary names each test skipped."""
    if real_broker_class() is None:
        pytest.skip(f"{request.node.nodeid} needs Apache Kafka: start Docker, or install Java 17 and Maven")
    return request.getfixturevalue("kafka")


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
