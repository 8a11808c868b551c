"""The `streamsift` command: its subcommands, and how errors become exit statuses."""

import errno
import io
import os
import sys
from importlib import metadata
from typing import Annotated, NoReturn

import typer

from streamsift.cli.commands import demo, fit, inspect, predict, replay, send, serve, state, study, watch
from streamsift.errors import InputError, UnavailableError, printable

INTERRUPTED = 130  # what typer makes of Ctrl-C

app = typer.Typer(
    help="Which features drive an outcome, and how sure that is, while the events stream in.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
# In the order in which a new user comes to them, which is the order of --help.
for command in (demo, inspect, fit, predict, serve, send, watch, replay, study, state):
    command.register(app)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"streamsift {metadata.version('streamsift')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Options that come before the command."""


def main() -> None:
    """Exit with 0 when done, 2 when the user's input or settings are wrong, and 1 for anything else."""
    try:
        _run()
    except (InputError, UnavailableError) as error:
        _leave(str(error), 2 if isinstance(error, InputError) else 1)
    except SystemExit as ending:
        if ending.code != INTERRUPTED:
            raise
        _leave("Interrupted.", 1)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            raise
        # Without this, Python complains again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:  # the reader has left, as `head` does
            sys.exit(1)
        _leave(f"{error.strerror}, so the output is incomplete. Check the disk.", 1)


def _run() -> None:
    if isinstance(raw := getattr(sys.stdout, "buffer", None), io.FileIO):
        # With PYTHONUNBUFFERED, what a full disk or a pipe does not take at once would be dropped unnoticed.
        whole = io.BufferedWriter(io.FileIO(raw.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(whole, sys.stdout.encoding, sys.stdout.errors, line_buffering=True)
    try:
        app(prog_name="streamsift")
    finally:
        sys.stdout.flush()


def _leave(message: str, status: int) -> NoReturn:
    print(f"streamsift: {printable(message)}", file=sys.stderr)
    sys.exit(status)
