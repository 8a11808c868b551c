"""Field names: their parents, their other spellings, and the nearest one to a misspelt name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Iterator

from streamsift.errors import InputError, listed, nearest, quoted


def lineage(field: str) -> Iterator[str]:
    """a.b.c, a.b and a."""
    yield field
    while "." in field:
        field = field.rpartition(".")[0]
        yield field


def list_of(name: str) -> str | None:
    """The list that a field is an item of, if it is one.

    >>> list_of("user.tags.12"), list_of("user.tags"), list_of("12")
    ('user.tags', None, None)
    """
    parent, _, last = name.rpartition(".")
    return parent if parent and last.isascii() and last.isdigit() else None


def covers(names: Container[str], field: str) -> bool:
    """Whether the names hold the field or one of its parents."""
    return any(name in names for name in lineage(field))


def folded(name: str) -> str:
    """The form in which names are equal that differ only in letter case, spacing, or how accents are composed."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def natural_key(name: str) -> list[str | int]:
    """A sort key that puts x2 before x10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", name))]


def suggestion(name: str, fields: Iterable[str]) -> str:
    """A sentence that offers the nearest field, after a space; or nothing."""
    by_form = {folded(field): field for field in sorted(fields)}
    found = nearest(folded(name), by_form)
    return "" if found is None else f" Did you mean {quoted(by_form[found])}?"


def check_distinct(names: Iterable[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"More than one column is named {listed(repeated)}. Give each a name of its own.")
