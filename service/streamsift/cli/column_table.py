"""The columns of a model update as a table for a terminal, with their probabilities, coefficients and intervals."""

from collections.abc import Iterator
from dataclasses import dataclass

from rich.cells import cell_len, chop_cells
from rich.text import Text

from streamsift.cli.terminal import shown
from streamsift.cli.text_layout import GAP, bar, wrap
from streamsift.monitor import figures
from streamsift.monitor.history import ranked
from streamsift.update import Update

EFFECTS = {"logistic": "odds ratio", "poisson": "rate ratio"}
NOT_SEARCHED = ("duplicate-columns", "constant-column")
BAR_CELLS, SHORT_BAR_CELLS = 10, 5
MIN_NAME_WIDTH = 14
MAX_EFFECT_WIDTH = 30
NAME_START = 20


@dataclass(frozen=True, slots=True)
class _Row:
    name: str
    probability: str
    coefficient: str = ""
    effect: str = ""
    style: str = ""


def column_table(update: Update, usual_rows: int, width: int, height: int | None, encoding: str) -> list[Text]:
    """The least probable columns are left out so that it fits the height, down to one."""
    names = _searched(update)
    count = min(len(names), max(usual_rows, len(update.mpm) + 5), len(names) if height is None else max(height, 1))
    table = _table(update, names, count, width, encoding)
    while height is not None and count > 1 and len(table) > height:
        count -= 1
        table = _table(update, names, count, width, encoding)
    return table


def column_line(update: Update, width: int, encoding: str) -> Text:
    """For a view with no room for the table: the first selected columns, and how probable the others are."""
    names = _searched(update)
    whole = [shown(name, encoding) for name in names[: min(len(update.mpm), width)]]
    labels = [name if cell_len(name) <= NAME_START else f"{chop_cells(name, NAME_START)[0]}..." for name in whole]
    for count in range(len(labels), -1, -1):
        text = "Columns: " + ", ".join([*labels[:count], *([_more(update, names[count:])] if names[count:] else [])])
        if cell_len(text) <= width:
            return Text(text, "dim")
    return Text()


def _more(update: Update, names: list[str]) -> str:
    highest = figures.probability(max(update.inclusion_probabilities[name] for name in names))
    return f"{len(names):,} more, the highest at {highest}"


def _searched(update: Update) -> list[str]:
    """A column that is not searched has no probability to show. Its warning names it."""
    aside = {name for warning in update.warnings if warning.code in NOT_SEARCHED for name in warning.fields}
    return [name for name in ranked(update) if name not in aside or name in update.mpm]


def _table(update: Update, names: list[str], count: int, width: int, encoding: str) -> list[Text]:
    """The bars are shortened if that lets more rows stay on one line."""
    layouts = (_lines(update, names[:count], cells, width, encoding) for cells in (BAR_CELLS, SHORT_BAR_CELLS))
    lines = min(layouts, key=len)
    if rest := names[count:]:
        lines += wrap(f"and {_more(update, rest)}", width, encoding, "dim")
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
    probability = f"{bar(chance, bar_cells, encoding)} {figures.probability(chance):>6}"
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
    return number(estimate), f"{middle} ({interval})" if as_ratio else interval


def number(value: float) -> str:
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
