"""Stands before a Redis on loopback, and loses the replies to the commits of chosen batches."""

import re
import socket
import threading
from contextlib import contextmanager, suppress
from select import select
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit


class Relay(BaseRequestHandler):
    def handle(self):
        client, proxy, doomed = self.request, self.server, False
        with socket.create_connection(proxy.target) as redis, suppress(OSError):
            while data := (sender := select([client, redis], [], [])[0][0]).recv(1 << 20):
                if sender is redis and doomed:
                    proxy.lost_replies.append(data)
                    return
                if sender is client:
                    # A write sets the field "version" to the epoch and the sequence of its last batch.
                    written = re.search(rb"\r\nversion\r\n\$\d+\r\n\d+:(\d+)\r\n", data)
                    hit = {n for n in proxy.sequences if written and n <= int(written[1])}
                    proxy.sequences -= hit
                    doomed = doomed or bool(hit)
                (redis if sender is client else client).sendall(data)


@contextmanager
def losing_replies(redis_url, sequences):
    with ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.daemon_threads, proxy.target = True, ("127.0.0.1", urlsplit(redis_url).port)
        proxy.sequences, proxy.lost_replies = set(sequences), []
        proxy.url = f"redis://127.0.0.1:{proxy.server_address[1]}/0"
        threading.Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        yield proxy
        proxy.shutdown()
