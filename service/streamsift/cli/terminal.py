"""Standard output and standard error, safe for users' text in any locale, with or without a terminal."""

import errno
import sys

from rich.console import Console

from streamsift.errors import printable
from streamsift.monitor.figures import counted

__all__ = ["Terminal", "counted", "shown", "write_line"]

PLAIN_SIGNS = str.maketrans({"…": "...", "³": "3", "−": "-", "–": "-"})


class Terminal(Console):
    """Takes no text for markup, and leaves the wrapping of long lines to whatever shows them."""

    def __init__(self, *, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)

    @property
    def is_live(self) -> bool:
        """Whether what was drawn can be drawn over."""
        return self.file.isatty() and self.is_interactive

    def say(self, text: str = "", style: str | None = None) -> None:
        self.print(shown(text, self.encoding), style=style)

    def on_broken_pipe(self) -> None:
        raise BrokenPipeError(errno.EPIPE, "The reader has left")


def shown(text: str, encoding: str) -> str:
    """With control characters, and those that the encoding lacks, spelled out."""
    text = printable(text) if encoding.startswith("utf") else printable(text).translate(PLAIN_SIGNS)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def write_line(message: bytes) -> None:
    """For a program to read: UTF-8 whatever the locale, and at once."""
    sys.stdout.buffer.write(message + b"\n")
    sys.stdout.buffer.flush()
