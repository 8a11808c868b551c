"""A run that lasts until the user ends it, and the view of a model that changes meanwhile."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.live import Live
from rich.text import Text

from streamsift.change_times import ChangeTimes
from streamsift.cli.table import render_update
from streamsift.cli.terminal import Terminal, shown
from streamsift.update import Update

ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

Show = Callable[[Update, str], None]


@contextmanager
def until_interrupted() -> Iterator[None]:
    """Ctrl-C, SIGTERM or a closed terminal leaves the block quietly. A second one cannot break into the clean-up."""

    def interrupt(_number: int, _frame: object) -> None:
        for ending in before:
            signal.signal(ending, signal.SIG_IGN)
        raise KeyboardInterrupt

    # Under nohup, a closed terminal is to be ignored.
    heeded = [each for each in ENDINGS if each != signal.SIGHUP or signal.getsignal(each) != signal.SIG_IGN]
    before = {ending: signal.signal(ending, interrupt) for ending in heeded}
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for ending, handler in before.items():
            signal.signal(ending, handler)


@contextmanager
def live_table(
    terminal: Terminal, waiting: str | Callable[[], str], change_times: ChangeTimes | None = None
) -> Iterator[Show]:
    """Yields a function that takes an update and a line for below its table. The view is cleared at the end."""
    newest: tuple[Update, str] | None = None

    def show(update: Update, footer: str) -> None:
        nonlocal newest
        newest = update, footer

    def draw() -> Text:
        if newest is None:
            return Text(shown(waiting if isinstance(waiting, str) else waiting(), terminal.encoding))
        update, footer = newest
        below = Text(shown(footer, terminal.encoding), "cyan").wrap(terminal, terminal.width)
        height = terminal.height - len(below) - 1
        table = render_update(
            update, width=terminal.width, height=height, encoding=terminal.encoding, change_times=change_times
        )
        return Text("\n").join([table, *below])

    with Live(console=terminal, get_renderable=draw, refresh_per_second=6, transient=True, vertical_overflow="crop"):
        yield show


def print_table(terminal: Terminal, update: Update, change_times: ChangeTimes | None = None) -> None:
    terminal.print(render_update(update, width=terminal.width, encoding=terminal.encoding, change_times=change_times))
