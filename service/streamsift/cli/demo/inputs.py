"""What the demo sends: one of its examples, a file, or a file and its outcomes."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from streamsift.cli.demo import crashes, flights
from streamsift.cli.learning import learn
from streamsift.cli.outcome_files import BATCH_ROWS, joined_files, outcome_batches
from streamsift.cli.rejects import RejectLog
from streamsift.cli.terminal import Terminal
from streamsift.data.batches import Batch, MessageBatch, Origin
from streamsift.data.event_labels import Labeller
from streamsift.features.outcomes.join_keys import JoinKeyReader
from streamsift.features.outcomes.summary import JoinSummary
from streamsift.settings import Settings
from streamsift.sources.files import ExpectedFields, open_source
from streamsift.sources.files.messages import as_messages


@dataclass(frozen=True)
class DemoInput:
    """The events in portions, after each of which the worker has an update, and the outcomes that go first."""

    portions: Iterable[Sequence[bytes]]
    outcomes: Sequence[bytes] = ()
    example: bytes | None = None  # an event that the user can send again
    join: JoinSummary | None = None


def crash_input(settings: Settings) -> DemoInput:
    tables = crashes.crash_batches(settings.batch.size, settings.model.seed)
    return DemoInput(_checked_messages(tables, settings), example=as_messages(tables[0])[0])


def flight_input(settings: Settings) -> DemoInput:
    departures, arrivals = flights.flight_messages()
    return DemoInput(_portions(departures, settings.batch.size), arrivals)


def file_input(path: Path, key: str | None, settings: Settings, out: Terminal, stack: ExitStack) -> DemoInput:
    source = stack.enter_context(open_source(path, settings.file, _fields(settings, key), out.say))
    return DemoInput(_checked_messages(source.batches(settings.batch.size), settings))


def joined_input(path: Path, outcomes: Path, key: str | None, settings: Settings, out: Terminal) -> DemoInput:
    """A worker expects each topic in the order of its times, and knows nothing of where a file was cut off.

    So the join of `fit` checks the files first, and says which events to leave out.
    """
    log = RejectLog(out, of_outcomes=True)
    with joined_files(path, outcomes, settings, out.say, log.add, lambda *_: None) as files:
        summary = files.join.summary
        summary.check()
        with open_source(files.events, settings.file, _fields(settings, key), out.say) as source:
            events = _in_order(source.batches(BATCH_ROWS), JoinKeyReader(settings, "event"), summary.labelled_times)
        later = _in_order(outcome_batches(files.outcomes, settings), JoinKeyReader(settings, "outcome"))
        batches = map(_batch, _portions(events, settings.batch.size))
        return DemoInput(_checked_messages(batches, settings, files.join.labels), later, join=summary)


def _fields(settings: Settings, key: str | None) -> ExpectedFields:
    fields = ExpectedFields.of_events(settings)
    return replace(fields, unit=key or fields.unit)


def _batch(messages: Sequence[bytes]) -> MessageBatch:
    return MessageBatch(messages, lambda index: Origin(row=index + 1))


def _portions(messages: Sequence[bytes], size: int) -> Iterator[Sequence[bytes]]:
    return (messages[start : start + size] for start in range(0, len(messages), size))


def _in_order(
    batches: Iterable[Batch], reader: JoinKeyReader, period: tuple[float, float] = (-np.inf, np.inf)
) -> list[bytes]:
    """The messages of the period by their time, and last those with none."""
    messages, times = list[bytes](), []
    for part in map(as_messages, batches):
        keys, part_times = reader.read(_batch(part))[1], np.full(len(part), np.nan)
        part_times[keys.messages] = keys.times
        messages += part
        times.append(part_times)
    every = np.concatenate(times)
    order = np.argsort(every, kind="stable")
    is_outside = (every < period[0]) | (every > period[1])
    return [messages[index] for index in order[~is_outside[order]].tolist()]


def _checked_messages(
    batches: Iterable[Batch], settings: Settings, labeller: Labeller | None = None
) -> Iterator[Sequence[bytes]]:
    """The messages of each batch, once the first update has been tried out with no servers.

    So a wrong label is refused at once and with the file's line numbers. The batches up to that update make one
    portion, since a worker commits nothing before it.
    """
    rest, first = iter(batches), list[bytes]()

    def noted() -> Iterator[Batch]:
        for batch in rest:
            first.extend(as_messages(batch))
            yield batch

    next(learn(noted(), settings, lambda _: None, labeller))
    return chain([first], map(as_messages, rest))
