"""Compares the fast path with the plain path, on all that the later stages take from a decoded batch."""

import numpy as np

from streamsift.data.batches import MessageBatch, Origin
from streamsift.data.times.reading import read_times
from streamsift.features.units.hashing import hash_field


def batch_of(messages, headers=None):
    headers = headers or [()] * len(messages)
    keys = [b"%d" % index for index in range(len(messages))]
    return MessageBatch(messages, lambda index: Origin("t", 0, index, headers=headers[index]), keys)


def contents(batch):
    columnar, status, fields = batch.columnar, batch.status, {}
    for name in columnar.names:
        values = columnar.given(name, status.accepted)
        fields[name] = (
            values.rows.tolist(),
            repr((values.numbers + 0.0).tolist()),
            list(map(values.shown, values.rows.tolist())),
            hash_field(columnar, name).tolist(),
            repr(read_times(columnar, name, "epoch", "UTC").tolist()),
        )
    rows = np.flatnonzero(status.accepted).tolist()
    events = [None if (one := batch.decoded.get(row)) is None or one.is_plain else repr(one.result) for row in rows]
    places = [status.place(row) for row in rows]
    return (
        fields,
        events,
        places,
        status.rejects,
        repr([*status.skipped.items(), *batch.anomalies.items()]),
        list(batch.keys),
    )


def plain_share(decoder, batch):
    """Check that both paths agree. Gives the share of the messages that the fast path left to the plain one."""
    left, decode = [], decoder._decode
    decoder._decode = lambda batch, index: left.append(index) or decode(batch, index)
    decoded = decoder.read(batch)
    del decoder._decode
    assert not decoder._has_failed
    for ours, expected in zip(contents(decoded), contents(decoder.read(batch, fast=False)), strict=True):
        assert ours == expected
    return len(left) / len(batch)
