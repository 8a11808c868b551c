"""The ids and times of events and outcomes in a temporary SQLite database, which goes to disk as it outgrows memory."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import numpy as np

from streamsift.arrays import Vector
from streamsift.data.event_labels import JoinKeys
from streamsift.errors import InputError

CACHE_KIB = 32 * 2**10

Table = Literal["events", "outcomes"]

# SQLite stores NaN as NULL, which is last in a descending order.
_FIRST_OUTCOME = """FROM outcomes o WHERE o.id = e.id AND o.time BETWEEN e.time AND e.time + :window
    ORDER BY o.time, o.label DESC LIMIT 1"""
_LABEL = f"ifnull((SELECT ifnull(o.label, 9e999) {_FIRST_OUTCOME}), 0)"  # infinite if it is unusable
_LAST_EVENT = "SELECT max(e.time) FROM events e WHERE e.id = o.id AND e.time <= o.time"
_HAS_EVENT = "EXISTS (SELECT 1 FROM events e WHERE e.id = o.id)"


class OutcomeCounts(NamedTuple):
    """The outcomes by how they stand to the events with their id."""

    in_window: int
    late: int  # after the window of every earlier event
    early: int  # before the first event
    no_event: int


class JoinTables:
    """Add all the outcomes and events, call `join`, and then ask. Times are in microseconds."""

    def __init__(self, window: int) -> None:
        self._window, self._database = window, sqlite3.connect("")
        self._database.executescript(f"""
            PRAGMA journal_mode = OFF; PRAGMA cache_size = -{CACHE_KIB}; PRAGMA temp_store = FILE;
            CREATE TABLE outcomes (id TEXT, time INTEGER, label REAL);
            CREATE TABLE events (id TEXT, time INTEGER);
            CREATE TABLE batch (id TEXT, time INTEGER);""")

    def close(self) -> None:
        self._database.close()

    def add_outcomes(self, keys: JoinKeys, labels: Vector) -> None:
        rows = zip(keys.ids, keys.times.tolist(), labels.tolist(), strict=True)
        with _disk_errors_explained():
            self._database.executemany("INSERT INTO outcomes VALUES (?, ?, ?)", rows)

    def add_events(self, keys: JoinKeys) -> None:
        self._insert("events", keys)

    def join(self) -> None:
        self._rows("CREATE INDEX outcomes_by_id ON outcomes (id, time, label DESC)")
        self._rows("CREATE INDEX events_by_id ON events (id, time)")
        # In the order of the ids, both indexes are read from start to end.
        self._rows(f"""CREATE TABLE firsts AS SELECT * FROM (
            SELECT e.id, e.time, (SELECT o.time {_FIRST_OUTCOME}) AS outcome_time, {_LABEL} AS label
            FROM events e INDEXED BY events_by_id WHERE e.id IN (SELECT id FROM outcomes)
            ) WHERE outcome_time IS NOT NULL""")

    def labels(self, keys: JoinKeys) -> Vector:
        """For each event: the label of its first outcome, 0 if it has none, or NaN if that is unusable."""
        self._rows("DELETE FROM batch")
        self._insert("batch", keys)
        labels = np.array(self._rows(f"SELECT {_LABEL} FROM batch e ORDER BY e.rowid"), dtype=np.float64).ravel()
        return np.where(np.isinf(labels), np.nan, labels)

    def span(self, table: Table, start: int, end: int) -> tuple[int, int, int]:
        """How many records lie between these times, and the first and last of their times, or else the two given."""
        query = f"SELECT count(*), ifnull(min(time), :start), ifnull(max(time), :end) FROM {table}"
        count, first, last = self._rows(f"{query} WHERE time BETWEEN :start AND :end", start=start, end=end)[0]
        return count, first, last

    def label_counts(self, start: int, end: int) -> tuple[int, int, int]:
        """Of the events between these times: those with an outcome, with a label other than 0, and with a bad one."""
        query = "SELECT count(*), total(label != 0), total(label = 9e999) FROM firsts"
        matched, nonzero, bad = self._rows(f"{query} WHERE time BETWEEN :start AND :end", start=start, end=end)[0]
        return matched, int(nonzero - bad), int(bad)

    def outcome_counts(self) -> OutcomeCounts:
        counts = dict(
            self._rows(f"""SELECT CASE WHEN {_HAS_EVENT} THEN ifnull(o.time - ({_LAST_EVENT}) > :window, 2) ELSE 3 END
                AS kind, count(*) FROM outcomes o INDEXED BY outcomes_by_id GROUP BY kind""")
        )
        return OutcomeCounts(*(counts.get(kind, 0) for kind in range(4)))

    def unknown_id(self, table: Table, other: Table) -> str:
        """A typical id of one table that the other lacks, or else one that both have."""
        query = f"SELECT id FROM {table} NOT INDEXED"
        ids = self._rows(f"{query} WHERE id NOT IN (SELECT id FROM {other}) LIMIT 101") or self._rows(
            f"{query} LIMIT 1"
        )
        return str(sorted(ids)[len(ids) // 2][0])

    def pair_outside_window(self) -> tuple[str, int, int]:
        """An id, the time of its first event, and that of an outcome which belongs to no event. There must be one."""
        first = "SELECT min(e.time) FROM events e WHERE e.id = o.id"
        query = f"""SELECT o.id, ifnull(({_LAST_EVENT}), ({first})), o.time FROM outcomes o
            WHERE {_HAS_EVENT} AND ifnull(o.time - ({_LAST_EVENT}) > :window, 1) LIMIT 1"""
        name, event_time, outcome_time = self._rows(query)[0]
        return name, event_time, outcome_time

    def delay_counts(self, step: int) -> Vector:
        """By whole steps from event to outcome. An outcome that is the first of several events counts once."""
        delays = "SELECT outcome_time - max(time) AS delay FROM firsts GROUP BY id, outcome_time"
        return self._histogram(f"SELECT delay / :step AS bin, count(*) FROM ({delays}) GROUP BY bin", step)

    def counts_before(self, time: int, step: int) -> Vector:
        """The events of the last window up to this time, by the whole steps that they are before it."""
        query = (
            "SELECT (:time - time) / :step AS bin, count(*) FROM events WHERE time BETWEEN :time - :window AND :time"
        )
        return self._histogram(f"{query} GROUP BY bin", step, time=time)

    def _histogram(self, query: str, step: int, **values: int) -> Vector:
        counts = np.zeros(self._window // step + 1)
        for place, count in self._rows(query, step=step, **values):
            counts[place] = count
        return counts

    def _insert(self, table: str, keys: JoinKeys) -> None:
        rows = zip(keys.ids, keys.times.tolist(), strict=True)
        with _disk_errors_explained():
            self._database.executemany(f"INSERT INTO {table} VALUES (?, ?)", rows)

    def _rows(self, query: str, **values: int) -> list[Any]:
        with _disk_errors_explained():
            return self._database.execute(query, {"window": self._window, **values}).fetchall()


@contextmanager
def _disk_errors_explained() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN):
            raise
        raise InputError(
            f"The join cannot write its temporary file: {error}. Set TMPDIR to a folder with more room."
        ) from None
