"""What the steps, calendar columns, tags and pairs do to the outcome, in sentences."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from streamsift.monitor.answer import term_words
from streamsift.monitor.answer.shapes import shape_sentence, turns
from streamsift.monitor.answer.wording import Sentence, Slope, about_indicator, modelled, rest_of, with_doubt
from streamsift.terms import Factor, Term
from streamsift.update import Update
from streamsift.update_parts import Curve

# One step stands for a whole curve if it makes this much of its height.
MAIN_STEP = 0.75
CURVE_KINDS = ("number", "hour", "weekday", "month", "trend")


def curve_sentences(update: Update, field: str, slopes: Mapping[str, Slope]) -> Iterator[tuple[Sentence, list[str]]]:
    """One sentence for each curve that these terms of the field are part of, with the columns that it stands for."""
    for curve in update.curves:
        if curve.axis.field != field or curve.axis.kind not in CURVE_KINDS:
            continue
        names = [name for name in slopes if _is_part_of(update, name, curve)]
        if len(names) < 2 and not any(name in update.terms for name in names):
            continue
        largest = max(names, key=lambda name: abs(slopes[name].coefficient) * _is_step(update, name))
        height = max(curve.effects) - min(curve.effects)
        is_ordered = curve.axis.kind in ("number", "hour") and len(turns(curve)) == 2
        is_main = is_ordered and abs(slopes[largest].coefficient) >= MAIN_STEP * height
        if _is_step(update, largest) and (is_main or len(names) == 1):
            yield term_sentence(update, largest, slopes[largest]), names
        else:
            # Of several cuts, each can be doubtful although the curve is not.
            yield shape_sentence(update, curve), names


def term_sentence(update: Update, name: str, slope: Slope, first: Collection[str] = ()) -> Sentence:
    """It begins with the fields `first`. A term that the update does not describe is known only by its name."""
    term = update.terms.get(name)
    if term is None:
        return Sentence(name, modelled(update, slope.coefficient), slope.coefficient)
    if term.marks_unread_past:
        return Sentence(
            f"{term.field}, before its tags were read", modelled(update, slope.coefficient), slope.coefficient
        )
    if not term.is_indicator:
        return with_doubt(_about_numbers(update, term, slope.coefficient), slope)
    # The members of a group differ in their cuts.
    roughly = slope.is_grouped and _has_rival_cut(update, name)
    factors = sorted(term.factors, key=lambda factor: factor.field not in first)
    subject = " and ".join(term_words.condition(update, factor, roughly=roughly) for factor in factors)
    sentence = about_indicator(update, subject, slope.coefficient, update.rates.get(name), rest_of(update, [name]))
    return with_doubt(sentence, slope)


def _about_numbers(update: Update, term: Term, coefficient: float) -> Sentence:
    """Each number goes from a low to a high typical value."""
    ranges, change = [], coefficient
    for factor in term.factors:
        if not factor.is_indicator:
            words, distance = _typical_range(update, factor)
            ranges.append(f"{factor.field}, {words}")
            change *= distance
    conditions = [term_words.condition(update, factor) for factor in term.factors if factor.is_indicator]
    if len(ranges) > 1:
        claim = f"{modelled(update, change)} for both together, beyond their separate effects"
        return Sentence(", and ".join(ranges), claim, change)
    sentence = Sentence(ranges[0], modelled(update, change), change)
    if not conditions:
        return sentence
    claim = f"{sentence.claim}, on top of its effect elsewhere"
    return replace(sentence, subject=f"{sentence.subject}, where {conditions[0]}", claim=claim)


def _typical_range(update: Update, factor: Factor) -> tuple[str, float]:
    summary = update.fields.get(factor.field)
    if factor.kind != "number" or summary is None or summary.quartiles is None:
        return {"hour": "per hour of the day", "trend": "per day"}.get(factor.kind, "per unit"), 1.0
    words = " to ".join(term_words.value(update, factor.field, "number", end) for end in summary.quartiles)
    low, high = (end if factor.low is None else max(end, factor.low) for end in summary.quartiles)
    return words, high - low if factor.high is None else min(high, factor.high) - min(low, factor.high)


def _is_part_of(update: Update, name: str, curve: Curve) -> bool:
    fields = (curve.axis.field, *(curve.axis.copies or ()))
    if name in update.columns:
        return update.columns[name].kind == curve.axis.kind and update.columns[name].field in fields
    factors = update.terms[name].factors if name in update.terms else ()
    kinds = {curve.axis.kind}
    # The trend of a short stream holds its months, which then have no curve of their own.
    if kinds == {"trend"} and all(
        (each.axis.field, each.axis.kind) != (curve.axis.field, "month") for each in update.curves
    ):
        kinds.add("month")
    return bool(factors) and all(factor.field in fields and factor.kind in kinds for factor in factors)


def _is_step(update: Update, name: str) -> bool:
    return name in update.terms and update.terms[name].is_indicator


def _has_rival_cut(update: Update, name: str) -> bool:
    own = update.term_fields.get(name)
    rivals = (other for group in update.groups if name in group.columns for other in group.columns if other != name)
    return any(update.term_fields.get(other) == own for other in rivals)
