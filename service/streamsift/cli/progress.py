"""How far a file has been read: a bar on a terminal, and elsewhere a line now and then."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from streamsift.cli.terminal import Terminal

SECONDS_BETWEEN_LINES = 5.0

Report = Callable[[str, float | None], None]


@contextmanager
def progress(terminal: Terminal, first: str, *, drawn: bool = True) -> Iterator[Report]:
    """Yields a function that takes what to say, and the share that is done if that is known."""
    if not (drawn and terminal.is_live):
        yield _lines(terminal)
        return
    columns = BarColumn(20), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=terminal, transient=True, refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task(first, total=None)
        yield lambda text, share: bar.update(task, description=text, completed=share, total=share and 1.0)


def _lines(terminal: Terminal) -> Report:
    due = 0.0

    def report(text: str, share: float | None) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + SECONDS_BETWEEN_LINES
            terminal.say(text if share is None else f"{text} ({share:.0%} read)")

    return report
