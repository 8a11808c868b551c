"""The rows of the answer: each selected field, and each group of near-copies, in order of importance."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from streamsift.monitor.answer import phrases
from streamsift.monitor.answer.column_names import ColumnNames
from streamsift.monitor.answer.sentences import FieldSentences
from streamsift.monitor.answer.term_sentences import curve_sentences, term_sentence
from streamsift.monitor.answer.wording import RATIO_NOUNS, Sentence, Slope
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

    shared_curve = _fields_of_shared_curves(update)

    def row(*own: str) -> _Members:
        fields = [each for field in own for each in shared_curve.get(field, (field,))]
        return rows.setdefault(frozenset(fields), _Members(tuple(dict.fromkeys(fields)), [], []))

    for group in update.groups:
        # A field that all the members share is sure, as with its own neighbouring cuts. Only the rest is "one of".
        members = [columns.fields(name) for name in group.columns]
        shared = [field for field in members[0] if all(field in fields for fields in members)]
        for field in shared:
            row(field).groups.append(group)
        if all(len(fields) > len(shared) for fields in members):
            row(*(field for fields in members for field in fields if field not in shared)).groups.append(group)
    grouped = {name for group in update.groups for name in group.columns}
    for name in _selected(update, columns):
        if name not in grouped:
            for field in columns.fields(name):
                row(field).selected.append(name)
    placed = {field for fields in rows for field in fields}
    for field, summary in update.fields.items():
        if summary.probability >= CERTAIN and field not in placed:
            row(field)
    return rows


def _fields_of_shared_curves(update: Update) -> dict[str, tuple[str, ...]]:
    """For each near-copy that shares a curve, all that curve's fields, the drawn one first."""
    families = [(curve.axis.field, *curve.axis.copies) for curve in update.curves if curve.axis.copies]
    return {field: family for family in reversed(families) for field in family}


def _selected(update: Update, columns: ColumnNames) -> list[str]:
    """With terms, a refit also has columns that stand for a probable field whose cuts share its probability."""
    if not update.term_fields or update.coefficient_method != "refit":
        return update.mpm
    probable = {field for field, summary in update.fields.items() if summary.probability >= 0.5}
    standing = (name for name in update.coefficients if probable.issuperset(columns.fields(name)))
    return list(dict.fromkeys([*update.mpm, *standing]))


def _driver(update: Update, columns: ColumnNames, row: _Members, places: Counter[str], leaks: set[str]) -> Driver:
    summaries = {field: update.fields[field] for field in row.fields if field in update.fields}
    if len(row.fields) == 1 and summaries:
        probability = summaries[row.fields[0]].probability
    else:
        chances = [update.inclusion_probabilities.get(name, 0.0) for name in row.selected]
        probability = max([*chances, *(group.probability for group in row.groups)], default=0.0)
        if not _fields_of_shared_curves(update).keys().isdisjoint(summaries):
            probability = max(probability, *(summary.probability for summary in summaries.values()))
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
    slopes: dict[tuple[str, ...], dict[str, Slope]] = defaultdict(dict)
    for name, slope in _slopes(update, columns, row, probability).items():
        slopes[columns.fields(name)][name] = slope
    partners = [field for fields in slopes if len(fields) > 1 for field in fields if field not in row.fields]
    own: list[Sentence] = []
    writers = []
    single = {name: slope for fields, some in slopes.items() if len(fields) == 1 for name, slope in some.items()}
    curves = [each for field in row.fields for each in curve_sentences(update, field, single)]
    said = {name for _, names in curves for name in names}
    for (field, *others), some in slopes.items():
        if not others:
            rest = {name: slope for name, slope in some.items() if name not in said}
            plain = {name: slope for name, slope in rest.items() if not columns.is_term(name)}
            writers.append(FieldSentences(update, columns, field, plain))
            terms = {name: slope for name, slope in rest.items() if name not in plain}
            own += [*_about_terms(update, row, terms), *writers[-1].sentences()]
    if partners:
        own = [each if each.is_raw else replace(each, subject=f"{each.subject}, apart from its pairs") for each in own]
    own[:0] = sorted((sentence for sentence, _ in curves), key=lambda sentence: -abs(sentence.change or 0.0))
    sentences = _with_pairs(update, row, own, {fields: some for fields, some in slopes.items() if len(fields) > 1})
    remarks = []
    if len(sentences) > MAX_SENTENCES:
        has_terms = any(columns.is_term(name) for some in slopes.values() for name in some)
        remarks.append(f"and {counted(len(sentences) - MAX_SENTENCES, 'more effect' if has_terms else 'more value')}")
    if len(writers) == 1 and (baseline := writers[0].baseline()):
        remarks.append(f"compared with {baseline}")
    if partners and own:
        remarks.append(f"its effect depends on {phrases.some(list(dict.fromkeys(partners)), MAX_SENTENCES)}")
    if not sentences and len(row.fields) == 1:
        remarks.append("it matters, but the data cannot yet say which of its values")
    return sentences, "; ".join(remarks)


def _slopes(update: Update, columns: ColumnNames, row: _Members, probability: float) -> dict[str, Slope]:
    slopes = {}
    for name in row.selected:
        if name in update.coefficients:
            own = update.inclusion_probabilities.get(name, probability)
            # One level can be doubtful although its field is certain.
            doubt = own if own < min(CERTAIN, probability - 0.01) else None
            slopes[name] = Slope(update.coefficients[name], update.std_errors.get(name, 0), doubt)
    for group in row.groups:
        # Only a published term is described, and it need not be the group's first.
        published = [name for name in group.columns if update.coefficients.get(name)]
        if published and update.coefficient_method == "refit" and any(map(columns.is_term, group.columns)):
            for name in published:
                slopes[name] = Slope(update.coefficients[name], update.std_errors.get(name, 0), is_grouped=True)
        elif group.coefficient is not None:
            slopes[group.columns[0]] = Slope(group.coefficient, group.std_error or 0.0, is_grouped=True)
    return slopes


def _about_terms(update: Update, row: _Members, slopes: dict[str, Slope]) -> list[Sentence]:
    names = sorted(slopes, key=lambda name: slopes[name].rank, reverse=True)
    return [term_sentence(update, name, slopes[name], row.fields) for name in names if slopes[name].coefficient]


def _with_pairs(
    update: Update, row: _Members, own: list[Sentence], pairs: dict[tuple[str, ...], dict[str, Slope]]
) -> list[Sentence]:
    """A pair is said under its more important field, and under the other too if that has nothing of its own."""

    def importance(field: str) -> tuple[float, str]:
        return update.fields[field].importance if field in update.fields else 0.0, field

    slopes = {
        name: slope
        for fields, some in pairs.items()
        if not own or max(fields, key=importance) in row.fields
        for name, slope in some.items()
    }
    return [*own[:1], *_about_terms(update, row, slopes), *own[1:]]
