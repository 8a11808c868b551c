"""Both fast JSON decoders give what the plain path gives. The input is messages with "|" between them.

The first message sets the fields and the layout. numba checks every index here, which it does not in production.
"""

import os
import tempfile

if __name__ == "__main__":  # before numba is imported; its cache does not record whether indices are checked
    _cache = tempfile.TemporaryDirectory()
    os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": _cache.name}

from unittest.mock import patch

from streamsift.data.batches import MessageBatch, Origin
from streamsift.decoding.batch_decoder import BatchDecoder
from streamsift.decoding.by_path import json_layout, reader
from streamsift.settings.events import EventSettings, RegistrySettings
from tests.fuzz.running import fuzz

LIMITS, REGISTRY = EventSettings(), RegistrySettings()
SHAPES = [b'{"y":%s}', b'{"y":1,"a":%s,"b":"x"}', b'{ "a" : 2.5 , "\\u00e9\\/":%s,"Y":true}\n', b'{"a":"","y":%s}']
SHAPES += [b'{"y":1,"a":{"c":[0,%s],"d":{}}}', b'{"op":"c","before":null,"after":{"y":1,"a":%s}}']
VALUES = [b"0", b"-1.5e-3", b"0.12345678901234567", b"9007199254740993", b"null", b'"a\\"\\u00e9"', b"[1]", b"NaN"]


def seeds():
    return [
        b"|".join(shape % each for each in (first, value))
        for shape in SHAPES
        for first in VALUES[::5]
        for value in VALUES
    ]


def check(data: bytes) -> None:
    messages = data.split(b"|")[:6]
    first, every = (MessageBatch(part, lambda index: Origin(line=index + 1)) for part in (messages[:1], messages))
    plain = contents(new_decoder().read(every, fast=False))
    json_layout.warm()
    for compiled_after_bytes in (2**60, -1):
        with patch.object(reader, "COMPILED_AFTER_BYTES", compiled_after_bytes):
            fast = new_decoder()
            fast.read(first)
            assert contents(fast.read(every)) == plain
            assert not fast._has_failed


def new_decoder():
    return BatchDecoder(LIMITS, REGISTRY, "y", lambda name: not name.startswith("b"))


def contents(batch):
    """Each accepted value as a number and as a level, and what was not accepted."""
    fields = {}
    for name in batch.columnar.names:
        if not name.startswith("b") and (values := batch.columnar.given(name, batch.status.accepted)):
            rows = values.rows.tolist()
            fields[name] = rows, repr((values.numbers + 0.0).tolist()), list(map(values.shown, rows))
    assert all(reject.reason != "decoder-error" for reject in batch.status.rejects)
    return fields, batch.status.rejects, batch.status.skipped


if __name__ == "__main__":
    fuzz(check, seeds)
