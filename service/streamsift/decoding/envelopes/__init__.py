"""Forms in which producers write a whole event. To add a form, write an Envelope and list it in ENVELOPES."""

from collections.abc import Iterable
from functools import lru_cache

from streamsift.decoding.envelopes.base import Envelope
from streamsift.decoding.envelopes.canal import CanalEnvelope
from streamsift.decoding.envelopes.changelog import FlinkChangelog
from streamsift.decoding.envelopes.connect import ConnectEnvelope
from streamsift.decoding.envelopes.debezium import DebeziumEnvelope, FlattenedDebezium
from streamsift.decoding.envelopes.dms import DmsEnvelope
from streamsift.decoding.envelopes.dynamodb import DynamoDbItem, DynamoDbRecord, DynamoDbRecords
from streamsift.decoding.envelopes.firestore import FirestoreDocument
from streamsift.decoding.envelopes.golden_gate import GoldenGateEnvelope
from streamsift.decoding.envelopes.maxwell import MaxwellEnvelope
from streamsift.decoding.envelopes.mongodb import MongoDbChange

ENVELOPES: tuple[Envelope, ...] = (
    ConnectEnvelope(),
    DebeziumEnvelope(),
    MaxwellEnvelope(),
    CanalEnvelope(),
    GoldenGateEnvelope(),
    DynamoDbRecord(),
    DynamoDbRecords(),
    DynamoDbItem(),
    MongoDbChange(),
    DmsEnvelope(),
    FlinkChangelog(),
    FirestoreDocument(),
    FlattenedDebezium(),
)
MARKER_HEADERS = frozenset(name for envelope in ENVELOPES for name in envelope.marker_headers)
_MARKER_KEYS = frozenset(key for envelope in ENVELOPES for keys in envelope.keys for key in keys)


def candidates(keys: Iterable[str], headers: Iterable[str]) -> tuple[Envelope, ...]:
    """The envelopes to try on a document with these keys, in a message with these headers."""
    return _candidates(_MARKER_KEYS.intersection(keys), MARKER_HEADERS.intersection(headers))


@lru_cache(1_000)
def _candidates(keys: frozenset[str], headers: frozenset[str]) -> tuple[Envelope, ...]:
    return tuple(envelope for envelope in ENVELOPES if envelope.may_match(keys, headers))


def may_be_envelope(keys: Iterable[str]) -> bool:
    """Whether a document with some of these keys, and only scalars under them, could be an envelope."""
    return any(not envelope.needs_nesting for envelope in candidates(keys, ()))
