"""A file of events joined with a file of outcomes, for the commands that take --outcomes."""

import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from rich.text import Text

from streamsift.cli.progress import Report
from streamsift.cli.terminal import Terminal
from streamsift.cli.text_layout import GAP, wrap
from streamsift.data.batches import Batch, Reject
from streamsift.errors import InputError
from streamsift.features.outcomes.offline_join import OfflineJoin, offline_join, require_join_fields
from streamsift.features.outcomes.summary import JoinSummary
from streamsift.settings import Settings
from streamsift.sources.files import ExpectedFields, open_source
from streamsift.update import Update
from streamsift.update_parts import JoinCounts

BATCH_ROWS = 5_000
KEY_REASONS = ("missing-id", "bad-id", "missing-time", "bad-time")
_FILE_SETTING = re.compile(r"(?<![\w./])file\.(?=format|encoding|delimiter|decimal|header_line|sheet)")


@dataclass(frozen=True)
class JoinedFiles:
    """The join, and paths at which the two files can be read again."""

    join: OfflineJoin
    events: Path
    outcomes: Path


def check_outcomes_option(settings: Settings, events: Path | None, outcomes: Path | None) -> None:
    if outcomes is None:
        if settings.outcomes.is_on:
            raise InputError(
                "The [outcomes] settings say that the labels come from outcomes. Give their file: --outcomes FILE. "
                "If the events hold their labels, take those settings out, and --ignore the id and the time."
            )
        return
    require_join_fields(settings, "a file")
    if events == outcomes and (str(events) == "-" or settings.file.sheet == settings.outcome_file.sheet):
        raise InputError(
            "The events and the outcomes are the same file. Give two files, or name two sheets of a workbook with "
            "file.sheet and outcomes.file.sheet."
        )


@contextmanager
def joined_files(
    events: Path,
    outcomes: Path,
    settings: Settings,
    note: Callable[[str], None],
    on_rejects: Callable[[list[Reject]], None],
    advance: Report,
) -> Iterator[JoinedFiles]:
    """`note` and `on_rejects` hear only of the outcomes, since the caller reads the events again."""
    with ExitStack() as stack:
        events, outcomes = (_readable_twice(path, stack) for path in (events, outcomes))
        event_batches = _event_batches(events, settings, advance)
        batches = outcome_batches(outcomes, settings, note, advance)
        yield JoinedFiles(
            stack.enter_context(offline_join(settings, event_batches, batches, on_rejects)), events, outcomes
        )


def with_join(update: Update, summary: JoinSummary) -> Update:
    """With the counts and the warnings of both whole files."""
    left_out = {
        "window-open": summary.n_window_open,
        "before-outcomes": summary.n_before,
        "bad-outcome": summary.n_bad_outcome,
        **{reason: summary.events.rejected[reason] for reason in KEY_REASONS},
    }
    counts = JoinCounts(
        window_seconds=summary.settings.outcomes.window_seconds or 0,
        n_outcomes=sum(summary.by_timing),
        n_without_event=sum(summary.by_timing) - summary.by_timing.in_window,
        rejected=dict(summary.outcomes.rejected),
        events_left_out={reason: count for reason, count in left_out.items() if count},
    )
    return update.model_copy(update={"outcomes": counts, "warnings": [*summary.warnings(), *update.warnings]})


def tell_of_join(terminal: Terminal, summary: JoinSummary, *, warns: bool = True) -> None:
    texts = [(text, "") for text in (*summary.counts(), *summary.notes())]
    texts += [(f"Warning: {warning.message}", "yellow") for warning in summary.warnings() if warns]
    for text, style in texts:
        if terminal.is_live:
            terminal.print(Text("\n").join(wrap(text, terminal.width, terminal.encoding, style, indent=GAP)))
        else:
            terminal.say(text)


def outcome_batches(
    path: Path, settings: Settings, note: Callable[[str], None] = lambda _: None, advance: Report = lambda *_: None
) -> Iterator[Batch]:
    fields = ExpectedFields.of_outcomes(settings)
    try:
        with open_source(path, settings.outcome_file, fields, lambda text: note(_of_outcomes(text))) as source:
            for batch in source.batches(BATCH_ROWS):
                advance("Reading the outcomes", source.fraction())
                yield batch
    except InputError as error:
        raise InputError(_of_outcomes(str(error))) from None


def _event_batches(path: Path, settings: Settings, advance: Report) -> Iterator[Batch]:
    with open_source(path, settings.file, ExpectedFields.of_events(settings)) as source:
        for batch in source.batches(BATCH_ROWS):
            advance("Reading the events' ids and times", source.fraction())
            yield batch
    advance("Joining", None)


def _of_outcomes(text: str) -> str:
    return f"--outcomes: {_FILE_SETTING.sub('outcomes.file.', text)}"


def _readable_twice(path: Path, stack: ExitStack) -> Path:
    """A pipe is copied to a temporary file. Any other fault of the path is left to the file's reader to explain."""
    if str(path) != "-" and not (path.is_fifo() or path.is_char_device()):
        return path
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / path.name
    try:
        with copy.open("wb") as target:
            shutil.copyfileobj(sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb")), target)
    except OSError as error:
        raise InputError(
            f"Cannot copy {path} to read it twice: {error.strerror}. Give a file, or set TMPDIR."
        ) from None
    return copy
