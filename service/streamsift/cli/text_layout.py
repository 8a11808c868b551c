"""Bars and wrapped lines for a terminal, measured in its cells."""

from rich.cells import cell_len, chop_cells
from rich.text import Text

from streamsift.cli.terminal import shown

GAP = "  "


def bar(share: float, cells: int, encoding: str) -> str:
    full, empty = ("█", "░") if shown("█░", encoding) == "█░" else ("#", ".")
    return (full * round(share * cells)).ljust(cells, empty)


def wrap(text: str, width: int, encoding: str, style: str = "", indent: str = "") -> list[Text]:
    """`textwrap` counts characters, and a wide one takes two cells."""
    room = max(width - len(indent), 2)
    lines: list[str] = []
    for word in shown(text, encoding).split(" "):
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
            continue
        for part in chop_cells(word, room):
            lines.append(indent + part if lines else part)
    return [Text(line.rstrip(), style) for line in lines]
