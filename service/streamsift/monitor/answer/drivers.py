"""The rows of the answer: each selected field, and each group of near-copies, in order of importance."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

from streamsift.monitor.answer.column_names import ColumnNames
from streamsift.monitor.answer.sentences import RATIO_NOUNS, FieldSentences, Sentence, Slope
from streamsift.monitor.figures import counted
from streamsift.update import Update
from streamsift.update_parts import ColumnGroup

MAX_SENTENCES, MAX_MEMBERS = 3, 6
CERTAIN = 0.95
NOTABLE_DESIGN_EFFECT = 2.0
# An effect is small below this share and this ratio. A difference has no ratio, so it is held against the leader's.
SMALL_SHARE, SMALL_RATIO, SMALL_PART_OF_LEADER = 0.02, 1.25, 0.1
MAX_FOLDED_SHARE = 0.1


@dataclass(frozen=True, slots=True)
class Driver:
    """One row. `largest_change` is over all its sentences, shown or not; infinite if one of them is unknown."""

    name: str
    fields: tuple[str, ...]
    share: float
    probability: float
    sentences: list[Sentence]
    remark: str
    largest_change: float
    design_effect: float
    is_overstated: bool
    may_leak: bool

    @property
    def is_group(self) -> bool:
        return len(self.fields) > 1


def ranked_drivers(update: Update, columns: ColumnNames) -> list[Driver]:
    """A field that is in several rows gives each an equal part of its importance."""
    rows = _rows(update, columns)
    places = Counter(field for fields in rows for field in fields)
    leaks = set(possible_leaks(update))
    drivers = [_driver(update, columns, row, places, leaks) for row in rows.values()]
    return sorted(drivers, key=lambda driver: (-driver.share, -driver.probability))


def split_off_small(drivers: list[Driver], update: Update) -> tuple[list[Driver], list[Driver]]:
    """The rows to show, and those to fold away. Many small effects that add up to much are all shown."""
    if not drivers:
        return [], []
    if update.family in RATIO_NOUNS:
        limit = math.log(SMALL_RATIO)
    else:
        limit = SMALL_PART_OF_LEADER * abs(next((each.change or 0.0 for each in drivers[0].sentences), 0.0))

    def is_small(driver: Driver) -> bool:
        return driver.share < SMALL_SHARE and driver.largest_change < limit and not driver.may_leak

    small = list(filter(is_small, drivers[1:]))
    if sum(driver.share for driver in small) > MAX_FOLDED_SHARE:
        return drivers, []
    return [drivers[0], *(driver for driver in drivers[1:] if not is_small(driver))], small


@dataclass(slots=True)
class _Members:
    """What one row stands for."""

    fields: tuple[str, ...]
    groups: list[ColumnGroup]
    selected: list[str]


def _rows(update: Update, columns: ColumnNames) -> dict[frozenset[str], _Members]:
    """Groups over the same fields, such as the levels of two text fields that repeat each other, are one row."""
    rows: dict[frozenset[str], _Members] = {}

    def row(*fields: str) -> _Members:
        return rows.setdefault(frozenset(fields), _Members(tuple(dict.fromkeys(fields)), [], []))

    for group in update.groups:
        row(*map(columns.field, group.columns)).groups.append(group)
    grouped = {name for group in update.groups for name in group.columns}
    for name in update.mpm:
        if name not in grouped:
            row(columns.field(name)).selected.append(name)
    placed = {field for fields in rows for field in fields}
    for field, summary in update.fields.items():
        if summary.probability >= CERTAIN and field not in placed:
            row(field)
    return rows


def _driver(update: Update, columns: ColumnNames, row: _Members, places: Counter[str], leaks: set[str]) -> Driver:
    summaries = {field: update.fields[field] for field in row.fields if field in update.fields}
    if len(row.fields) == 1 and summaries:
        probability = summaries[row.fields[0]].probability
    else:
        chances = [update.inclusion_probabilities.get(name, 0.0) for name in row.selected]
        probability = max([*chances, *(group.probability for group in row.groups)])
    sentences, remark = _explanation(update, columns, row, probability)
    design_effect = max((summary.design_effect for summary in summaries.values()), default=1.0)
    is_corrected = update.dependence is not None and update.dependence.mode == "adjust"
    changes = (math.inf if each.change is None else abs(each.change) for each in sentences)
    return Driver(
        name=_name(row, places),
        fields=row.fields,
        share=sum(summary.importance / places[field] for field, summary in summaries.items()),
        probability=probability,
        sentences=sentences[:MAX_SENTENCES],
        remark=remark,
        largest_change=max(changes, default=math.inf),
        design_effect=design_effect,
        is_overstated=design_effect >= NOTABLE_DESIGN_EFFECT and not is_corrected and is_dependent(update),
        may_leak=not leaks.isdisjoint(row.fields),
    )


def is_dependent(update: Update) -> bool:
    return any(warning.code == "dependent-events" for warning in update.warnings)


def possible_leaks(update: Update) -> list[str]:
    return [field for warning in update.warnings if warning.code == "possible-leak" for field in warning.fields]


def _name(row: _Members, places: Counter[str]) -> str:
    if len(row.fields) == 1:
        return row.fields[0]
    names = list(row.fields)
    if any(places[field] > 1 for field in names):
        names = [name for group in row.groups for name in group.columns]
    more = f" and {len(names) - MAX_MEMBERS:,} more" if len(names) > MAX_MEMBERS else ""
    return f"one of {', '.join(names[:MAX_MEMBERS])}{more}"


def _explanation(update: Update, columns: ColumnNames, row: _Members, probability: float) -> tuple[list[Sentence], str]:
    """The sentences, and a remark on those that are left out and on what they compare with."""
    slopes: dict[str, dict[str, Slope]] = defaultdict(dict)
    for name in row.selected:
        if name in update.coefficients:
            own = update.inclusion_probabilities.get(name, probability)
            # One level can be doubtful although its field is certain.
            doubt = own if own < min(CERTAIN, probability - 0.01) else None
            slopes[columns.field(name)][name] = Slope(update.coefficients[name], update.std_errors.get(name, 0), doubt)
    for group in row.groups:
        if group.coefficient is not None:
            first = group.columns[0]
            slopes[columns.field(first)][first] = Slope(group.coefficient, group.std_error or 0.0)
    writers = [FieldSentences(update, columns, field, some) for field, some in slopes.items()]
    sentences = [sentence for writer in writers for sentence in writer.sentences()]
    remarks = []
    if len(sentences) > MAX_SENTENCES:
        remarks.append(f"and {counted(len(sentences) - MAX_SENTENCES, 'more value')}")
    if len(writers) == 1 and (baseline := writers[0].baseline()):
        remarks.append(f"compared with {baseline}")
    if not sentences and len(row.fields) == 1:
        remarks.append("it matters, but the data cannot yet say which of its values")
    return sentences, "; ".join(remarks)
