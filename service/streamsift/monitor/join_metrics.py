"""The gauges of a model that learns from two topics. docs/monitoring.md lists them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from streamsift.observer import JoinStatus
from streamsift.update_parts import JoinCounts


class GaugeValues(NamedTuple):
    """A gauge: one value, None to leave it out, or a value for each value of its label."""

    name: str
    meaning: str
    values: float | Mapping[str, float] | None
    label: str = ""


def status_gauges(status: JoinStatus) -> Iterator[GaugeValues]:
    waiting = {str(partition): count for partition, count in status.waiting_messages.items()}
    codes = Counter(warning.code for warning in status.warnings)
    yield GaugeValues("waiting_messages", "Events whose windows are still open.", waiting, "partition")
    yield GaugeValues("label_wait_seconds", "The window and the grace.", status.wait_seconds)
    yield GaugeValues("next_label_timestamp_seconds", "When the next event's window closes.", status.next_close)
    yield GaugeValues("outcomes_in_memory", "Outcomes in this worker's index.", status.n_indexed)
    yield GaugeValues("outcomes_silence_seconds", "The age of the newest outcome.", status.silence_seconds)
    yield GaugeValues("retention_seconds", "For how long a topic keeps messages.", status.retention_seconds, "topic")
    yield GaugeValues("join_warnings", "Present warnings about the two topics.", codes, "code")


def count_gauges(counts: JoinCounts) -> Iterator[GaugeValues]:
    outcomes = {"read": counts.n_outcomes, "late": counts.n_late, "without-event": counts.n_without_event}
    until = counts.labelled_until.timestamp() if counts.labelled_until else None
    yield GaugeValues("model_outcomes", "Usable outcomes, and the late and unmatched among them.", outcomes, "kind")
    yield GaugeValues("model_rejected_outcomes", "Unusable outcomes.", counts.rejected, "reason")
    yield GaugeValues("model_unlabelled_events", "Events that got no label.", counts.events_left_out, "reason")
    yield GaugeValues("model_events_in_silence", "Events labelled while no outcome came.", counts.n_events_in_silence)
    yield GaugeValues("model_labelled_until_timestamp_seconds", "The time of the latest labelled event.", until)
