"""A model update as text for a terminal: the fields, the columns, then the counts, the scores and the warnings."""

import textwrap
from collections.abc import Iterator

from rich.text import Text

from streamsift.change_times import ChangeTimes
from streamsift.cli.column_table import column_line, column_table, number
from streamsift.cli.field_table import field_table
from streamsift.cli.terminal import counted, shown
from streamsift.cli.text_layout import GAP, wrap
from streamsift.errors import quoted
from streamsift.monitor.answer import Answer, answer_of
from streamsift.monitor.answer.changes import ChangeSentence, change_sentences
from streamsift.monitor.answer.notes import CAUTION_CODES
from streamsift.monitor.join_view import join_sentence
from streamsift.update import Update

USUAL_ROWS, USUAL_ROWS_BELOW_FIELDS = 40, 20
MAX_REFERENCES = 12
MAX_CHANGES, LINES_FOR_A_CHANGE = 5, 12


def render_update(
    update: Update,
    *,
    width: int,
    height: int | None = None,
    encoding: str = "utf-8",
    change_times: ChangeTimes | None = None,
) -> Text:
    """With a `height`, the warnings' ends, the columns and then the last fields are left out so that it fits.

    The latest changes are shown if `change_times` is given, even if it is empty.
    """
    answer = answer_of(update)
    head = _head(update, answer, width, encoding)
    texts = [*(_references(update) if height is None else ()), *_summary(update)]
    foot = [line for text in texts for line in wrap(text, width, encoding)]
    if change_times is not None:
        count = MAX_CHANGES if height is None else min(MAX_CHANGES, height // LINES_FOR_A_CHANGE)
        foot[:0] = _changes(change_sentences(update, change_times)[:count], width, encoding)
    foot += _warnings(update, width, encoding, brief=height is not None)
    room = None if height is None else height - len(head) - len(foot) - 2
    body = _tables(update, answer, width, room, encoding)
    return Text("\n").join([*head, Text(), *body, Text(), *foot])


def _tables(update: Update, answer: Answer | None, width: int, height: int | None, encoding: str) -> list[Text]:
    if answer is None:
        return column_table(update, USUAL_ROWS, width, height, encoding)
    fields = field_table(answer, width, height, encoding)
    gap = [Text()] if fields else []
    room = None if height is None else height - len(fields) - len(gap)
    columns = column_table(update, USUAL_ROWS_BELOW_FIELDS, width, room, encoding)
    if room is None or len(columns) <= room:
        return [*fields, *gap, *columns]
    return [*fields, column_line(update, width, encoding)] if room >= 0 else fields


def _head(update: Update, answer: Answer | None, width: int, encoding: str) -> list[Text]:
    outcome = quoted(update.label) + (f" = {quoted(update.positive)}" if update.positive is not None else "")
    if answer is None:
        columns = counted(len(update.inclusion_probabilities), "column")
        return wrap(f"What drives {outcome}? {len(update.mpm):,} of {columns} selected.", width, encoding, "bold")
    return [
        *wrap(f"What drives {outcome}? {answer.headline}", width, encoding, "bold"),
        *wrap(answer.basis, width, encoding),
        *(line for caution in answer.cautions for line in wrap(caution, width, encoding, "yellow")),
    ]


def _changes(sentences: list[ChangeSentence], width: int, encoding: str) -> list[Text]:
    lines = [Text("What changed?", "bold")] if sentences else []
    for each in sentences:
        time = f"{each.time.astimezone():%Y-%m-%d %H:%M:%S}, " if each.time else ""
        lines += wrap(f"{time}{each.place}: {each.subject} {each.claim}.", width, encoding, indent=GAP)
    return lines


def _references(update: Update) -> Iterator[str]:
    levels = update.encoding.reference_levels
    fields = dict.fromkeys(column.field for column in update.columns.values() if column.kind in ("level", "other"))
    if names := [f"{field}={levels[field]}" for field in fields if field in levels]:
        more = f" and {len(names) - MAX_REFERENCES:,} more" if len(names) > MAX_REFERENCES else ""
        yield f"Reference levels: {', '.join(names[:MAX_REFERENCES])}{more}."


def _summary(update: Update) -> Iterator[str]:
    counts = [counted(update.n_events, "event"), f"{update.n_rejected:,} rejected"]
    counts += [f"{update.n_skipped:,} skipped"] if update.n_skipped else []
    phase = " (warm-up)" if update.phase == "warmup" else ""
    yield f"{', '.join(counts)}; batch {update.sequence:,}{phase}. Intercept {number(update.intercept)}."
    if update.outcomes is not None:
        yield join_sentence(update.outcomes)
    if update.log_loss is not None and update.baseline_log_loss is not None:
        auc = "" if update.auc is None else f", AUC {update.auc:.3f}"
        loss = "log-loss" if update.family == "logistic" else "loss"
        baseline = "intercept and offset only" if update.encoding.offset_field else "intercept only"
        yield f"Running {loss} {number(update.log_loss)} ({baseline}: {number(update.baseline_log_loss)}){auc}."


def _warnings(update: Update, width: int, encoding: str, *, brief: bool) -> list[Text]:
    urgent_first = sorted(update.warnings, key=lambda warning: warning.code not in CAUTION_CODES)
    texts = [f"Warning: {warning.message}" for warning in urgent_first]
    if not brief:
        return [line for text in texts for line in wrap(text, width, encoding, "yellow", indent=GAP)]
    if len(texts) > 3:
        texts[2:] = [f"and {len(texts) - 2} more warnings"]
    return [Text(textwrap.shorten(shown(text, encoding), width, placeholder=" ..."), "yellow") for text in texts]
