"""`streamsift inspect`: what would be made of a file or a topic, before anything is learned."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from streamsift.cli import options
from streamsift.errors import InputError

File = Annotated[Path | None, typer.Argument(metavar="FILE", help="As for fit. Without one: the input topic.")]
Topic = Annotated[str | None, typer.Option(metavar="NAME", help="A topic other than kafka.input_topic.")]
Events = Annotated[int, typer.Option(metavar="N", min=1, help="How many first rows or newest messages to read.")]
AllFields = Annotated[bool, typer.Option("--all", help="List every field, however many there are.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


def register(app: typer.Typer) -> None:
    app.command()(inspect)


def inspect(
    file: File = None,
    outcomes: options.Outcomes = None,
    topic: Topic = None,
    events: Events = 10_000,
    label: options.Label = None,
    positive: options.Positive = None,
    ignore: options.Ignore = None,
    unit: options.Unit = None,
    thorough: options.Thorough = False,
    config: options.Config = None,
    assignments: options.Set = None,
    all_fields: AllFields = False,
    as_json: Json = False,
) -> None:
    """Show what would be made of a file or a topic."""
    import json
    from dataclasses import asdict

    from rich.text import Text

    from streamsift.cli.inspection.inspector import inspect_sample, sample_file, sample_joined_files, sample_topic
    from streamsift.cli.inspection.text import InspectionText
    from streamsift.cli.outcome_files import check_outcomes_option
    from streamsift.cli.progress import progress
    from streamsift.cli.terminal import Terminal, write_line

    if file is not None and topic is not None:
        raise InputError("Give a FILE or --topic, not both.")
    if file is None and outcomes is not None:
        raise InputError("--outcomes goes with a FILE of events. For a topic, set outcomes.topic.")
    assignments = [*(assignments or []), *([] if topic is None else [f"kafka.input_topic={topic}"])]
    settings = options.settings_from(
        config,
        assignments,
        label=label,
        positive=positive,
        ignore=ignore,
        unit=unit,
        thorough=thorough,
        defaults=None if outcomes else options.NO_LABEL,
    )
    with progress(Terminal(stderr=True), "Reading the sample"), ExitStack() as stack:
        if file is not None and outcomes is not None:
            check_outcomes_option(settings, file, outcomes)
            sample = stack.enter_context(sample_joined_files(file, outcomes, settings, events))
        else:
            sample = sample_topic(settings, events) if file is None else sample_file(file, settings, events)
        found = inspect_sample(sample, settings)
    if as_json:
        write_line(json.dumps(asdict(found), separators=(",", ":")).encode())
    else:
        command = ["streamsift", "serve"] if file is None else ["streamsift", "fit", str(file)]
        command += ["--outcomes", str(outcomes)] if outcomes else []
        command += ["--config", str(config)] if config else []
        command += [word for each in map(_shown, assignments) for word in ("--set", each)]
        command += [word for name in ignore or [] for word in ("--ignore", name)]
        command += ["--unit", unit] if unit else []
        command += ["--thorough"] if thorough else []
        out = Terminal()
        out.print(Text("\n").join(InspectionText(out, all_fields).lines(found, command)))
    if found.error:
        raise InputError(found.error)


def _shown(assignment: str) -> str:
    """Without its value, if that may be a secret."""
    name = assignment.partition("=")[0].strip()
    return f"{name}=..." if name.startswith(("kafka.client", "registry.", "redis.", "http.")) else assignment
