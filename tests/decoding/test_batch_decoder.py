import inspect
import json
import random
import sys

import numpy as np
import pytest

from streamsift.data.batches import MessageBatch, Origin, TableBatch
from streamsift.decoding.batch_decoder import BatchDecoder
from streamsift.decoding.by_path import json_layout, reader
from streamsift.decoding.nesting import MAX_NESTING
from streamsift.settings.events import EventSettings, RegistrySettings

VALUES = ["null", "true", '"é"', '"1.50"', '""', "-0", "1e999", "NaN", "9007199254740993", "[1]", '{"k":2}', "01", '"a']


def decoder(**options):
    return BatchDecoder(EventSettings(), RegistrySettings(), "y", lambda name: "ignored" not in name, **options)


def batch_of(texts):
    return MessageBatch([text.encode() for text in texts], lambda index: Origin(line=index + 1))


def contents(batch):
    """Everything that the encoder and the warm-up's buffer take from a decoded batch."""
    accepted = batch.status.accepted
    given = {name: batch.columnar.given(name, accepted) for name in batch.columnar.names}
    fields = {
        name: (values.rows.tolist(), repr((values.numbers + 0.0).tolist())) for name, values in given.items() if values
    }
    events = [
        batch.decoded[row].result if row in batch.decoded else json.loads(batch.status.place(row)[1])
        for row in np.flatnonzero(accepted).tolist()
    ]
    return fields, repr(events), batch.status.rejects, batch.status.skipped


@pytest.mark.parametrize("keys", [["y"], ["Y"], ["y", "Y"], ["Y", " y"]])
@pytest.mark.parametrize("fast_decoder", ["msgspec", "compiled"])
def test_each_fast_decoder_equals_the_plain_path(fast_decoder, keys, monkeypatch):
    json_layout.warm()
    monkeypatch.setattr(reader, "COMPILED_AFTER_BYTES", -1 if fast_decoder == "compiled" else 2**60)
    rng, fast = random.Random(0), decoder()

    def message(noise):
        values = {key: str(rng.randrange(2)) for key in keys} | {"x": repr(rng.gauss(0, 1)), "word": '"a"'}
        members = [(key, rng.choice(VALUES) if rng.random() < noise else value) for key, value in values.items()]
        return "{" + ",".join(f'"{key}":{value}' for key, value in members if rng.random() >= noise) + "}"

    for noise in (0, 0, 0.01, 0.05, 0, 0.2, 0.05):
        batch = batch_of([message(noise) for _ in range(100)])
        assert contents(fast.read(batch)) == contents(decoder().read(batch, fast=False))
    assert (fast._by_path._layout is not None) == (fast_decoder == "compiled")


@pytest.mark.parametrize("earlier", [[], ['{"y":1}'], ['{"Y":1}'], ['{"y":1,"Y":1}']])
def test_a_name_is_matched_in_each_event_whatever_came_before(earlier):
    ours = decoder()
    ours.read(batch_of(earlier))
    batch = ours.read(batch_of(['{"Y":1}', '{"y":2}', '{"y":3,"Y":4}', '{"y":null,"Y":5}', '{"Y":6," y":7}']))
    expected = [[1, np.nan], [2, np.nan], [3, 4], [np.nan, 5], [np.nan, 6]]
    np.testing.assert_array_equal(batch.columnar.matrix(["y", "Y"]), expected)
    assert (batch.decoded[0].result, batch.decoded[0].is_plain) == ({"y": 1}, False)


def test_the_columns_of_a_table_are_matched_to_the_given_names():
    table = TableBatch(["W", "Y"], np.array([[2.0, 1.0]]), {}, ["W", "Y"], lambda index: Origin(row=index + 1))
    batch = decoder(matched_names=["y", "w"]).read(table)
    assert batch.columnar.matrix(["y", "w"]).tolist() == [[1, 2]]
    assert (batch.decoded[0].result, batch.decoded[0].is_plain) == ({"w": 2, "y": 1}, False)


def nested(depth):
    return '{"y":1,"ignored":' + "[" * (depth - 1) + "]" * (depth - 1) + "}"


def called_with_frames_left(frames, function):
    def descend(levels):
        return descend(levels - 1) if levels > 0 else function()

    return descend(sys.getrecursionlimit() - len(inspect.stack(0)) - frames)


@pytest.mark.parametrize("frames", [100, 800])
@pytest.mark.parametrize(
    "wrap",
    [
        nested,
        lambda depth: f"[{nested(depth - 1)}]",
        lambda depth: json.dumps({"schema": {}, "payload": nested(depth)}),
    ],
    ids=["object", "array", "string"],
)
def test_the_limit_on_nesting_does_not_depend_on_the_call_stack(wrap, frames):
    batch = batch_of(map(wrap, [MAX_NESTING, MAX_NESTING + 1, *range(900, 1100, 7), 100_000]))
    status = called_with_frames_left(frames, lambda: decoder().read(batch)).status
    assert np.flatnonzero(status.accepted).tolist() == [0]
    assert [reject.reason for reject in status.rejects] == ["too-deep"] * (len(batch) - 1)


def test_brackets_in_a_string_are_not_nesting():
    assert decoder().read(batch_of([json.dumps({"y": 1, "a": ['"[' * 1000]})])).status.accepted.tolist() == [True]


def test_a_deep_value_in_a_table_is_too_deep():
    value = []
    for _ in range(5000):
        value = [value]
    table = TableBatch([], np.empty((1, 0)), {"x": [value]}, ["x"], lambda index: Origin(row=index + 1))
    assert [reject.reason for reject in decoder().read(table).status.rejects] == ["too-deep"]
