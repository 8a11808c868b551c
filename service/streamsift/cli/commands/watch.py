"""`streamsift watch`: the model's updates as they are published."""

import sys
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from streamsift.change_times import ChangeTimes
from streamsift.cli import options
from streamsift.errors import InputError, needs_extra, printable, quoted

if TYPE_CHECKING:
    from streamsift.update import Update

Once = Annotated[bool, typer.Option("--once", help="Print the newest update and exit.")]

WHERE_TO_LOOK = "A worker's log and status page say what it waits for."


def register(app: typer.Typer) -> None:
    app.command()(watch)


def watch(
    config: options.Config = None, assignments: options.Set = None, as_json: options.Json = False, once: Once = False
) -> None:
    """Subscribe to the model's updates and show them, until Ctrl-C."""
    settings = options.settings_from(config, assignments, defaults=options.NO_LABEL)
    with needs_extra("service", "streamsift watch"):
        from streamsift.stream.kafka.subscriber import subscribe
    from streamsift.cli.live import print_table, until_interrupted
    from streamsift.cli.terminal import Terminal, write_line

    out = Terminal()
    wanted = f"the model {quoted(settings.model.name)} in the topic {quoted(settings.kafka.output_topic)}"
    is_live, notes = out.is_live and not (as_json or once), [f"Waiting for an update of {wanted}. {WHERE_TO_LOOK}"]
    if settings.outcomes.is_on:  # For a user who may not read the workers' own notes.
        window = f"{settings.outcomes.window_seconds:,.10g} seconds"
        notes.append(f"Waiting for a worker to close the first window, {window} after the first event. {WHERE_TO_LOOK}")

    def tell(note: str) -> None:
        notes.append(note)
        if not (is_live or once):
            print(printable(note), file=sys.stderr, flush=True)

    times: ChangeTimes = {}
    updates = subscribe(
        settings, threading.Event(), follow=not once, replay=as_json and not once, on_wait=tell, change_times=times
    )
    with until_interrupted():
        if is_live:
            _show_live(updates, lambda: f"{notes[-1]} Ctrl-C ends the wait.", times)
            return
        count = 0
        for count, update in enumerate(updates, 1):
            if as_json:
                write_line(update.to_json())
                continue
            if count > 1:
                out.say()
            print_table(out, update, times)
        if not count:
            cure = notes[-1] if notes[1:] else f"Check model.name, and that a worker has had events. {WHERE_TO_LOOK}"
            raise InputError(f"There is no update of {wanted}. {cure}")


def _show_live(updates: Iterator["Update"], waiting: Callable[[], str], times: ChangeTimes) -> None:
    from streamsift.cli.live import live_table, print_table
    from streamsift.cli.terminal import Terminal

    out, update = Terminal(), None
    try:
        with live_table(out, waiting, times) as show:
            for update in updates:
                time = f"{update.created_at.astimezone():%Y-%m-%d %H:%M:%S}"
                show(update, f"Model {quoted(update.model)}, updated {time}. Ctrl-C ends the watch.")
    finally:
        if update is not None:
            print_table(out, update, times)
