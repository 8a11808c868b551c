"""The worker's read-only HTTP routes."""

import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

from streamsift.errors import InputError, printable, quoted
from streamsift.monitor.metrics import CONTENT_TYPE, Metrics
from streamsift.monitor.report import LIVE_POLICY, render_page
from streamsift.settings import Settings


class Monitor(Metrics):
    """The observer of a worker whose routes are served at `url`."""

    url: str


@contextmanager
def monitoring(settings: Settings) -> Iterator[Monitor]:
    """Serve the routes on a thread of their own, for as long as the block runs."""
    monitor = Monitor(settings)
    with _listen(monitor) as server:
        monitor.url = server.url()
        thread = threading.Thread(target=server.serve_forever, args=(0.2,), name="http", daemon=True)
        thread.start()
        try:
            yield monitor
        finally:
            server.shutdown()
            thread.join()


class Reply(NamedTuple):
    """An HTTP response."""

    status: HTTPStatus
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


def _text(status: HTTPStatus, message: str) -> Reply:
    return Reply(status, f"{printable(message)}\n".encode())


def _probe(problem: str | None) -> Reply:
    return _text(HTTPStatus.OK, "ok") if problem is None else _text(HTTPStatus.SERVICE_UNAVAILABLE, problem)


def _model(monitor: Monitor) -> Reply:
    if (update := monitor.history.newest) is None:
        return _text(HTTPStatus.NOT_FOUND, "There is no update yet. The first batch of events makes one.")
    return Reply(HTTPStatus.OK, update.to_json(), "application/json")


def _page(monitor: Monitor) -> Reply:
    return Reply(HTTPStatus.OK, render_page(monitor.history, monitor), "text/html; charset=utf-8")


ROUTES: dict[str, Callable[[Monitor], Reply]] = {
    "/": _page,
    "/model": _model,
    "/metrics": lambda monitor: Reply(HTTPStatus.OK, monitor.exposition(), CONTENT_TYPE),
    "/healthz": lambda monitor: _probe(monitor.why_stuck()),
    "/readyz": lambda monitor: _probe(monitor.why_not_ready()),
}


class _Handler(BaseHTTPRequestHandler):
    server: "_Server"
    timeout = 10  # so that a silent client does not hold a thread for ever

    def do_GET(self) -> None:
        route = ROUTES.get(self.path.partition("?")[0])
        if route is None:
            self._send(_text(HTTPStatus.NOT_FOUND, f"The routes are {', '.join(ROUTES)}."))
        else:
            self._send(route(self.server.monitor))

    def do_POST(self) -> None:
        self._send(_text(HTTPStatus.METHOD_NOT_ALLOWED, "Every route is read-only. Use GET."))

    do_HEAD = do_GET
    do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_POST

    def _send(self, reply: Reply) -> None:
        self.send_response_only(reply.status)
        for name, value in {
            "Content-Type": reply.content_type,
            "Content-Length": str(len(reply.body)),
            "Allow": "GET, HEAD",
            "Cache-Control": "no-store",
            "Content-Security-Policy": f"{LIVE_POLICY}; frame-ancestors 'none'",
            "X-Content-Type-Options": "nosniff",
        }.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(reply.body)

    def log_message(self, format: str, *args: Any) -> None:
        """Log no requests: probes and scrapes would fill the worker's log."""


# Not http.server's class, which looks the host's name up in the DNS before it listens.
class _Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, monitor: Monitor) -> None:
        http = monitor.settings.http
        self.monitor = monitor
        self.address_family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
        super().__init__((http.host.strip("[]"), http.port), _Handler)

    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


def _listen(monitor: Monitor) -> _Server:
    try:
        return _Server(monitor)
    except (OSError, TypeError) as error:  # TypeError is how the socket refuses a name that it cannot encode
        http = monitor.settings.http
        raise InputError(
            f"Cannot serve HTTP on {quoted(http.host)}, port {http.port}: {getattr(error, 'strerror', error)}. "
            "Set http.host to an address of this machine and http.port to a free port; 0 picks one."
        ) from None
