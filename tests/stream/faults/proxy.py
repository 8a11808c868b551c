"""Stands before a Redis on loopback, and loses the replies to the commits of chosen batches."""

import re
from contextlib import contextmanager
from urllib.parse import urlsplit

from tests.stream.faults.network import Forwarder, TcpRelay


class ReplyLosingForwarder(Forwarder):
    loses_reply = False

    def passes(self, data, is_request):
        proxy = self.server
        if is_request:
            # A write sets the field "version" to the epoch and the sequence of its last batch.
            written = re.search(rb"\r\nversion\r\n\$\d+\r\n\d+:(\d+)\r\n", data)
            hit = {n for n in proxy.sequences if written and n <= int(written[1])}
            proxy.sequences -= hit
            self.loses_reply |= bool(hit)
        elif self.loses_reply:
            proxy.lost_replies.append(data)
            return False
        return True


@contextmanager
def losing_replies(redis_url, sequences):
    with TcpRelay(urlsplit(redis_url).port, ReplyLosingForwarder) as proxy:
        proxy.sequences, proxy.lost_replies = set(sequences), []
        proxy.url = f"redis://127.0.0.1:{proxy.port}/0"
        yield proxy
