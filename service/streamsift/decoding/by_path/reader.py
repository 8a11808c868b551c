"""From a batch of messages to the columns of those events that need no plain path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from streamsift.arrays import Indices, Mask
from streamsift.data.batches import Headers, MessageBatch
from streamsift.data.columnar import ColumnarBatch
from streamsift.decoding.by_path.envelope_groups import EnvelopeOpener, HeaderGroups
from streamsift.decoding.by_path.row_fields import RowFields
from streamsift.decoding.by_path.table import CONTAINER, PathTable
from streamsift.decoding.by_path.wrapped import WrapperCheck
from streamsift.decoding.envelopes import MARKER_HEADERS, may_be_envelope
from streamsift.decoding.envelopes.debezium import OLD_KEY_HEADER, OPERATION_HEADER
from streamsift.decoding.flattening import Flattener
from streamsift.decoding.name_matching import NameMatcher
from streamsift.decoding.registry.framing import SCHEMA_HEADERS
from streamsift.settings.events import EventSettings

if TYPE_CHECKING:
    from streamsift.decoding.by_path.json_layout import JsonLayout

COMPILED_AFTER_BYTES = 1 << 20  # bytes; a shorter stream would not repay loading the compiled loop
MAX_MISFIT_SHARE = 0.005  # if more messages than this have unknown paths, the layout adds them
SAMPLE_MESSAGES = 100
_READ_HEADERS = MARKER_HEADERS | SCHEMA_HEADERS | {OLD_KEY_HEADER}


@dataclass(frozen=True)
class ReadMessages:
    """What became of a batch's messages. Those that are neither events nor skipped are left to the plain path."""

    is_event: Mask
    is_skipped: Mask
    skipped: list[str]  # a reason for each such message
    anomalies: list[str]
    is_plain: bool  # the bytes of each event are exactly its flat fields
    columnar: Callable[[Indices], ColumnarBatch]  # given the message of each row


class PathReader:
    """It keeps the paths of earlier messages, which change only its speed and never a result."""

    def __init__(
        self, limits: EventSettings, flattener: Flattener, matcher: NameMatcher, opener: EnvelopeOpener
    ) -> None:
        self._max_bytes, self._opener = limits.max_message_bytes, opener
        self._layout: JsonLayout | None = None
        self._bytes_read = 0
        self._wrappers = lru_cache(4)(WrapperCheck)
        self._fields = lru_cache(16)(partial(RowFields, limits=limits, flattener=flattener, matcher=matcher))

    def json_table(self, messages: Sequence[bytes | None]) -> PathTable | None:
        """None while the stream is short, or the compiled loop is not ready."""
        if self._bytes_read <= COMPILED_AFTER_BYTES:
            self._bytes_read += sum(map(len, filter(None, messages)))
            return None
        from streamsift.compiling.background import is_ready
        from streamsift.decoding.by_path.json_layout import JsonLayout, warm

        if not is_ready(warm):
            return None
        layout = self._layout or JsonLayout()
        table = layout.read(messages, self._max_bytes)
        misfits = (
            [] if table.fits.all() else [each for at in np.flatnonzero(~table.fits).tolist() if (each := messages[at])]
        )
        if len(misfits) > MAX_MISFIT_SHARE * len(messages):
            sample = [each for each in misfits[:: len(misfits) // SAMPLE_MESSAGES + 1] if len(each) <= self._max_bytes]
            extended = layout.extended(sample, afresh=len(misfits) > 2 * int(table.fits.sum()))
            if extended is not layout:
                layout, table = extended, extended.read(messages, self._max_bytes)
        self._layout = layout
        return table

    def read(self, table: PathTable, batch: MessageBatch, has_marker_header: bool) -> ReadMessages:
        """Reading every header would slow flat JSON down, so that is done only with `has_marker_header`."""
        fits, headers = table.fits, HeaderGroups()
        is_nested = any(kinds & CONTAINER for kinds in set(table.seen[1:]))
        if is_nested:
            fits = fits & ~self._wrappers(table.tree).messages(table)
        is_registered = table.schemas is not None
        if is_nested or is_registered or has_marker_header or may_be_envelope(table.tree.members(0)):
            headers, has_schema_id = _header_groups(batch.all_headers())
            fits = fits & ~has_schema_id
        opened = self._opener.open(table, fits, batch, headers)
        is_event = opened.is_event
        while True:  # A field is named only if a remaining message has it, and fewer fields can change a name.
            seen = table.seen if is_event.all() else table.kinds_in(is_event)
            fields = self._fields(table.tree, seen, opened.row, opened.markers)
            if not (unfit := fields.unfit(table) & is_event).any():
                break
            is_event = is_event & ~unfit
        anomalies = [
            anomaly
            for anomaly, group in opened.anomalies
            for _ in np.flatnonzero((is_event | opened.is_skipped)[group])
        ]
        is_plain = fields.is_plain and not (opened.is_wrapped or is_registered)
        columnar = partial(fields.columnar, table, is_event)
        return ReadMessages(is_event, opened.is_skipped, opened.skipped, anomalies, is_plain, columnar)


def _header_groups(headers: Sequence[Headers | None]) -> tuple[HeaderGroups, Mask]:
    """Also which messages have a schema's id in a header."""
    if not any(headers):
        return HeaderGroups(), np.zeros(len(headers), np.bool_)
    kinds: dict[Headers, int] = {}
    read = (
        tuple([(name, value if name == OPERATION_HEADER else None) for name, value in each if name in _READ_HEADERS])
        if each
        else ()
        for each in headers
    )
    numbers = np.array([kinds.setdefault(each, len(kinds)) for each in read], np.intp)
    has_schema_id = np.array([any(name in SCHEMA_HEADERS for name, _ in each) for each in kinds])[numbers]
    return HeaderGroups(numbers, frozenset(name for each in kinds for name, _ in each)), has_schema_id
