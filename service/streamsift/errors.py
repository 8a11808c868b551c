"""The errors that a user can fix, and the formatting of their messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """The input, the settings or the stored state is wrong. The message gives the cause and the remedy."""


class StateError(InputError):
    """A stored state is damaged, from a newer format, or does not fit the settings."""


class UnavailableError(RuntimeError):
    """A server that the work needs does not answer. Nothing is wrong with the input: try it again later."""


class LoginError(UnavailableError):
    """A server refuses the credentials or a permission. At the start that is a wrong setting; later, an outage."""


@contextmanager
def login_errors_as_input_errors() -> Iterator[None]:
    try:
        yield
    except LoginError as refusal:
        raise InputError(str(refusal)) from None


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn a failed import of an optional library into the command that installs it."""
    try:
        yield
    except ImportError as error:
        if (error.name or "").partition(".")[0] == "streamsift":
            raise
        raise InputError(
            f"{purpose} needs {error.name or 'a library'}, which is not installed. "
            f"Install it with: pip install 'streamsift[{extra}]'"
        ) from error


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot control a terminal."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def quoted(value: object, longest: int = 80) -> str:
    """A user's name or value as it stands in a message: in quotes, on one line, and not endless."""
    text = str(value)
    return f'"{printable(text[:longest])}{"…" if len(text) > longest else ""}"'


def listed(values: Iterable[object], most: int = 8) -> str:
    """Quoted values joined as in a sentence: "a", "b" and 3 more."""
    items = list(values)
    shown = [quoted(item) for item in items[:most]]
    if len(items) > most:
        shown.append(f"{len(items) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def nearest(name: str, candidates: Iterable[str], min_similarity: float = 0.6) -> str | None:
    """What a misspelt dotted name may mean: the first candidate with the same last part, or else the most similar."""
    names = list(candidates)
    same_ending = [each for each in names if each.rpartition(".")[2] == name.rpartition(".")[2]]
    return next(iter(same_ending or get_close_matches(name, names, 1, min_similarity)), None)
