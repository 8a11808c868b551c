"""A TCP relay on loopback that can stop passing bytes, as a cut network does."""

import socket
import threading
from contextlib import contextmanager, suppress
from select import select
from socketserver import BaseRequestHandler, ThreadingTCPServer


class Forwarder(BaseRequestHandler):
    def handle(self):
        client, relay = self.request, self.server
        with suppress(OSError), socket.create_connection(relay.target) as server:
            routes = {client: (server, relay.passes_requests), server: (client, relay.passes_replies)}
            while data := (sender := select(list(routes), [], [])[0][0]).recv(1 << 20):
                receiver, passes = routes[sender]
                passes.wait()
                receiver.sendall(data)


class TcpRelay(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target_port):
        super().__init__(("127.0.0.1", 0), Forwarder)
        self.port, self.target = self.server_address[1], ("127.0.0.1", target_port)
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


@contextmanager
def tcp_relay(target_port):
    with TcpRelay(target_port) as relay:
        threading.Thread(target=relay.serve_forever, args=[0.01], daemon=True).start()
        yield relay
        relay.shutdown()
