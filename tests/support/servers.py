"""The pytest plugin with the servers that tests share. Outside pytest, use brokers.py and stores.py."""

import pytest

from tests.support.brokers import kafka_server, real_broker_class
from tests.support.stores import redis_server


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
