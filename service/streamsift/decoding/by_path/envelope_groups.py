"""What the envelopes make of a table's messages.

An envelope decides from a few cells, such as the operation. So the plain path reads one message of each group that
agrees in those cells, and what it decides holds for the whole group.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from streamsift.arrays import Indices, Mask
from streamsift.data.batches import MessageBatch
from streamsift.data.field_names import folded, lineage
from streamsift.decoding.by_path.table import ARRAY, CODED, NUMBER, OBJECT, ROOT, PathTable
from streamsift.decoding.envelopes import ENVELOPES, candidates
from streamsift.decoding.envelopes.base import Envelope
from streamsift.decoding.envelopes.connect import ConnectEnvelope
from streamsift.decoding.envelopes.debezium import MARKER_PREFIX, OLD_VALUE_PREFIX
from streamsift.decoding.known_names import KnownNames
from streamsift.decoding.unpacking import DecodedEvent
from streamsift.decoding.wrappers import placeholders

MAX_GROUP_SHARE = 0.25  # with more groups for each message than this, the plain path is as quick
Cells = NDArray[np.generic]
_BY_NAME = {envelope.name: envelope for envelope in ENVELOPES}


@dataclass
class OpenedMessages:
    """The messages whose event is the object at `row`, and those that are skipped. The others are undecided."""

    is_event: Mask
    is_skipped: Mask
    row: int = ROOT
    markers: tuple[int, ...] = ()  # those of the row's nodes that belong to its envelope
    is_wrapped: bool = False
    skipped: list[str] = field(default_factory=list)
    anomalies: list[tuple[str, Indices]] = field(default_factory=list)


@dataclass(frozen=True)
class HeaderGroups:
    """A number for each message, by the headers that an envelope reads; and those headers' names."""

    numbers: Indices | None = None
    names: frozenset[str] = frozenset()


class EnvelopeOpener:
    """Opens the envelopes of a whole table. `decode` is the plain path for one message of a batch."""

    def __init__(
        self,
        label: str | None,
        late_labels: bool,
        known: KnownNames,
        predicting: bool,
        decode: Callable[[MessageBatch, int], list[DecodedEvent]],
    ) -> None:
        self._label, self._late, self._known, self._predicting = label, late_labels, known, predicting
        names = [label or "", (label or "").partition(".")[2]]  # It may be named through its envelope.
        self._label_columns = {folded(each) for name in names for each in lineage(name)}
        self._decode = decode

    def open(self, table: PathTable, fits: Mask, batch: MessageBatch, headers: HeaderGroups) -> OpenedMessages:
        tree, nothing = table.tree, np.zeros(len(fits), np.bool_)
        document = tree.nodes["payload",] if table.is_connect else ROOT
        fits = fits & table.has(document, OBJECT)
        members = tree.members(document)
        if 0 in table.seen:
            members = {key: node for key, node in members.items() if table.seen[node]}
        envelopes = [each for each in candidates(members, headers.names) if self._may_open(each, table, members)]
        if table.is_connect:
            others = [node for key, node in tree.members(ROOT).items() if key not in ("schema", "payload")]
            fits &= table.has(tree.nodes["schema",]) & ~table.has(others)
        elif not envelopes:
            return OpenedMessages(fits, nothing)
        opened = OpenedMessages(nothing, nothing.copy(), document, is_wrapped=True)
        cells: list[Cells] = [each for each in (headers.numbers, table.schemas) if each is not None]
        for envelope in envelopes:
            if self._predicting or (markers := envelope.marker_keys(members)) is None:
                fits &= ~_may_match(envelope, table, members)
                continue
            rows = [members[key] for key in envelope.row_keys if key in members]
            fits &= ~table.has(rows, ARRAY)
            cells += _cells(
                table, [*rows, *(each for key in markers if key in members for each in tree.below(members[key]))]
            )
            prefix = "" if envelope.row_path else MARKER_PREFIX  # The other keys of a flattened change are its row.
            cells += [table.kinds[node] for key, node in members.items() if key.startswith(prefix)]
        if self._late and envelopes:  # An update takes such a value from the old row.
            for node, values in table.values.items():
                if not placeholders.TEXTS.isdisjoint(values):
                    fits &= ~table.has_value(node, [at for at, each in enumerate(values) if each in placeholders.TEXTS])
        row_keys = {key for envelope in envelopes for key in envelope.row_keys}
        labels = cache(lambda: _cells(table, self._label_nodes(table, document, row_keys)))
        found = list(self._verdicts(batch, _groups(np.flatnonzero(fits), cells), labels))
        self._note(opened, table, members, sorted(found, key=lambda group: -len(group[0])))
        return opened

    def _may_open(self, envelope: Envelope, table: PathTable, members: dict[str, int]) -> bool:
        if envelope.row_path == "":
            return True
        label = members.get(self._label or "") if self._label is not None else None
        if label is not None and (table.has(label, NUMBER | CODED) | ~table.fits).all() and not envelope.is_list:
            return False  # A document that has the label is no envelope.
        inner = envelope.needs_inner_key
        return inner is None or inner[1] in table.tree.children[members[inner[0]]]

    def _verdicts(
        self, batch: MessageBatch, groups: Sequence[Indices], labels: Callable[[], list[Cells]]
    ) -> Iterator[tuple[Indices, DecodedEvent]]:
        """Groups of messages, each with what became of one of them. Where the labels matter, they split a group."""
        for group in groups:
            if len(events := self._decode(batch, int(group[0]))) != 1:
                continue
            if isinstance(events[0].result, dict) and not (self._late and _changes(events[0])):
                yield group, events[0]
                continue
            for part in _groups(group, labels()):
                first = events if part[0] == group[0] else self._decode(batch, int(part[0]))
                if len(first) == 1:
                    yield part, first[0]

    def _label_nodes(self, table: PathTable, document: int, row_keys: Collection[str]) -> list[int]:
        """All that may hold the label, in a new row or an old one."""
        tree, members = table.tree, table.tree.members(document)
        columns = [(key.removeprefix(OLD_VALUE_PREFIX), node) for key, node in members.items() if key not in row_keys]
        columns += [column for key in row_keys if key in members for column in tree.members(members[key]).items()]
        return [each for key, node in columns if folded(key) in self._label_columns for each in tree.below(node)]

    def _note(
        self,
        opened: OpenedMessages,
        table: PathTable,
        members: dict[str, int],
        groups: Sequence[tuple[Indices, DecodedEvent]],
    ) -> None:
        """The largest group of events says where the rows are. Events that are elsewhere stay undecided."""
        document, chosen = opened.row, None
        for group, event in groups:
            if table.is_connect and ConnectEnvelope.name not in event.layers:
                continue
            if isinstance(event.result, str):
                opened.is_skipped[group] = True
                opened.skipped += [event.result] * len(group)
            elif isinstance(event.result, dict) and (place := self._row_place(event, table, members, document)):
                if place != (chosen := chosen or place):
                    continue
                opened.row, opened.markers = place
                opened.is_event[group] = True
            else:
                continue
            if event.anomaly:
                opened.anomalies.append((event.anomaly, group))

    def _row_place(
        self, event: DecodedEvent, table: PathTable, members: dict[str, int], document: int
    ) -> tuple[int, tuple[int, ...]] | None:
        """The node under which the event's fields are named, and those of its members that are no part of it."""
        if not (changes := _changes(event)):
            return document, ()
        others = {key: node for key, node in members.items() if key not in self._known}
        if (path := changes[0].row_path) == "":
            return document, tuple(node for key, node in others.items() if key.startswith(MARKER_PREFIX))
        if path not in members or table.seen[members[path]] & CODED:
            return None
        if not (self._label or "").startswith(f"{path}."):
            return members[path], ()
        is_ambiguous = any(key in self._known for key in table.tree.members(members[path]).keys() & members.keys())
        return None if is_ambiguous else (document, tuple(others.values()))


def _changes(event: DecodedEvent) -> list[Envelope]:
    """The envelopes of changes that an event was in."""
    return [_BY_NAME[name] for name in event.layers if name in _BY_NAME and name != ConnectEnvelope.name]


def _may_match(envelope: Envelope, table: PathTable, members: dict[str, int]) -> Mask:
    found = np.full(len(table.fits), bool(envelope.marker_headers))
    for keys in envelope.keys:
        if all(key in members for key in keys):
            found |= np.all([table.has(members[key]) for key in keys], axis=0)
    return found


def _cells(table: PathTable, nodes: Sequence[int]) -> list[Cells]:
    """Arrays in which two messages agree only if they have the same at these nodes."""
    cells: list[Cells] = []
    for node in nodes:
        cells.append(table.kinds[node])
        if table.seen[node] & CODED:
            cells.append(np.where(table.kinds[node] == CODED, table.codes[node], 0))
        if table.seen[node] & NUMBER:
            cells.append(np.where(table.kinds[node] == NUMBER, table.numbers[:, node], 0))
    return cells


def _groups(messages: Indices, cells: Sequence[Cells]) -> list[Indices]:
    """The messages that agree in all the cells, each group in order. None at all if the groups are too small."""
    if not len(messages):
        return []
    chosen = (each if len(each) == len(messages) else each[messages] for each in cells)
    if not (varying := [each for each in chosen if (each != each[0]).any()]):
        return [messages]
    order = np.lexsort(varying)
    starts = np.flatnonzero(np.any([each[order[1:]] != each[order[:-1]] for each in varying], axis=0)) + 1
    return np.split(messages[order], starts) if len(starts) <= max(MAX_GROUP_SHARE * len(messages), 10) else []
