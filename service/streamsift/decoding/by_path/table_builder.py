"""A table from Python values, such as decoded Avro records. It works on all the values of one path at a time."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import compress, repeat
from operator import is_, itemgetter
from types import NoneType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Indices, Mask, Vector
from streamsift.data.json_values import SCALARS, json_scalar
from streamsift.data.times.declared import DeclaredTime
from streamsift.data.values import MAX_EXACT_INTEGER
from streamsift.decoding.by_path.table import (
    ARRAY,
    CODED,
    EMPTY,
    MAX_PATH_LENGTH,
    MAX_PATHS,
    NULL,
    NUMBER,
    OBJECT,
    Path,
    PathTable,
    PathTree,
)
from streamsift.decoding.records import SchemaRecord

_tree_of = lru_cache(8)(PathTree)  # What is worked out for a tree is kept for as long as the same object comes.


class TableBuilder:
    """Collects cells. `rows` are the messages that the values belong to. A path must come after its parent."""

    def __init__(self, count: int) -> None:
        self._count, self._unfit = count, np.zeros(count, np.bool_)
        self._nodes: dict[Path, int] = {(): 0}
        self._kinds: list[tuple[int, Indices, int]] = []
        self._numbers: list[tuple[int, Indices, Vector]] = []
        self._codes: list[tuple[int, Indices, Indices]] = []
        self._values: dict[int, list[Any]] = {}
        self._time_formats: dict[int, dict[int, str]] = defaultdict(dict)

    def leave(self, rows: Indices) -> None:
        """Leave these messages to the plain path."""
        self._unfit[rows] = True

    def mark(self, path: Path, rows: Indices, kind: int) -> int | None:
        """Set the cells' kind. Gives the node, or None if there are no rows or the table has no room for it."""
        if not len(rows):
            return None
        if path not in self._nodes and (len(self._nodes) >= MAX_PATHS or len(path) > MAX_PATH_LENGTH):
            self.leave(rows)
            return None
        node = self._nodes.setdefault(path, len(self._nodes))
        self._kinds.append((node, rows, kind))
        return node

    def add(self, path: Path, rows: Indices, values: Sequence[Any]) -> None:
        """Values of any types."""
        types = set(map(type, values))
        if len(types) == 1:
            self.add_alike(path, rows, values)
            return
        for kind in sorted(types, key=lambda kind: kind.__name__):
            chosen = list(map(is_, map(type, values), repeat(kind)))
            self.add_alike(path, rows[np.frombuffer(bytes(chosen), np.bool_)], list(compress(values, chosen)))

    def add_alike(self, path: Path, rows: Indices, values: Sequence[Any]) -> None:
        """Values of one type."""
        kind = type(values[0]) if values else NoneType
        if kind is NoneType:
            self.mark(path, rows, NULL)
        elif kind in (int, float):
            self.add_numbers(path, rows, values)
        elif kind in (dict, SchemaRecord):
            self._add_objects(path, rows, values)
        elif kind is list:
            if self._mark_containers(path, rows, values, ARRAY):
                self._add_members(path, rows, [dict(enumerate(each)) for each in values])
        elif issubclass(kind, Mapping | list | tuple):
            self.leave(rows)
        else:
            distinct = dict.fromkeys(values)
            places = dict(zip(distinct, range(len(distinct)), strict=True))
            codes = np.fromiter(map(places.__getitem__, values), np.intp, len(values))
            if kind is DeclaredTime:  # Equal counts may have different formats, so each keeps its own code.
                self.add_coded(path, rows, np.arange(len(rows)), list(map(int, values)), values)
            elif kind in SCALARS:
                self.add_coded(path, rows, codes, list(distinct))
            else:
                self.add_coded(path, rows, codes, [json_scalar(each, bytes_as="base64") for each in distinct])

    def add_coded(
        self, path: Path, rows: Indices, codes: Indices, distinct: list[Any], times: Sequence[DeclaredTime] = ()
    ) -> None:
        if (node := self.mark(path, rows, CODED)) is not None:
            values = self._values.setdefault(node, [])
            self._codes.append((node, rows, codes + len(values)))
            if times:
                self._time_formats[node].update(enumerate((each.time_format for each in times), len(values)))
            values += distinct

    def add_numbers(self, path: Path, rows: Indices, values: Sequence[float] | NDArray[Any]) -> None:
        try:
            with np.errstate(invalid="ignore"):  # a signalling NaN
                numbers = np.asarray(values, np.float64)
        except OverflowError:
            self.leave(rows)
            return
        is_plain = np.abs(numbers) < MAX_EXACT_INTEGER
        if not is_plain.all():
            others = list(compress(values.tolist() if isinstance(values, np.ndarray) else values, (~is_plain).tolist()))
            self.add_coded(path, rows[~is_plain], np.arange(len(others)), others)
            rows, numbers = rows[is_plain], numbers[is_plain]
        if (node := self.mark(path, rows, NUMBER)) is not None:
            self._numbers.append((node, rows, numbers))

    def _mark_containers(self, path: Path, rows: Indices, values: Sequence[Any], kind: int) -> bool:
        if self.mark(path, rows, kind) is None:
            return False
        if not all(values):
            self.mark(path, rows[[not each for each in values]], kind | EMPTY)
        return True

    def _add_objects(self, path: Path, rows: Indices, objects: Sequence[dict[Any, Any]]) -> None:
        if self._mark_containers(path, rows, objects, OBJECT):
            self._add_members(path, rows, objects, str)

    def _add_members(
        self, path: Path, rows: Indices, objects: Sequence[dict[Any, Any]], key_type: type[str | int] = int
    ) -> None:
        for key, (owners, values) in _members(rows, objects).items():
            if type(key) is key_type:
                self.add((*path, key), owners, values)
            else:
                self.leave(owners)

    def table(self, schemas: Indices) -> PathTable:
        """`schemas` has a number for each message's schema."""
        shape = len(self._nodes), self._count
        kinds, codes, numbers = np.zeros(shape, np.uint8), np.zeros(shape, np.uint32), np.full(shape[::-1], np.nan)
        for node, rows, kind in self._kinds:
            kinds[node][rows] = kind
        for node, rows, each in self._codes:
            codes[node][rows] = each
        for node, rows, column in self._numbers:
            numbers[:, node][rows] = column
        formats = {
            node: list(map(each.get, range(len(self._values[node])))) for node, each in self._time_formats.items()
        }
        fits: Mask = (kinds[0] != 0) & ~self._unfit
        return PathTable(
            _tree_of(tuple(self._nodes)), fits, kinds, numbers, codes, self._values, formats, False, schemas
        )


def read_each(read: Callable[[bytes], Any], rows: Indices, payloads: Sequence[bytes]) -> tuple[Indices, list[Any]]:
    """The rows whose payloads can be read, and what they hold. The plain path says what is wrong with the others."""
    results, stream, failed = list[Any](), map(read, payloads), list[int]()
    while len(results) + len(failed) < len(payloads):
        try:
            results.extend(stream)
        except Exception:  # the libraries raise whatever broken bytes happen to cause
            failed.append(len(results) + len(failed))
        else:
            break
    if len(results) + len(failed) < len(payloads):  # A StopIteration in `read` has ended the stream.
        return rows[:0], []
    return np.delete(rows, failed), results


def _members(rows: Indices, objects: Sequence[dict[Any, Any]]) -> dict[Any, tuple[Indices, list[Any]]]:
    """For each key, the rows that have it and their values."""
    if len(set(map(len, objects))) == 1:
        try:
            return {key: (rows, list(map(itemgetter(key), objects))) for key in objects[0]}
        except KeyError:
            pass
    found: dict[Any, tuple[list[int], list[Any]]] = defaultdict(lambda: ([], []))
    for row, members in zip(rows.tolist(), objects, strict=True):
        for key, value in members.items():
            owners, values = found[key]
            owners.append(row)
            values.append(value)
    return {key: (np.array(owners, np.intp), values) for key, (owners, values) in found.items()}
