"""An Inspection as lines for a terminal."""

import shlex
from collections.abc import Iterator, Sequence

from rich.cells import cell_len, chop_cells, set_cell_size
from rich.console import Console
from rich.text import Text

from streamsift.cli.inspection.report import ExclusionSummary, FieldSummary, Inspection, LabelSummary, UnitSummary
from streamsift.cli.terminal import counted, shown
from streamsift.errors import quoted

USUAL_FIELDS = 60
MAX_NAME_WIDTH = 30
GAP = "  "
LEFT_OUT = {
    "id": "an id",
    "free-text": "free text",
    "timestamp": "a timestamp",
    "mixed-units": "mixed units",
    "not-numbers": "not numbers",
    "empty": "no values",
    "ignored": "the settings",
    "join": "the join",
    "limit": "over a limit",
}
SKIPS = {"update": "If an update fills the label in, give --label and --set events.late_labels=true."}


class InspectionText:
    """Lays an Inspection out for one console. Commands are never wrapped, so that they can be copied."""

    def __init__(self, console: Console, all_fields: bool) -> None:
        self._console, self._width = console, max(console.width, 40)
        self._most = None if all_fields else USUAL_FIELDS

    def lines(self, found: Inspection, command: Sequence[str]) -> Iterator[Text]:
        """`command` is the start of the one that learns from the same source."""
        used = [field for field in found.fields if field.left_out is None]
        sections = [
            self._overview(found),
            self._used(used, len(found.columns)),
            self._left_out([field for field in found.fields if field.left_out]),
            (line for each in found.warnings for line in self._wrap(f"Warning: {each['message']}", "yellow")),
            self._units(found),
            self._labels(found, command),
        ]
        for index, section in enumerate(filter(None, map(list, sections))):
            yield from [Text()] * bool(index) + section

    def _overview(self, found: Inspection) -> Iterator[Text]:
        is_topic = found.format == "Kafka topic"
        amount = counted(found.n_read, "message" if is_topic else "row")
        if found.has_more:
            amount = f"the {'newest' if is_topic else 'first'} {amount} (--events takes more)"
        yield from self._wrap(f"{'Standard input' if found.source == '-' else found.source}: {amount}", "bold")
        yield from self._wrap(f"Format: {found.format}")
        for layers, count in list(found.layers.items())[:5]:
            yield from self._wrap(f"Unwrapped: {layers} ({counted(count, 'event')})")
        for note in found.notes:
            yield from self._wrap(note)
        skipped, rejected = (sum(each.count for each in group) for group in (found.skipped, found.rejected))
        yield from self._wrap(f"{counted(found.n_events, 'event')} usable, {skipped:,} skipped, {rejected:,} rejected")
        for verb, group in (("skipped", found.skipped), ("rejected", found.rejected)):
            for each in group:
                yield from self._exclusion(verb, each)

    def _exclusion(self, verb: str, each: ExclusionSummary) -> Iterator[Text]:
        place = f", such as {each.place}" if each.place else ""
        message = each.message or SKIPS.get(each.reason, "")
        yield from self._wrap(f"{each.count:,} {verb} as {each.reason}{place}. {message}", indent=GAP)
        if each.text:
            yield Text(2 * GAP + self._cut(each.text, self._width - 2 * len(GAP)), "dim")

    def _used(self, fields: list[FieldSummary], n_columns: int) -> Iterator[Text]:
        if fields:
            n_features = sum(field.type in ("number", "category", "time", "tags") for field in fields)
            yield Text(f"{counted(n_columns, 'column')} from {counted(n_features, 'field')}", "bold")
            rows = [(one.name, one.type, _share(one.missing_share), _columns(one), _values(one)) for one in fields]
            yield from self._table(("field", "type", "missing", "columns", "values"), rows)

    def _left_out(self, fields: list[FieldSummary]) -> Iterator[Text]:
        if fields:
            yield Text(f"{counted(len(fields), 'field')} left out", "bold")
            reasons = (LEFT_OUT.get(one.left_out or "", one.left_out or "") for one in fields)
            rows = [
                (one.name, why, _share(one.missing_share), "".join(map(quoted, one.examples[:1])))
                for one, why in zip(fields, reasons, strict=True)
            ]
            yield from self._table(("field", "why", "missing", "example"), rows)

    def _table(self, header: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> Iterator[Text]:
        """A name and a word, then figures, and last a text that is cut to fit. A long name gets lines of its own."""
        table = [[self._shown(cell) for cell in row] for row in (header, *rows[: self._most])]
        widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)][:-1]
        widths[0] = min(widths[0], max(MAX_NAME_WIDTH * self._width // 80 - 6, len(header[0])))
        for index, (name, word, *figures, last) in enumerate(table):
            if cell_len(name) > widths[0]:
                yield from (Text(GAP + part) for part in chop_cells(name[:500], self._width - len(GAP)))
                name = ""
            cells = ["", set_cell_size(name, widths[0]), word.ljust(widths[1]), *map(str.rjust, figures, widths[2:])]
            yield Text(self._cut(GAP.join([*cells, last]), self._width).rstrip(), "" if index else "dim")
        if (rest := len(rows) + 1 - len(table)) > 0:
            yield Text(f"{GAP}and {rest:,} more; --all lists them", "dim")

    def _units(self, found: Inspection) -> Iterator[Text]:
        if found.unit:
            lacking = found.n_events - found.unit.n_events
            yield from self._wrap(f"Unit {_unit(found.unit)}" + f"; {lacking:,} have none" * bool(lacking))
        elif found.likely_units:
            yield Text("Likely units (if events that share one are alike, add its flag)", "bold")
            for unit in found.likely_units:
                yield from self._wrap(_unit(unit), indent=GAP)
                yield Text(2 * GAP + " ".join(map(self._for_shell, unit.flags)), "cyan")

    def _labels(self, found: Inspection, command: Sequence[str]) -> Iterator[Text]:
        if found.label:
            yield from self._label("Label ", found.label, command, "")
        elif found.likely_labels:
            yield Text("Likely labels (the first value counts as the event)", "bold")
            for label in found.likely_labels:
                yield from self._label("", label, command, GAP)
        elif found.fields and not found.is_joined and not any(field.type == "label" for field in found.fields):
            yield from self._wrap(
                "No field has two classes in this sample. For a label with more, give --positive VALUE and --set "
                "model.negative=all-others. For a count or an amount, --set model.family=poisson or gaussian."
            )

    def _label(self, start: str, label: LabelSummary, command: Sequence[str], indent: str) -> Iterator[Text]:
        shares = ", ".join(f"{quoted(value)} {_share(share)}" for value, share in label.shares.items())
        yield from self._wrap(f"{start}{quoted(label.field)}: {shares}", indent=indent)
        yield Text(indent + GAP + " ".join(map(self._for_shell, [*command, *label.flags])), "cyan")

    def _for_shell(self, word: str) -> str:
        """A word that the terminal cannot show is spelled in bytes, as bash and zsh read them."""
        if self._shown(word) == word:
            return shlex.quote(word)
        spelled = (
            chr(byte) if 32 <= byte < 127 and byte not in b"'\\" else f"\\x{byte:02x}"
            for byte in word.encode(errors="backslashreplace")
        )
        return f"$'{''.join(spelled)}'"

    def _shown(self, text: str) -> str:
        return shown(text, self._console.encoding)

    def _cut(self, text: str, width: int) -> str:
        text = self._shown(text)
        return text if cell_len(text) <= width else f"{set_cell_size(text, width - 3)}..."

    def _wrap(self, text: str, style: str = "", indent: str = "") -> Iterator[Text]:
        lines = Text(self._shown(text)).wrap(self._console, self._width - len(indent) - len(GAP), overflow="fold")
        for index, line in enumerate(lines):
            yield Text(indent + GAP * bool(index) + line.plain.rstrip(), style)


def _share(share: float | None) -> str:
    """Only none is 0%, and only all is 100%."""
    if share is None:
        return ""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def _unit(unit: UnitSummary) -> str:
    return f"{quoted(unit.field)}: {counted(unit.n_units, 'value')} in {counted(unit.n_events, 'event')}"


def _columns(field: FieldSummary) -> str:
    return f"{len(field.columns):,}" if field.type in ("number", "category") else ""


def _values(field: FieldSummary) -> str:
    if field.type == "time":
        return " to ".join(field.examples)
    if field.range is None:
        more = ", …" if (field.n_distinct or 0) > len(field.examples) else ""
        return f"{field.n_distinct:,}: {', '.join(field.examples)}{more}"
    low, high = map(_number, field.range)
    extent = f"always {low}" if field.range[0] == field.range[1] else f"{low} to {high}"
    unit = f" {field.unit}" if field.unit else ""
    return extent + unit + (f"; missing: {', '.join(field.missing_values)}" if field.missing_values else "")


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1_000 <= abs(value) < 1e13 else f"{value:.4g}"
