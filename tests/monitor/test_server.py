import json
import socket

import pytest

from streamsift import InputError
from streamsift.monitor.server import ROUTES
from tests.monitor.updates import fetch, make_update, serving
from tests.support.processes import wait_for


@pytest.fixture
def monitor():
    with serving() as monitor:
        yield monitor


def answer(monitor, path):
    reply = fetch(monitor.url + path)
    return reply.status, reply.text.strip()


def test_readiness_says_why_not_while_health_passes(monitor):
    assert answer(monitor, "/readyz") == (503, "The worker is starting.")
    monitor.waiting("Redis does not answer.\x1b[2J")
    assert answer(monitor, "/readyz") == (503, "Redis does not answer.\\x1b[2J")
    assert answer(monitor, "/healthz") == (200, "ok")
    monitor.waiting(None)
    assert answer(monitor, "/readyz?verbose") == (200, "ok")


def test_health_fails_once_the_loop_is_stuck():
    with serving(stuck_after_seconds=0.01) as monitor:
        wait_for(lambda: answer(monitor, "/healthz")[0] == 503, "/healthz to fail")
        assert "http.stuck_after_seconds" in answer(monitor, "/healthz")[1]


def test_model_is_the_newest_update_byte_for_byte(monitor):
    assert answer(monitor, "/model")[0] == 404
    for sequence in (1, 3, 2):
        monitor.newest(make_update(sequence), 100)
    reply = fetch(f"{monitor.url}/model")
    assert reply.headers["Content-Type"] == "application/json"
    assert reply.text.encode() == make_update(3).to_json()
    assert json.loads(reply.text)["sequence"] == 3


def test_every_route_is_read_only_and_nothing_else_is_served(monitor):
    monitor.waiting(None)
    monitor.newest(make_update(), 100)
    for path in ROUTES:
        assert fetch(monitor.url + path).status == fetch(monitor.url + path, "HEAD").status == 200
        assert {fetch(monitor.url + path, method).status for method in ("POST", "PUT", "PATCH", "DELETE")} == {405}
    assert answer(monitor, "/page.css")[0] == 404


def test_a_silent_client_does_not_hold_up_the_probes(monitor):
    with socket.create_connection(("127.0.0.1", int(monitor.url.rpartition(":")[2]))):
        assert answer(monitor, "/healthz") == (200, "ok")


def test_a_busy_port_is_one_line_with_the_cure_and_is_free_again_afterwards():
    with serving() as first:
        port = int(first.url.rpartition(":")[2])
        fetch(first.url)
        with pytest.raises(InputError, match=rf"^[^\n]*port {port}: .*in use.*http\.port[^\n]*$"), serving(port=port):
            pass
    with serving(port=port) as second:
        assert second.url == f"http://127.0.0.1:{port}"


def test_a_host_that_is_no_name_is_refused_clearly():
    with pytest.raises(InputError, match=r"http\.host"), serving(host="a\0b"):
        pass
