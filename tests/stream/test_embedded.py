import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from redis import Redis

from streamsift.errors import UnavailableError
from streamsift.stream import embedded


def test_stores_that_start_together_are_separate():
    with ExitStack() as running, ThreadPoolExecutor(6) as pool:
        urls = list(pool.map(lambda _: running.enter_context(embedded.embedded_store()), range(6)))
        clients = [running.enter_context(Redis.from_url(url)) for url in urls]
        assert [client.incr("starts") for client in clients] == [1] * 6


def test_a_port_that_is_taken_meanwhile_is_replaced_and_a_lasting_failure_is_named(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = other.getsockname()[1]
        ports = iter([taken, embedded._unused_port()])
        monkeypatch.setattr(embedded, "_unused_port", lambda: next(ports))
        with embedded.embedded_store() as url, Redis.from_url(url) as client:
            assert client.ping()
        monkeypatch.setattr(embedded, "_unused_port", lambda: taken)
        with pytest.raises(UnavailableError, match="does not start"), embedded.embedded_store():
            pass
