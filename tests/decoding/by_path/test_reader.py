import json
import logging
import random

import pytest

from streamsift.decoding.batch_decoder import BatchDecoder
from streamsift.decoding.by_path import json_layout, reader
from streamsift.decoding.known_names import KnownNames
from streamsift.decoding.wrappers import placeholders
from streamsift.settings.events import EventSettings, RegistrySettings
from tests.decoding import change_formats
from tests.decoding.by_path.comparison import batch_of, plain_share
from tests.fuzz.envelopes import DOCUMENTS, HEADERS, WORDS

ODD_VALUES = [
    *(None, True, 0, -1.5, 1e308, 2**53 + 1, 10**30, float("nan"), float("inf"), 5e-324, "007", "2024-03-01", *WORDS),
    *([], {}, [None], [["a", 1]], [{"key": "a", "value": 1}], [{"name": "a", "price": 1}], {"0": 1}, [1, [2, {}]]),
    *({"double": 1}, {"S": "a"}, {"scale": 2, "value": "AUU="}, {"intValue": 1, "stringValue": None}, {"y": 0}),
    *(placeholders.TEXT, *placeholders.OTHERS[1:]),
]
ODD_KEYS = ["y", "Y", "a.b", "tags.0", "op", "__op", "__deleted", "x_op", "type", "data", "after", "é\n", "x" * 1_001]
ODD_KEYS += ["metadata", "isDdl", "schema", "payload", "__before_y", "table", "value", "ignored"]
ODD_BYTES = [b"", b",", b"}", b"]", b'"', b"\\", b"\0", b"\xff", b"\t", b" ", b"0", b"e", b":", b'"y":1,', b"null"]
SCHEMA_FIELDS = [
    {"field": "price", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}},
    {"field": "age", "name": "io.debezium.time.Date"},
    {"field": "a", "fields": [{"field": "c", "name": "io.debezium.data.VariableScaleDecimal"}]},
    {"field": "tags", "items": {"name": "org.apache.kafka.connect.data.Timestamp"}},
]


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    json_layout.warm()
    monkeypatch.setattr(reader, "COMPILED_AFTER_BYTES", -1)


def decoder(label="y", known=(), predicting=False, **limits):
    names = KnownNames([label, *known] if label else known)
    options = {"known": names, "predicting": predicting, "notes_times": True}
    return BatchDecoder(EventSettings(**limits), RegistrySettings(), label, lambda n: "ignored" not in n, **options)


def row(rng):
    """Nested, with optional keys in any order."""
    inner = {"b": rng.choice(["x", "né", 'q"\\', None]), "c": rng.gauss(0, 1), "y": rng.randrange(2)}
    fields = {"a": inner, "age": rng.randrange(90), "price": rng.choice(["AUU=", "/w=="]), "id": rng.getrandbits(62)}
    fields |= {"tags": rng.sample(["new", "sale", 7], rng.randrange(4)), "ignored": '{"k": 1}'}
    members = [("y", rng.choice([0, 1, None])), *(each for each in fields.items() if rng.random() < 0.8)]
    return dict(rng.sample(members, len(members)))


def bare(op, before, after):
    return after or before


def with_schema(op, before, after):
    fields = [{"field": name, "fields": SCHEMA_FIELDS} for name in ("before", "after")]
    return {"schema": {"fields": fields}, "payload": change_formats.debezium(op, before, after)}


def bare_with_schema(op, before, after):
    return {"schema": {"fields": SCHEMA_FIELDS}, "payload": after or before}


def changelog(op, before, after):
    return {"op": {"c": "+I", "u": "+U", "d": "-D"}[op], "data": after or before}


def mongodb(op, before, after):
    kind = {"c": "insert", "u": "update", "d": "delete"}[op]
    return {"operationType": kind, "fullDocument": after, "fullDocumentBeforeChange": before}


def like_an_envelope(op, before, after):
    return {"type": "click", "metadata": {"via": op}, "data": after or before}


FAST = [bare, bare_with_schema, change_formats.debezium, with_schema, change_formats.flattened, change_formats.maxwell]
FAST += [change_formats.flattened_with_schema, mongodb, like_an_envelope]
OTHERS = [changelog, change_formats.dms, change_formats.golden_gate]


def change(rng, write):
    op, old = rng.choice("cccud"), row(rng)
    new = old | {"y": rng.choice([0, 1, None])}
    return write(op, None if op == "c" else old, None if op == "d" else new)


def edited(rng, value, odd):
    """With one value replaced, or one key added or removed, at any depth."""
    if not isinstance(value, dict) or not value:
        return rng.choice(odd)
    key, choice = rng.choice(list(value)), rng.random()
    if choice < 0.15:
        return {name: item for name, item in value.items() if name != key}
    if choice < 0.35:
        return value | {rng.choice(odd.keys): rng.choice([*odd, "c", "insert"])}
    return value | {key: edited(rng, value[key], odd) if choice < 0.85 else rng.choice(odd)}


class Oddities(list):
    """Few enough that the layout learns them."""

    def __init__(self, rng):
        super().__init__(rng.sample(ODD_VALUES, 3))
        self.keys = rng.sample(ODD_KEYS, 2)


def text(rng, document):
    spacing = rng.choice([{"separators": (",", ":")}, {}, {"indent": "\t"}, {"separators": (" ,\r\n", " : ")}])
    return json.dumps(document, ensure_ascii=rng.random() < 0.5, **spacing).encode(errors="backslashreplace")


def damaged(rng, message):
    at = rng.randrange(len(message))
    return rng.choice(
        [None, message[:at], *[message[:at] + rng.choice(ODD_BYTES) + message[at + rng.randrange(2) :]] * 6]
    )


def check_odd_stream(seed):
    rng = random.Random(seed)
    write, odd = rng.choice(FAST + OTHERS), Oddities(rng)
    label = rng.choice(["y", "y", "y", "Y", "a.y", "data.y", "after.y", None])
    limits = rng.choice([{}, {}, {}, {"max_depth": 2}, {"max_fields": 8}, {"max_message_bytes": 300}])
    known = rng.choice([(), ("a.b", "__table"), ("a.b.double",)])
    ours = decoder(label, known, label is None and rng.random() < 0.5, late_labels=rng.random() < 0.4, **limits)
    for size, noise in ((8, 0.8), (60, 0.5)):
        documents = [change(rng, write) for _ in range(size)]
        documents = [edited(rng, each, odd) if rng.random() < noise else each for each in documents]
        messages = [text(rng, each) for each in [*documents, rng.choice(DOCUMENTS)]]
        messages = [damaged(rng, each) if rng.random() < 0.15 else each for each in messages]
        some = rng.choice([HEADERS[:1], HEADERS[:1], HEADERS])
        plain_share(ours, batch_of(messages, [rng.choice(some[-1:] * 9 + some) for _ in messages]))


def test_any_stream_gives_what_the_plain_path_gives():
    for seed in range(50):
        check_odd_stream(seed)


@pytest.mark.parametrize("late_labels", [False, True])
@pytest.mark.parametrize("write", FAST)
def test_usual_events_and_changes_need_no_plain_path(write, late_labels):
    rng, ours = random.Random(0), decoder("data.y" if write is like_an_envelope else "y", late_labels=late_labels)
    messages = [text(rng, change(rng, write)) for _ in range(100)]
    if b'"schema"' in messages[0]:  # Connect writes the same bytes each time.
        messages = [json.dumps(json.loads(each)).encode() for each in messages]
    assert plain_share(ours, batch_of(messages)) == 0


def test_fields_that_are_named_through_the_envelope_need_no_plain_path():
    rng = random.Random(0)
    messages = [text(rng, change(rng, change_formats.debezium)) for _ in range(100)]
    assert plain_share(decoder("after.y", ["source.lsn"]), batch_of(messages)) == 0


def test_an_update_takes_an_unchanged_value_from_the_old_row():
    update = change_formats.debezium("u", {"y": None, "kept": "a"}, {"y": 1, "kept": placeholders.TEXT})
    decoded = decoder(known=["kept"], late_labels=True).read(batch_of([json.dumps(update).encode()]))
    assert decoded.columnar.values("kept").words == ["a"]


def test_a_changed_key_is_told_by_its_header_anywhere_in_a_batch():
    messages = [json.dumps(change_formats.debezium("c", None, {"y": 1})).encode()] * 3
    decoded = decoder().read(batch_of(messages, [(), (("__debezium.oldkey", b"{}"),), ()]))
    assert (decoded.messages.tolist(), decoded.status.skipped) == ([0, 2], {"key-change": 1})


def test_a_new_connect_schema_is_learned():
    ours = decoder()
    for scale, price in (("2", 3.25), ("1", 32.5)):
        schema = {"fields": [SCHEMA_FIELDS[0] | {"parameters": {"scale": scale}}]}
        batch = batch_of([json.dumps({"schema": schema, "payload": {"price": "AUU=", "y": 1}}).encode()] * 5)
        assert plain_share(ours, batch) == 0
        assert ours.read(batch).columnar.matrix(["price"]).tolist() == [[price]] * 5


def test_a_stream_that_turns_to_connect_bit_by_bit_ends_on_the_fast_path():
    ours, wrapped = decoder(), b'{"schema":{"fields":[]},"payload":{"y":1}}'
    shares = [plain_share(ours, batch_of([b'{"y":1}'] * (10 - n) + [wrapped] * n)) for n in (0, 3, 10)]
    assert shares == [0, 0.3, 0]


def test_values_that_displace_each_other_in_the_cache_keep_their_own_codes():
    words = [f"w{index % 20_000}" for index in range(40_000)]
    decoded = decoder().read(batch_of([b'{"a":"%s","b":"w0"}' % word.encode() for word in words]))
    assert [list(decoded.columnar.unparsed(name)[0][1]) for name in "ab"] == [words, ["w0"] * len(words)]


def test_a_failure_of_the_fast_path_is_logged_once(monkeypatch, caplog):
    monkeypatch.setattr(json_layout.JsonLayout, "extended", lambda *_, **__: 1 / 0)
    ours = decoder()
    with caplog.at_level(logging.WARNING):
        for _ in range(2):
            assert ours.read(batch_of([b'{"y":1}'])).columnar.matrix(["y"]).tolist() == [[1]]
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError]
