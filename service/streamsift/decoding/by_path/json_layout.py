"""The paths that a stream's JSON messages have had, and a batch of such messages as a table."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from streamsift.data.numbers.compiled import PADDING, Bytes
from streamsift.data.row_status import InvalidEvent
from streamsift.data.text_search import CACHE_BITS, NODE, STOP, Entries
from streamsift.decoding.by_path import json_scanner as scanner
from streamsift.decoding.by_path.connect_schema import ConnectSchema
from streamsift.decoding.by_path.table import MAX_PATH_LENGTH, MAX_PATHS, Path, PathTable, PathTree
from streamsift.decoding.json_text import parse_json

CHUNK_BYTES = 400_000  # bytes; so many stay in the processor's cache
MAX_BYTES = 2**31  # of one batch, so that 32 bits hold a place in it
_UNREADABLE = object()


class JsonLayout:
    """Reads the messages that have no other paths than these, in any order and with any spacing."""

    def __init__(self, paths: Sequence[Path] = ((),), schema: ConnectSchema | None = None) -> None:
        self._tree, self._schema = PathTree(paths), schema
        self._declared = schema.declared(self._tree) if schema else {}
        self._nodes = np.zeros((len(paths), scanner.NODE_ENTRIES), np.uint32)
        texts, owners = [schema.text if schema else b""], [0]
        for node, children in enumerate(self._tree.children):
            self._nodes[node, scanner.KEYS_FROM] = len(texts)
            for key, child in children.items():
                self._nodes[child, [scanner.PARENT, scanner.CLOSER]] = node, ord("}" if isinstance(key, str) else "]")
                if isinstance(key, str):
                    spellings = dict.fromkeys([msgspec.json.encode(key), json.dumps(key).encode()])
                    texts += spellings
                    owners += [child] * len(spellings)
                elif key:
                    self._nodes[children[key - 1], scanner.NEXT_ITEM] = child
                else:
                    self._nodes[node, scanner.FIRST_ITEM] = child
            self._nodes[node, scanner.KEYS_TO] = len(texts)
        self._nodes[list(self._declared), scanner.MODE] = scanner.ALWAYS_CODED
        if schema:
            self._nodes[self._tree.nodes["schema",], scanner.MODE] = scanner.VERBATIM
        stops = np.cumsum(list(map(len, texts)))
        self._keys = np.column_stack([np.append(0, stops[:-1]), stops, owners]).astype(np.uint32)
        self._key_texts = np.frombuffer(b"".join([*texts, PADDING]), np.uint8)
        self._key_cache = np.zeros(2**CACHE_BITS, np.uint32)

    def extended(self, messages: Sequence[bytes], afresh: bool) -> "JsonLayout":
        """A layout that also reads messages like these; with `afresh`, it need read no others."""
        documents = dict(_documents(messages))
        if not documents:
            return self
        last = next(reversed(documents))
        schema = ConnectSchema.of(last, documents[last]) if afresh else self._schema
        if schema:
            documents = {
                message: {"schema": None, "payload": each.get("payload")} for message, each in documents.items()
            }
        else:  # Connect's messages stay misfits, until they are most and have their own layout.
            documents = {message: each for message, each in documents.items() if each.keys() != {"schema", "payload"}}
        counts = Counter(path for document in documents.values() for path in _paths(document, ()))
        # A key that one message alone has may be an id, and each path costs memory for every message.
        new = [path for path, count in counts.items() if count > 1 or len(documents) < 10]
        paths = tuple(dict.fromkeys([*self._tree.paths, *new]))
        if afresh and (schema != self._schema or len(paths) > MAX_PATHS):
            paths = tuple(dict.fromkeys([(), *new]))
        if len(paths) > MAX_PATHS or (paths, schema) == (self._tree.paths, self._schema):
            return self
        return JsonLayout(paths, schema)

    def read(self, messages: Sequence[bytes | None], max_bytes: int) -> PathTable:
        texts, lengths = _within_limit(messages, max_bytes)
        count, width, size = len(texts), len(self._tree), int(lengths.sum())
        fits, kinds = np.zeros(count, np.bool_), np.zeros((width, count), np.uint8)
        numbers, codes = np.empty((count, width)), np.empty((width, count), np.uint32)
        values = np.empty((min(count * width, size) + 1, 4), np.uint32)
        values[0] = 0
        value_texts = np.empty(size + count + 2 * len(PADDING), np.uint8)
        cache, n_values = np.zeros(2**CACHE_BITS, np.uint32), 1
        nodes = self._nodes.copy()  # The kernel counts in it.
        layout = nodes, self._keys, self._key_texts, self._key_cache
        cells = fits, kinds, numbers, codes
        step = max(CHUNK_BYTES * count // max(size, 1), 1)
        for first in range(0, count, step):
            data = np.frombuffer(b"\0".join([*texts[first : first + step], PADDING]), np.uint8)
            part, gaps = lengths[first : first + step], np.zeros((2 * width, 3), np.uint32)
            n_values = scanner.scan(data, part, first, *layout, gaps, *cells, values, value_texts, cache, n_values)
        by_node, unreadable = _decoded(values[1:n_values], value_texts, nodes[:, scanner.N_VALUES])
        table = PathTable(self._tree, fits, kinds, numbers, codes, by_node, {}, self._schema is not None)
        for node in by_node if unreadable else ():
            fits &= ~table.has_value(node, [code for code, each in enumerate(by_node[node]) if each is _UNREADABLE])
            by_node[node] = [None if each is _UNREADABLE else each for each in by_node[node]]
        if self._schema:
            self._schema.apply(table, self._declared)
        return table


def warm() -> None:
    JsonLayout().read([b"{}"], 2)


def _within_limit(messages: Sequence[Any], max_bytes: int) -> tuple[Sequence[bytes], Any]:
    """The messages and their lengths. One that is absent or too long is empty."""
    with suppress(TypeError):
        lengths = np.fromiter(map(len, messages), np.intp, len(messages))
        if lengths.max(initial=0) <= min(max_bytes, MAX_BYTES // max(len(messages), 1)):
            return messages, lengths
    most = min(max_bytes, MAX_BYTES // len(messages))
    return _within_limit([each if each and len(each) <= most else b"" for each in messages], most)


def _decoded(values: Entries, texts: Bytes, counts: Entries) -> tuple[dict[int, list[Any]], bool]:
    """The coded values of each node, and whether some are not JSON."""
    if not len(values):
        return {}, False
    stop = values[-1, STOP]
    texts[0], texts[stop] = b"[]"
    text, unreadable = texts[: stop + 1].tobytes(), False
    if (decoded := _scalars(text)) is None:
        each = (_scalars(b"[%s]" % text[start:stop]) for start, stop in values[:, :2].tolist())
        decoded, unreadable = [one[0] if one else _UNREADABLE for one in each], True
    order = values[:, NODE].astype(np.uint16).argsort(kind="stable")
    ordered, ends = np.fromiter(decoded, object, len(decoded))[order], counts.cumsum().tolist()
    nodes = np.flatnonzero(counts).tolist()
    return {node: ordered[ends[node] - int(counts[node]) : ends[node]].tolist() for node in nodes}, unreadable


def _scalars(text: bytes) -> Any:
    with suppress(ValueError):
        return msgspec.json.decode(text)
    with suppress(InvalidEvent):
        return parse_json(text)
    return None


def _documents(messages: Sequence[bytes]) -> Iterator[tuple[bytes, dict[str, Any]]]:
    for message in messages:
        with suppress(InvalidEvent, RecursionError):
            if isinstance(document := parse_json(message), dict):
                yield message, document


def _paths(value: Any, path: Path) -> Iterator[Path]:
    yield path
    if isinstance(value, dict | list) and len(path) < MAX_PATH_LENGTH:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value[:MAX_PATHS]):
            if isinstance(key, int) or key.isascii() or key == key.encode(errors="replace").decode():
                yield from _paths(item, (*path, key))
