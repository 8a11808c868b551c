"""What workers share about the outcomes' topic. Times are microseconds since 1970-01-01 UTC."""

from dataclasses import dataclass, field

import msgspec


@dataclass(frozen=True)
class Checkpoint:
    """Every outcome before these offsets is earlier than the time, so an index for later events can start there."""

    time: int
    offsets: dict[int, int]


@dataclass(frozen=True)
class JoinState:
    """No outcome is stored: a worker reads them again from a checkpoint."""

    window: int
    source: str  # the topic, its id and the field with the time, which the offsets and the checkpoints are of
    checkpoints: tuple[Checkpoint, ...] = ()
    counted_offsets: dict[int, int] = field(default_factory=dict)  # the outcomes before them are in the counts
    starts_at: int | None = None  # when the outcomes began, if the events began long before
    newest_outcome: int | None = None
    labelled_until: int | None = None  # the time of the latest event that was labelled
    next_event_times: dict[int, int] = field(default_factory=dict)  # by partition of the events
    n_outcomes: int = 0
    n_late: int = 0
    n_matched_outcomes: int = 0
    n_without_event: int = 0
    rejected: dict[str, int] = field(default_factory=dict)  # outcomes, by reason
    n_labelled: int = 0  # events
    n_matched_events: int = 0
    n_in_silence: int = 0
    events_left_out: dict[str, int] = field(default_factory=dict)  # by reason


def pack_join(join: JoinState) -> bytes:
    return msgspec.json.encode(join)


def unpack_join(packed: bytes) -> JoinState:
    return msgspec.json.decode(packed, type=JoinState)
