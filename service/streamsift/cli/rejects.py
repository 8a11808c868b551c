"""The report of a file's rejected rows: the first in full, counts for the rest, and all in an optional file."""

import json
from collections import Counter
from collections.abc import Iterable
from typing import IO

from streamsift.cli.terminal import Terminal, counted
from streamsift.data.batches import Reject

MAX_SHOWN = 10


class RejectLog:
    """Counts rejected rows by reason, prints the first few, and writes all to a file if one is given."""

    def __init__(self, terminal: Terminal, file: IO[bytes] | None = None, *, of_outcomes: bool = False) -> None:
        self._terminal, self._file, self._of_outcomes = terminal, file, of_outcomes
        self._reasons: Counter[str] = Counter()

    def __len__(self) -> int:
        return self._reasons.total()

    def add(self, rejects: Iterable[Reject]) -> None:
        for reject in sorted(rejects, key=lambda each: each.origin.line or each.origin.row or 0):
            self._reasons[reject.reason] += 1
            if len(self) <= MAX_SHOWN:
                where = " of the outcomes" * self._of_outcomes
                self._terminal.say(f"Rejected {reject.origin}{where}: {reject.message}", "yellow")
            if self._file:
                self._file.write(_as_json(reject, self._of_outcomes))

    def sum_up(self, cure: str) -> None:
        """`cure` says how to get them all, for when they were too many to show."""
        if len(self) > MAX_SHOWN:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in self._reasons.most_common())
            rows = counted(len(self), "outcome" if self._of_outcomes else "row")
            self._terminal.say(f"Rejected {rows} in all: {reasons}. {cure}", "yellow")


def _as_json(reject: Reject, is_outcome: bool) -> bytes:
    place = {key: value for key in ("line", "row", "element") if (value := getattr(reject.origin, key)) is not None}
    text = reject.value.decode(errors="backslashreplace")
    entry = place | {"reason": reject.reason, "field": reject.field, "message": reject.message, "text": text}
    entry |= {"file": "outcomes"} if is_outcome else {}
    return f"{json.dumps(entry)}\n".encode()
