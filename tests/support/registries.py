"""What the tests' stand-ins for a Schema Registry share."""

import json
import threading
from contextlib import contextmanager
from functools import cached_property
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from urllib.parse import parse_qs, unquote, urlparse

import fastavro

from streamsift.data.batches import Origin
from streamsift.decoding.deserializer import Deserializer
from streamsift.decoding.records import CompositeValue
from streamsift.settings.events import RegistrySettings

NO_SUCH_SCHEMA = (404, {"error_code": 40403, "message": "Schema not found"})


class QuietHandler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def serving(handler, **attributes):
    """A server on loopback. Its handler finds the `attributes` on `self.server`, and a test may change them."""
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        vars(server).update(attributes)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


class RouteHandler(QuietHandler):
    """Answers from `server.routes`, by path and query. The subject is ignored unless a route has it."""

    def do_GET(self):
        url = urlparse(self.path)
        query = {name: values[0] for name, values in parse_qs(url.query).items()}
        path, routes = unquote(url.path), self.server.routes
        self.server.requests.append(unquote(self.path))
        reply = routes.get(f"{path}?subject={query.get('subject')}", routes.get(path, NO_SUCH_SCHEMA))
        status, body = reply if isinstance(reply, tuple) else (200, reply)
        if isinstance(body, dict) and "serialized" in body:
            body = body | {"schema": body["serialized"] if query.get("format") == "serialized" else "syntax = …"}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())


class FakeRegistry:
    """A registry whose routes a test sets, and a deserializer that uses it."""

    def __init__(self, server):
        self.routes, self.requests = server.routes, server.requests
        self.url = f"http://127.0.0.1:{server.server_port}"

    @cached_property
    def deserializer(self):
        return Deserializer(RegistrySettings(url=self.url), 2**20)

    def deserialize(self, value, topic="events", headers=()):
        return self.deserializer.deserialize(value, Origin(topic, 0, 0, headers=tuple(headers)))

    def read(self, reply, payload):
        """The document in a payload, whose schema is registered under a new id."""
        number = len(self.routes) + 1
        self.routes[f"/schemas/ids/{number}"] = reply
        return self.deserialize(id_prefix(number) + payload)[0]


def id_prefix(number):
    return b"\x00" + number.to_bytes(4)


def avro_record(name="Row", **types):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in types.items()]}


def avro_bytes(schema, value):
    stream = BytesIO()
    fastavro.schemaless_writer(stream, schema, value)
    return stream.getvalue()


def natural(value):
    """A document with each composite value replaced by the value itself."""
    if isinstance(value, CompositeValue):
        return value.natural
    if isinstance(value, dict):
        return {key: natural(item) for key, item in value.items()}
    return list(map(natural, value)) if isinstance(value, list) else value
