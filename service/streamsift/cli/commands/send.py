"""`streamsift send`: a file's rows to the input topic."""

from typing import TYPE_CHECKING, Annotated

import typer

from streamsift.cli import options
from streamsift.cli.commands.fit import File
from streamsift.errors import InputError, needs_extra, quoted

if TYPE_CHECKING:
    from streamsift.data.batches import Batch
    from streamsift.settings import Settings
    from streamsift.sources.files.keys import KeyReader
    from streamsift.stream.kafka.producer import EventProducer

Topic = Annotated[str | None, typer.Option(metavar="NAME", help="Another topic, such as that of the outcomes.")]
BATCH_ROWS = 5_000


def register(app: typer.Typer) -> None:
    app.command()(send)


def send(
    file: File,
    key: options.Key = None,
    topic: Topic = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Produce a file's rows to the input topic, one JSON message each."""
    settings = options.settings_from(config, assignments, defaults=options.NO_LABEL)
    if topic is not None:
        settings = _sending_to(topic, settings)
    with needs_extra("service", "streamsift send"):
        from streamsift.stream.kafka.producer import EventProducer
    from dataclasses import replace

    from streamsift.cli.progress import progress
    from streamsift.cli.rejects import RejectLog
    from streamsift.cli.terminal import Terminal, counted
    from streamsift.data.batches import TableBatch
    from streamsift.sources.files import ExpectedFields, open_source
    from streamsift.sources.files.keys import KeyReader

    are_outcomes, errors = settings.kafka.input_topic == settings.outcomes.topic, Terminal(stderr=True)
    fields = ExpectedFields.of_outcomes(settings) if are_outcomes else ExpectedFields.of_events(settings)
    fields = replace(fields, unit=key or fields.unit)
    if settings.model.label == options.NO_LABEL["model"]["label"] and not settings.outcomes.is_on:
        fields = replace(fields, required=())
    log, keys = RejectLog(errors), KeyReader(key, settings)
    with open_source(file, settings.file, fields, errors.say) as source, progress(errors, "Connecting") as advance:
        producer = EventProducer(settings)
        try:
            for batch in source.batches(BATCH_ROWS, prompt=True):
                _deliver(batch, keys, producer)
                log.add(batch.rejects if isinstance(batch, TableBatch) else [])
                advance(f"{counted(producer.delivered, 'event')} delivered", source.fraction())
        finally:
            # Also after an error or Ctrl-C: sending the same rows again would count them twice.
            if producer.delivered:
                broken = f" {len(log):,} could not be read, and will be dead letters." if log else ""
                name = quoted(settings.kafka.input_topic)
                Terminal().say(f"Delivered {counted(producer.delivered, 'event')} to the topic {name}.{broken}")
    if not producer.delivered:
        raise InputError("The file has no rows to send. Check the export that made it.")


def _sending_to(topic: str, settings: "Settings") -> "Settings":
    from streamsift.settings.stream import checked_topic_name

    try:
        kafka = settings.kafka.model_copy(update={"input_topic": checked_topic_name(topic)})
    except ValueError as error:
        raise InputError(f"--topic: {error}.") from None
    return settings.model_copy(update={"kafka": kafka})


def _deliver(batch: "Batch", keys: "KeyReader", producer: "EventProducer") -> None:
    from streamsift.sources.files.messages import as_messages, origins
    from streamsift.stream.kafka.producer import TooLargeError

    messages = as_messages(batch)
    try:
        producer.send(messages, keys=keys.keys(messages))
        producer.flush()
    except TooLargeError as error:
        raise InputError(f"At {origins(batch)[messages.index(error.value)]}: {error}") from None
