"""`streamsift demo`: the whole service in one process, with nothing to set up."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamsift.cli import options
from streamsift.errors import needs_extra

if TYPE_CHECKING:
    from streamsift.data.batches import Batch
    from streamsift.settings import Settings

File = Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Your own events, in place of the crash data.")]
Keep = Annotated[bool, typer.Option("--keep", help="Stay up afterwards, and print how to send events to it.")]
SECONDS_FOR_A_BATCH = 0.12


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    file: File = None,
    label: options.Label = None,
    positive: options.Positive = None,
    ignore: options.Ignore = None,
    unit: options.Unit = None,
    method: options.Method = None,
    paper: options.Paper = False,
    thorough: options.Thorough = False,
    config: options.Config = None,
    assignments: options.Set = None,
    key: options.Key = None,
    keep: Keep = False,
) -> None:
    """Watch a worker learn, on an embedded broker and store."""
    with needs_extra("demo", "streamsift demo"):
        from streamsift.cli.demo.service import embedded_service
    from streamsift.cli.demo import crashes, narration
    from streamsift.cli.live import until_interrupted
    from streamsift.cli.terminal import Terminal
    from streamsift.cli.tuning import tuned_for_batches
    from streamsift.sources.files import ExpectedFields, open_source
    from streamsift.sources.files.keys import KeyReader
    from streamsift.sources.files.messages import as_messages
    from streamsift.sources.unit_checks import refuse_message_key

    defaults: dict[str, Any] = {"batch": {"max_wait_seconds": 0.5}}
    if file is None and label in (None, crashes.LABEL):
        defaults["model"] = {"label": crashes.LABEL, "positive": crashes.POSITIVE}
    settings = options.settings_from(
        config,
        assignments,
        label=label,
        positive=positive,
        ignore=ignore,
        unit=unit,
        method=method,
        paper=paper,
        thorough=thorough,
        defaults=defaults,
    )
    if key is None:
        refuse_message_key(settings.model, "a file", "Send a field as the key with --key FIELD, or use --unit FIELD.")
    keys = KeyReader(key, settings)
    out, size, example = Terminal(), settings.batch.size, None
    with until_interrupted(), tuned_for_batches(), ExitStack() as stack:
        batches: Iterable[Batch]
        if file is None:
            batches = tables = crashes.crash_batches(size, settings.model.seed)
            example = as_messages(tables[0])[0]
            narration.tell(out, crashes.INTRODUCTION)
            out.say()
        else:
            fields = ExpectedFields.to_learn(settings.model)
            fields = replace(fields, unit=key or fields.unit)
            batches = stack.enter_context(open_source(file, settings.file, fields, out.say)).batches(size)
        out.say("Starting a broker, a store and a worker. The first run also compiles.")
        portions = _checked_messages(batches, settings)
        service = stack.enter_context(embedded_service(settings))
        out.say(f"Status page: {service.url}")
        out.say()
        updates = (service.feed(messages, keys.keys(messages)) for messages in portions)
        update = narration.follow(out, updates, service.url, 0 if file else SECONDS_FOR_A_BATCH)
        if update.n_rejected:
            narration.tell(out, "`streamsift fit` with the same options lists the rejected rows.")
        if not keep:
            narration.tell(out, "Done. Add --keep to leave the demo up, and send it events of your own.")
            return
        narration.invite(out, service.bootstrap_servers, service.url, settings.model.name, example)
        for later in service.later_updates(update):
            narration.tell(out, narration.change(update, later))
            update = later


def _checked_messages(batches: Iterable["Batch"], settings: "Settings") -> Iterator[Sequence[bytes]]:
    """The messages of each batch, once the first update has been tried out with no servers.

    So a wrong label is refused at once and with the file's line numbers. The batches up to that update make one
    portion, since a worker commits nothing before it.
    """
    from streamsift.cli.learning import learn
    from streamsift.sources.files.messages import as_messages

    rest, first = iter(batches), list[bytes]()

    def noted() -> Iterator["Batch"]:
        for batch in rest:
            first.extend(as_messages(batch))
            yield batch

    next(learn(noted(), settings, lambda _: None))
    return chain([first], map(as_messages, rest))
