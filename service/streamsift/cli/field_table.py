"""A model's answer as a table for a terminal: each field's share, its probability and its sentences."""

from collections.abc import Iterable, Iterator

from rich.text import Text

from streamsift.cli.text_layout import GAP, bar, wrap
from streamsift.monitor import figures
from streamsift.monitor.answer import Answer, phrases
from streamsift.monitor.answer.drivers import Driver

MAX_ROWS, MAX_NAMES = 15, 6
BAR_CELLS, SHORT_BAR_CELLS, SHORT_BELOW_WIDTH = 10, 4, 80
LINES_FOR_COLUMNS = 6
LEAK = "possible leak: it may give the outcome away"


def field_table(answer: Answer, width: int, height: int | None, encoding: str) -> list[Text]:
    """The fullest form that leaves part of the height to the columns. Fields go only when nothing else is left."""
    count = min(len(answer.drivers), MAX_ROWS)
    below = [line for text, style in _below(answer) for line in wrap(text, width, encoding, style)]
    for brief in (False, True):
        table = _table(answer.drivers, count, width, encoding, brief=brief) + below
        if height is None or len(table) <= height - LINES_FOR_COLUMNS:
            return table
    # The legend is gone, so the heading says what matters most of it.
    heading = 'effect ("against": raw, not adjusted)' if answer.has_raw_figures else "effect"
    for rows in range(count, 0, -1):
        table = _table([*answer.drivers, *answer.small], rows, width, encoding, brief=True, heading=heading)
        if height is not None and len(table) <= height:
            return table
    return table if count else []


def _table(
    drivers: list[Driver], count: int, width: int, encoding: str, *, brief: bool, heading: str = "effect"
) -> list[Text]:
    if not drivers:
        return []
    cells = BAR_CELLS if width >= SHORT_BELOW_WIDTH else SHORT_BAR_CELLS
    mark = int(any(driver.is_overstated for driver in drivers[:count]))
    start = ("share explained" if cells == BAR_CELLS else "share").ljust(cells + 6) + "  sure".ljust(6 + mark) + GAP
    room = width - len(start)
    lines = list(_beside(Text(start, "bold"), wrap(heading, room, encoding, "bold")))
    for driver in drivers[:count]:
        sure = f"{figures.probability(driver.probability):>6}{'?' if driver.is_overstated else ' ' * mark}"
        numbers = Text(f"{bar(driver.share, cells, encoding)} {phrases.share(driver.share):>4} {sure}{GAP}")
        numbers.highlight_regex("█+", "green")
        lines += _beside(numbers, _said(driver, room, encoding, brief))
    if rest := drivers[count:]:
        text = f"and {len(rest):,} more, {_in_all(rest)}" + ("" if brief else f": {_names(rest)}")
        lines += wrap(text, width, encoding, "dim")
    return lines


def _beside(start: Text, lines: Iterable[Text]) -> Iterator[Text]:
    for index, line in enumerate(lines):
        yield Text.assemble(" " * len(start) if index else start, line)


def _said(driver: Driver, width: int, encoding: str, brief: bool) -> Iterator[Text]:
    if driver.is_group or not driver.sentences or not driver.sentences[0].subject.startswith(driver.name):
        yield from wrap(driver.name, width, encoding, indent=GAP)
    for sentence in driver.sentences[: 1 if brief else None]:
        whole = wrap(str(sentence), width, encoding, indent=GAP)
        claim = [Text(GAP) + line for line in wrap(sentence.claim, width - len(GAP), encoding)]
        yield from min([*wrap(f"{sentence.subject}:", width, encoding, indent=GAP), *claim], whole, key=len)
    if driver.remark and not brief:
        yield from wrap(driver.remark, width, encoding, "dim", GAP)
    if driver.may_leak:
        yield from wrap(LEAK, width, encoding, "yellow", GAP)


def _below(answer: Answer) -> Iterator[tuple[str, str]]:
    if answer.small:
        yield f"Small effects, {_in_all(answer.small)}: {_names(answer.small)}.", ""
    if answer.doubtful:
        names = [f"{name} ({figures.probability(probability)})" for name, probability in answer.doubtful]
        yield f"Not sure: {phrases.some(names, MAX_NAMES)}.", ""
    for note in filter(None, [answer.legend, *answer.notes]):
        yield note, "dim"


def _in_all(drivers: list[Driver]) -> str:
    return f"{phrases.share(sum(driver.share for driver in drivers))} in all"


def _names(drivers: list[Driver]) -> str:
    return phrases.some([f"({driver.name})" if driver.is_group else driver.name for driver in drivers], MAX_NAMES)
