"""The `streamsift` command: its subcommands, and how errors become exit statuses."""

import os
import pkgutil
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from streamsift.cli import commands
from streamsift.errors import InputError, UnavailableError, printable

app = typer.Typer(
    help="Which features drive an outcome, and how sure that is, while the events stream in.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in pkgutil.iter_modules(commands.__path__):
    import_module(f"{commands.__name__}.{module.name}").register(app)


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
        app(prog_name="streamsift")
    except (InputError, UnavailableError) as error:
        print(f"streamsift: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader has left, as `head` does. Without this, Python complains again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
