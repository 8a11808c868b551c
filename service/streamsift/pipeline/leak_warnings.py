"""The warning that fields give the outcome away, with the evidence in words."""

import math
import re

from streamsift.columns import Column
from streamsift.errors import listed, quoted
from streamsift.features.schema.definition import Schema
from streamsift.inference.leaks import find_leaks, findings
from streamsift.inference.leaks.findings import ClassCounts
from streamsift.inference.learner import InferenceResult
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.leak_subjects import LeakSubject
from streamsift.settings.model import ModelSettings
from streamsift.update_warning import UpdateWarning

MAX_EXPLAINED = 3
CLASSES = ("negatives", "positives")
# A name that a shell reads as it stands.
PLAIN_NAME = re.compile(r"\w[\w.-]{0,79}")


def leak_warning(
    model: ModelSettings, index: ColumnIndex, inferred: InferenceResult, n_events: int
) -> UpdateWarning | None:
    """One warning for all such fields, the strongest first. The outcome must vary."""
    schema, (names, layout) = index.schema, index.leak_subjects
    moments, estimate = inferred.analysis.context.moments, inferred.estimate
    # Near-copies can all stay out of the published model, and with many columns the full one is mostly noise.
    fits = [estimate.coefficients[1:], *([estimate.full.mode[1:]] if estimate.full else [])]
    if not (leaks := find_leaks(moments, layout, model.family, fits, n_events)):
        return None
    strongest: dict[str, findings.Leak] = {}  # A list may have several words that do.
    for leak in leaks:
        strongest.setdefault(names[leak.field].field, leak)
    fields, leaks = list(strongest), list(strongest.values())
    sentences = [f"{listed(fields)} may give the outcome away."]
    for field, leak in zip(fields[:MAX_EXPLAINED], leaks, strict=False):
        subject = quoted(field) if len(fields) > 1 else "It"
        is_partial = isinstance(leak, findings.CountedLeak) and not math.isclose(sum(leak.total), moments.weight)
        scope = ", among the events that have it" if is_partial else ""
        sentences.append(f"{subject} {_evidence(leak, names[leak.field], schema)}{scope}.")
    if not math.isclose(moments.weight, n_events):
        sentences.append("These counts are weighted.")
    flag = f"--ignore {fields[0] if PLAIN_NAME.fullmatch(fields[0]) else 'FIELD'}"
    sentences.append(
        "A field that is known only after the outcome, or is made from it, hides the real drivers. "
        f"If so, learn a new model with {flag}{', and so on' if len(fields) > 1 else ''} (model.ignore)."
    )
    return UpdateWarning(code="possible-leak", message=" ".join(sentences), fields=fields)


def _evidence(leak: findings.Leak, subject: LeakSubject, schema: Schema) -> str:
    """What follows the field's name in a sentence."""
    match leak:
        case findings.PresenceLeak():
            return f"is {'filled in' if leak.present else 'missing'} for {_shares(leak)}"
        case findings.LevelLeak() if subject.tag is not None:
            verb = "lacks" if findings.REFERENCE in leak.columns else "has"
            return f"{verb} {quoted(subject.tag)} for {_shares(leak)}"
        case findings.LevelLeak():
            return f"is {_levels(leak.columns, subject.field, schema)} for {_shares(leak)}"
        case findings.FlagLeak():
            return f"is {_number(leak.value)} for {_shares(leak)}"
        case findings.AmountLeak(exact=True):
            rest = _class(leak.total, 1 - leak.label)
            return (
                f"is {_number(leak.value)} for all {_class(leak.total, leak.label)}, and differs only among the {rest}"
            )
        case findings.AmountLeak():
            return f"is nearly 0 for the {CLASSES[leak.label]}: it {_averages(leak.means, leak.total)}"
        case findings.ThresholdLeak():
            return (
                f"is at most {leak.gap[0]:.12g} for all {_class(leak.total, leak.label)}, "
                f"and at least {leak.gap[1]:.12g} for all {_class(leak.total, 1 - leak.label)}"
            )
        case findings.SlopeLeak():
            step = _number(float(f"{leak.step:.2g}"))
            return f"{_averages(leak.means, leak.total)}, and a change of {step} moves the odds about tenfold"
        case findings.VarianceLeak():
            return f"alone explains {leak.strength:.1%} of the outcome's variance over {leak.events:,.0f} events"
        case findings.SignLeak():
            return (
                f"tells the {leak.total.positives:,.0f} events with an outcome above 0 from the other "
                f"{leak.total.negatives:,.0f} without exception"
            )
        case findings.ZeroLeak():
            return f"is 0 exactly where the outcome is 0, in all {leak.events:,.0f} events"
    raise TypeError(type(leak))


def _shares(leak: findings.SubsetLeak) -> str:
    """The class with the greater share first."""
    first = int(leak.inside.positives * leak.total.negatives > leak.inside.negatives * leak.total.positives)
    parts = (f"{abs(leak.inside[label]):,.0f} of {_class(leak.total, label)}" for label in (first, 1 - first))
    return ", but for ".join(parts)


def _levels(places: tuple[int, ...], field: str, schema: Schema) -> str:
    columns, words = list(schema.columns.values()), []
    for place in places[:3]:
        if place == findings.REFERENCE:
            words.append(quoted(schema.references[field]))
        else:
            column = columns[place]
            assert isinstance(column, Column)
            words.append({"missing": "missing", "other": "a rarer value"}.get(column.kind) or quoted(column.level))
    return " or ".join([*words, f"one of {len(places) - 3:,} more"] if len(places) > 3 else words)


def _averages(means: tuple[float, float], total: ClassCounts) -> str:
    return f"averages {_number(means[1])} over {_class(total, 1)} and {_number(means[0])} over {_class(total, 0)}"


def _class(total: ClassCounts, label: int) -> str:
    return f"{total[label]:,.0f} {CLASSES[label]}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"
