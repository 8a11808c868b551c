"""TCP relays on loopback, and one that can stop passing bytes, as a cut network does."""

import socket
import threading
from contextlib import contextmanager, suppress
from select import select
from socketserver import BaseRequestHandler, ThreadingTCPServer


class Forwarder(BaseRequestHandler):
    """A subclass has `passes(data, is_request)`, which may wait. If it returns False, the connection is closed."""

    def handle(self):
        client = self.request
        with suppress(OSError), socket.create_connection(self.server.target) as server:
            while data := (sender := select([client, server], [], [])[0][0]).recv(1 << 20):
                if not self.passes(data, is_request=sender is client):
                    return
                (server if sender is client else client).sendall(data)


class TcpRelay(ThreadingTCPServer):
    """It serves inside a `with` block."""

    daemon_threads = True

    def __init__(self, target_port, forwarder):
        super().__init__(("127.0.0.1", 0), forwarder)
        self.port, self.target = self.server_address[1], ("127.0.0.1", target_port)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class CuttableForwarder(Forwarder):
    def passes(self, _data, is_request):
        return (self.server.passes_requests if is_request else self.server.passes_replies).wait()


class CuttableRelay(TcpRelay):
    def __init__(self, target_port):
        super().__init__(target_port, CuttableForwarder)
        self.passes_requests, self.passes_replies = threading.Event(), threading.Event()
        self.passes_requests.set()
        self.passes_replies.set()

    @contextmanager
    def cut(self, replies_only):
        """No connection is closed. What was held arrives afterwards, even if its sender has given up by then."""
        (passes := self.passes_replies if replies_only else self.passes_requests).clear()
        try:
            yield
        finally:
            passes.set()
