"""A model update as text for a terminal: the ranked columns, then the counts, the scores and the warnings."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from rich.cells import cell_len, chop_cells
from rich.text import Text

from streamsift.cli.terminal import counted, shown
from streamsift.errors import quoted
from streamsift.monitor import figures
from streamsift.monitor.history import ranked
from streamsift.update import Update

EFFECTS = {"logistic": "odds ratio", "poisson": "rate ratio"}
NOT_SEARCHED = ("duplicate-columns", "constant-column")
BAR_CELLS, SHORT_BAR_CELLS = 10, 5
USUAL_ROWS = 40
MIN_NAME_WIDTH = 14
MAX_EFFECT_WIDTH = 30
MAX_REFERENCES = 12
GAP = "  "


@dataclass(frozen=True, slots=True)
class _Row:
    name: str
    probability: str
    coefficient: str = ""
    effect: str = ""
    style: str = ""


def render_update(update: Update, *, width: int, height: int | None = None, encoding: str = "utf-8") -> Text:
    """With a `height`, the least probable columns and the warnings' ends are left out so that it fits."""
    title = _wrap(_title(update), width, encoding, "bold")
    texts = [*(_references(update) if height is None else ()), *_summary(update)]
    summary = [line for text in texts for line in _wrap(text, width, encoding)]
    warnings = _warnings(update, width, encoding, brief=height is not None)
    around = len(title) + len(summary) + len(warnings) + 2
    names = _searched(update)
    count = min(len(names), max(USUAL_ROWS, len(update.mpm) + 5), height or len(names))
    table = _table(update, names, count, width, encoding)
    while height is not None and count > 1 and around + len(table) > height:
        count -= 1
        table = _table(update, names, count, width, encoding)
    return Text("\n").join([*title, Text(), *table, Text(), *summary, *warnings])


def _searched(update: Update) -> list[str]:
    """A column that is not searched has no probability to show. Its warning names it."""
    aside = {name for warning in update.warnings if warning.code in NOT_SEARCHED for name in warning.fields}
    return [name for name in ranked(update) if name not in aside or name in update.mpm]


def _title(update: Update) -> str:
    outcome = quoted(update.label) + (f" = {quoted(update.positive)}" if update.positive is not None else "")
    columns = counted(len(update.inclusion_probabilities), "column")
    return f"What drives {outcome}? {len(update.mpm):,} of {columns} selected."


def _table(update: Update, names: list[str], count: int, width: int, encoding: str) -> list[Text]:
    """The bars are shortened if that lets more rows stay on one line."""
    layouts = (_lines(update, names[:count], cells, width, encoding) for cells in (BAR_CELLS, SHORT_BAR_CELLS))
    lines = min(layouts, key=len)
    if rest := names[count:]:
        highest = figures.probability(max(update.inclusion_probabilities[name] for name in rest))
        lines += _wrap(f"and {len(rest):,} more, the highest at {highest}", width, encoding, "dim")
    return lines


def _lines(update: Update, names: list[str], bar_cells: int, width: int, encoding: str) -> list[Text]:
    effect = f"{EFFECTS[update.family]} (95% interval)" if update.family in EFFECTS else "95% interval"
    header = _Row("feature", "probability", "coefficient", effect, "bold")
    rows = [header, *(_row(update, name, bar_cells, encoding) for name in names)]
    probability, coefficient = (max(len(getattr(row, key)) for row in rows) for key in ("probability", "coefficient"))
    widest = max(len(row.effect) for row in rows if len(row.effect) <= MAX_EFFECT_WIDTH)
    room = max(width - probability - coefficient - widest - 3 * len(GAP), MIN_NAME_WIDTH)
    name = max(length for row in rows if (length := cell_len(row.name)) <= room)
    return [line for row in rows for line in _lay_out(row, (name, probability, coefficient), width)]


def _row(update: Update, name: str, bar_cells: int, encoding: str) -> _Row:
    chance = update.inclusion_probabilities[name]
    full, empty = ("█", "░") if shown("█░", encoding) == "█░" else ("#", ".")
    probability = f"{(full * round(chance * bar_cells)).ljust(bar_cells, empty)} {figures.probability(chance):>6}"
    coefficient, effect = _effect(update, name)
    style = "" if name in update.mpm else "dim"
    return _Row(shown(name, encoding), probability, coefficient, effect.replace("−", "-"), style)


def _effect(update: Update, name: str) -> tuple[str, str]:
    if name not in update.coefficients:
        return "", ""
    estimate, low, high = figures.interval_95(update.coefficients[name], update.std_errors.get(name, 0.0))
    if low == high == 0:
        return "0", "(the reference)" if name in update.mpm else ""
    as_ratio = update.family in EFFECTS
    middle, interval = figures.effect(estimate, low, high, as_ratio=as_ratio)
    return _number(estimate), f"{middle} ({interval})" if as_ratio else interval


def _number(value: float) -> str:
    return f"{value:#.4g}".removesuffix(".") if 1e-3 <= abs(value) < 1e4 else f"{value:.3e}"


def _lay_out(row: _Row, widths: tuple[int, int, int], width: int) -> Iterator[Text]:
    """Nothing is cut short. A long name or a long interval takes a line of its own."""
    name = row.name
    if cell_len(name) > widths[0]:
        yield from (Text(part, row.style) for part in chop_cells(name, width))
        name = ""
    padding = " " * (widths[0] - cell_len(name))
    start = GAP.join([name + padding, row.probability.ljust(widths[1]), row.coefficient.rjust(widths[2])])
    fits = cell_len(start + GAP + row.effect) <= width
    line = Text((start + GAP + row.effect if fits else start).rstrip(), row.style)
    line.highlight_regex("█+", "" if row.style else "green")
    yield line
    if not fits and row.effect:
        yield Text(row.effect.rjust(width), row.style)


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
    yield f"{', '.join(counts)}; batch {update.sequence:,}{phase}. Intercept {_number(update.intercept)}."
    if update.log_loss is not None and update.baseline_log_loss is not None:
        auc = "" if update.auc is None else f", AUC {update.auc:.3f}"
        loss = "log-loss" if update.family == "logistic" else "loss"
        baseline = "intercept and offset only" if update.encoding.offset_field else "intercept only"
        yield f"Running {loss} {_number(update.log_loss)} ({baseline}: {_number(update.baseline_log_loss)}){auc}."


def _warnings(update: Update, width: int, encoding: str, *, brief: bool) -> list[Text]:
    if not brief:
        return [
            line
            for warning in update.warnings
            for line in _wrap(f"Warning: {warning.message}", width, encoding, "yellow", indent=GAP)
        ]
    texts = [f"Warning: {warning.message}" for warning in update.warnings]
    if len(texts) > 3:
        texts[2:] = [f"and {len(texts) - 2} more warnings"]
    return [Text(textwrap.shorten(shown(text, encoding), width, placeholder=" ..."), "yellow") for text in texts]


def _wrap(text: str, width: int, encoding: str, style: str = "", indent: str = "") -> list[Text]:
    lines = textwrap.wrap(shown(text, encoding), width, subsequent_indent=indent, break_on_hyphens=False)
    return [Text(line, style) for line in lines]
