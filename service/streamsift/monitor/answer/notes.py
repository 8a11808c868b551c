"""The lines around the answer's rows: what it rests on, how far to trust it, and how to read it."""

from collections.abc import Iterator

from streamsift.errors import listed
from streamsift.monitor.answer import phrases
from streamsift.monitor.answer.column_names import is_shortened
from streamsift.monitor.answer.drivers import NOTABLE_DESIGN_EFFECT, Driver, is_dependent, possible_leaks
from streamsift.monitor.answer.wording import has_weights
from streamsift.monitor.figures import counted, significant
from streamsift.update import Update

MODELLED = {"logistic": "Odds", "poisson": "Rate ratios"}
SOURCES = {"@key": "the message key", "@time": "their order in the stream"}
MAX_NAMES = 4
INCOMPLETE_CORRECTION = ("few-units", "dependence-partial", "unit-missing")
MISSED_OUTCOMES = ("outcomes-silent", "late-outcomes", "outcomes-rejected")
# The warnings that the cautions refer to.
CAUTION_CODES = ("few-events", "possible-leak", "dependent-events", *INCOMPLETE_CORRECTION, *MISSED_OUTCOMES)


def headline(update: Update, drivers: list[Driver]) -> str:
    groups = sum(driver.is_group for driver in drivers)
    fields, total = len(drivers) - groups, counted(len(update.fields), "field")
    if groups and not fields:
        return f"{counted(groups, 'group')} of near-copies selected."
    if not fields:
        return f"No field is selected so far, of {len(update.fields):,}."
    count = counted(fields, "field") if is_shortened(update) else f"{fields:,} of {total}"
    return f"{count} and {counted(groups, 'group')} selected." if groups else f"{count} selected."


def selected_count(update: Update) -> str:
    """For a line of progress: the selected columns, and the groups that have none of them."""
    selected = set(update.mpm)
    groups = sum(selected.isdisjoint(group.columns) for group in update.groups)
    if not groups:
        return f"{len(selected):,} selected"
    return f"{f'{len(selected):,} and ' if selected else ''}{counted(groups, 'group')} selected"


def basis(update: Update) -> str:
    events = counted(update.n_events, "event")
    if update.n_positives is None or not update.n_events:
        text = f"From {events}."
    elif since := update.counted_since.get("n_positives"):
        text = f"From {events}; of the last {update.n_events - since:,}, {update.n_positives:,} were positive."
    else:
        text = f"From {events}, {update.n_positives:,} of them positive."
    return text + (" The model is warming up, so this is provisional." if update.phase == "warmup" else "")


def cautions(update: Update) -> Iterator[str]:
    if any(warning.code in MISSED_OUTCOMES for warning in update.warnings):
        yield "Outcomes may have been missed, so too few events may be positive. See the warning below."
    if any(warning.code == "few-events" for warning in update.warnings):
        yield "The events are too few for so many columns: a probability may be far too high. See the warning below."
    if leaks := possible_leaks(update):
        yield (
            f"{listed(leaks, MAX_NAMES)} may give the outcome away. If so, every figure here is misleading. "
            "See the warning below."
        )
    if is_dependent(update):
        by = _sources(update.dependence.found_by if update.dependence else [])
        yield (
            f"The events are not independent{f' (they are alike by {by})' if by else ''}, so a probability may be "
            "far too high, even >0.999. See the warning below."
        )
    elif any(warning.code in INCOMPLETE_CORRECTION for warning in update.warnings):
        yield (
            "The correction for dependent events is incomplete, so a probability may be too high. "
            "See the warning below."
        )


def false_selections(update: Update) -> Iterator[str]:
    expected = update.expected_false_selections
    if expected is not None and update.mpm:
        number = "under 0.01" if expected < 0.01 else f"about {significant(expected, 1 if expected < 1 else 2)}"
        condition = ", if the events were independent" if is_dependent(update) else ""
        text = f"Expected false selections: {number} among {counted(len(update.mpm), 'column')}{condition}."
        has_members = not set(update.mpm).isdisjoint(name for group in update.groups for name in group.columns)
        yield text + (" The wrong member of a right group counts as false." if has_members else "")


def ranges(update: Update) -> Iterator[str]:
    if since := update.counted_since.get("quartiles"):
        yield f"The ranges of numbers are measured only after event {since:,}."


def correction(update: Update, drivers: list[Driver]) -> Iterator[str]:
    dependence = update.dependence
    if dependence is None:
        return
    since = f", as measured since event {dependence.since_event:,}" if dependence.since_event else ""
    affected = sorted(drivers, key=lambda driver: -driver.design_effect)
    factors = [
        f"{driver.name} {significant(driver.design_effect, 2)}"
        for driver in affected
        if driver.design_effect >= NOTABLE_DESIGN_EFFECT
    ]
    effects = f" Events that count as one (the design effect): {phrases.some(factors, MAX_NAMES)}." if factors else ""
    if dependence.mode == "adjust":
        if sources := _sources([*filter(None, [dependence.unit]), *dependence.found_by]):
            yield f"Corrected for events that are alike by {sources}{since}.{effects}"
        else:
            yield f"No clear dependence between events was found to correct for{since}.{effects}"
    elif is_dependent(update):
        marks = " A ? marks the probabilities most in doubt." if factors else ""
        yield f"Not corrected for dependent events{since}.{marks}{effects}"


def _sources(names: list[str]) -> str:
    return phrases.some([SOURCES.get(name, name) for name in dict.fromkeys(names)], MAX_NAMES)


def legend(update: Update, drivers: list[Driver]) -> str:
    """Empty if there is no sentence to explain."""
    sentences = [sentence for driver in drivers for sentence in driver.sentences]
    parts = []
    if any(sentence.is_raw for sentence in sentences):
        weighted = " and weighted" if has_weights(update) else ""
        parts.append(f'Figures with "against" are raw{weighted}, not adjusted for the other fields.')
    if not all(sentence.is_raw for sentence in sentences):
        parts.append(f"{MODELLED.get(update.family, 'Differences')} are with the other fields equal.")
    return " ".join(parts)
