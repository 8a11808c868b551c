"""From each earlier format to the next. A migration sees only the stored header and sections, never a class."""

from collections.abc import Callable
from typing import Any

from streamsift.state.forms import Sections
from streamsift.state.migrations import format_1

Header = dict[str, Any]

# By the format that it reads. It returns the next format's header, and may replace sections or append some.
MIGRATIONS: dict[int, Callable[[Header, Sections], Header]] = {1: format_1.migrate}
CURRENT_FORMAT = max(MIGRATIONS) + 1


def migrated(header: Header, sections: Sections, stored_format: int) -> Header:
    for number in range(stored_format, CURRENT_FORMAT):
        header = MIGRATIONS[number](header, sections)
    return header
