"""Asking before a step that cannot be undone."""

import sys

from streamsift.errors import InputError


def confirm(question: str) -> None:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin is None or sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("Nothing was changed. Answer y, or give --yes.")
