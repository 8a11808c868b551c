"""What the newest messages of the outcomes' topic say about the join."""

from collections.abc import Iterator, Sequence

from streamsift.data.batches import Batch
from streamsift.errors import quoted
from streamsift.features.outcomes.join_keys import JoinKeyReader
from streamsift.features.outcomes.reader import OutcomeReader
from streamsift.features.outcomes.summary import SideCounts, spell_micros
from streamsift.settings import Settings


def outcome_topic_notes(settings: Settings, events: Sequence[Batch], outcomes: Sequence[Batch]) -> Iterator[str]:
    """Two samples cannot give labels, but they show whether both sides write ids and times alike."""
    counts, n_positive, n_known = SideCounts("outcome"), 0, 0
    event_keys = [keys for _, keys in map(JoinKeyReader(settings, "event").read, events)]
    known, read = {name for keys in event_keys for name in keys.ids}, list(map(OutcomeReader(settings).read, outcomes))
    for batch in read:
        counts.add(batch.n_usable, batch.rejects, batch.skipped)
        n_positive += int((abs(batch.labels) > 0).sum())
        n_known += sum(name in known for name in batch.keys.ids)
    left_out = "".join(f", {count:,} {why}" for count, why in counts.left_out())
    yield (
        f"The newest outcomes of {quoted(settings.outcomes.topic)}: {counts.usable:,} usable, {n_positive:,} positive, "
        f"{n_known:,} with the id of an event in this sample{left_out}."
    )
    if counts.rejected:
        yield counts.example
    for noun, side in (("event", event_keys), ("outcome", [batch.keys for batch in read])):
        if keys := next(filter(None, reversed(side)), None):
            yield f"An {noun} has the id {quoted(keys.ids[-1])} and the time {spell_micros(int(keys.times[-1]))}."
