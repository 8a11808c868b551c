"""What the reader of an update should know about the label: that it has one class, or comes in sorted order."""

from collections.abc import Iterable

from streamsift.data.field_names import suggestion
from streamsift.errors import quoted
from streamsift.features.label_runs import LabelRuns
from streamsift.settings.model import ModelSettings
from streamsift.update_warning import UpdateWarning

ABSENT_WHEN_FALSE = 'If negatives leave the label out, set model.missing_label = "negative".'


def one_class_warning(model: ModelSettings, value: float, fields: Iterable[str]) -> UpdateWarning:
    """`value` is the outcome of every event so far, and `fields` are the other fields that they had."""
    message = (
        f"The label {quoted(model.label)} has had only one value, so nothing can be learned yet. "
        "If that is unexpected, check model.label and model.positive."
    )
    if model.missing_label == "negative" and not value:
        message = no_positives(model, fields)
    elif model.family == "logistic" and model.missing_label == "reject" and value:
        message = f"{message} {ABSENT_WHEN_FALSE}"
    return UpdateWarning(code="one-class", message=message, fields=[model.label])


def no_positives(model: ModelSettings, fields: Iterable[str]) -> str:
    return (
        f"No event has had a positive label {quoted(model.label)}, so there is nothing to learn from."
        f'{suggestion(model.label, fields)} With model.missing_label = "negative", a misspelt name makes every '
        "event a negative: check model.label and model.positive."
    )


def order_warning(model: ModelSettings, runs: LabelRuns, in_warmup: bool) -> UpdateWarning | None:
    if not (classes := runs.sorted_classes()):
        return None
    names = ("negatives", "positives") if model.family == "logistic" else ("zeros", "counts above zero")
    which = " and of ".join(names[each] for each in classes)
    # These fit all the events together, so only the scores of each batch depend on the order.
    is_refitted = (in_warmup or model.method == "offline") and model.half_life_events is None
    harm = "the losses and the AUC" if is_refitted else "the coefficients, the losses and the AUC"
    return UpdateWarning(
        code="sorted-by-label",
        message=f"The events seem to be sorted by the label {quoted(model.label)}: they come in long runs of {which}. "
        f"In that order {harm} may be far off. Shuffle the rows and learn again, or learn from all of them in one "
        "batch (batch.size, or one call of Selector.update). If many labels were rejected, correct those first.",
        fields=[model.label],
    )
