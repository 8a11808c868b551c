"""`streamsift demo`: the whole service in one process, with nothing to set up."""

from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from streamsift.cli import options
from streamsift.errors import InputError, needs_extra


class DemoExample(StrEnum):
    """The data sets that come with the demo."""

    CRASHES = "crashes"
    FLIGHTS = "flights"


File = Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Your own events, in place of an example.")]
Example = Annotated[
    DemoExample | None,
    typer.Option(metavar="NAME", help="crashes, the default; or flights, whose outcomes come on a second topic."),
]
Keep = Annotated[bool, typer.Option("--keep", help="Stay up afterwards, and print how to send events to it.")]
SECONDS_FOR_A_BATCH = 0.12


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    file: File = None,
    example: Example = None,
    outcomes: options.Outcomes = None,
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
        from streamsift.cli.demo.service import check_outcomes_fit, embedded_service
    from streamsift.cli.demo import crashes, flights, inputs, narration
    from streamsift.cli.live import until_interrupted
    from streamsift.cli.outcome_files import check_outcomes_option, tell_of_join
    from streamsift.cli.terminal import Terminal
    from streamsift.cli.tuning import tuned_for_batches
    from streamsift.sources.files.keys import KeyReader
    from streamsift.sources.unit_checks import refuse_message_key

    if file is not None and example is not None:
        raise InputError("Give a FILE or --example, not both.")
    if file is None and outcomes is not None:
        raise InputError("--outcomes goes with a FILE of events: streamsift demo FILE --outcomes FILE.")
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
        defaults=_defaults(None if file else example or DemoExample.CRASHES, label, paper),
    )
    if example is not DemoExample.FLIGHTS:
        check_outcomes_option(settings, file, outcomes)
    if key is None:
        refuse_message_key(settings.model, "a file", "Send a field as the key with --key FIELD, or use --unit FIELD.")
    keys, out = KeyReader(key, settings), Terminal()
    with until_interrupted(), tuned_for_batches(), ExitStack() as stack:
        if file is None:
            narration.tell(out, flights.INTRODUCTION if example is DemoExample.FLIGHTS else crashes.INTRODUCTION)
            out.say()
        out.say("Starting a broker, a store and a worker. The first run also compiles.")
        if file is None:
            sent = inputs.flight_input(settings) if example is DemoExample.FLIGHTS else inputs.crash_input(settings)
        elif outcomes is None:
            sent = inputs.file_input(file, key, settings, out, stack)
        else:
            sent = inputs.joined_input(file, outcomes, key, settings, out)
        check_outcomes_fit(sent.outcomes)
        service = stack.enter_context(embedded_service(settings, sent.outcomes))
        out.say(f"Status page: {service.url}")
        out.say()
        updates = (service.feed(messages, keys.keys(messages)) for messages in sent.portions)
        update = narration.follow(out, updates, service.url, SECONDS_FOR_A_BATCH if sent.example else 0)
        if sent.join:
            tell_of_join(out, sent.join)
        if update.n_rejected:
            narration.tell(out, "`streamsift fit` with the same options lists the rejected rows.")
        if not keep:
            narration.tell(out, "Done. Add --keep to leave the demo up, and send it events of your own.")
            return
        narration.invite(out, service.settings, service.url, sent.example)
        for later in service.later_updates(update):
            narration.tell(out, narration.change(update, later))
            update = later


def _defaults(example: DemoExample | None, label: str | None, paper: bool) -> dict[str, Any]:
    from streamsift.cli.demo import crashes, flights

    defaults: dict[str, Any] = {}
    if example is DemoExample.FLIGHTS:
        if label is not None or paper:
            raise InputError("The flights have one outcome, and need --thorough. Leave out --label and --paper.")
        defaults = flights.SETTINGS
    elif example is DemoExample.CRASHES and label in (None, crashes.LABEL):
        defaults = {"model": {"label": crashes.LABEL, "positive": crashes.POSITIVE}}
    # The demo's outcomes are in order, and all sent before the worker starts.
    quick = {"batch": {"max_wait_seconds": 0.5}, "outcomes": {"grace_seconds": 0.5}}
    return defaults | {section: values | defaults.get(section, {}) for section, values in quick.items()}
