"""Keeping an update's `fields`, `rates` and curves from making it too large for Kafka."""

from streamsift.update import Update
from streamsift.update_warning import UpdateWarning

# Kafka's clients refuse a message of over 1,000,000 bytes by default, which counts its key and headers too.
MAX_UPDATE_BYTES = 990_000
# With fewer characters in all its columns' names, an update is not worth measuring.
MIN_MEASURED_CHARACTERS = 5_000
FIELDS_SHORTENED = UpdateWarning(
    code="fields-shortened",
    message="The whole update is too large for a Kafka message, so its fields and rates cover only the selected and "
    "grouped columns, and it has no curves. Use fewer columns or shorter names, or raise the topic's max.message.bytes "
    "if it is below 1 MB.",
)


def within_message_limit(update: Update) -> Update:
    characters = sum(map(len, update.inclusion_probabilities))
    if characters < MIN_MEASURED_CHARACTERS or len(update.to_json()) <= MAX_UPDATE_BYTES:
        return update
    return with_selected_fields(update) or update


def with_selected_fields(update: Update) -> Update | None:
    """Without the fields and rates of what is outside the model, and without curves. None if it has none of these."""
    columns = {*update.mpm, *(name for group in update.groups for name in group.columns)}
    fields = {name: field for name, field in update.fields.items() if field.importance or field.probability >= 0.5}
    rates = {name: rate for name, rate in update.rates.items() if name in columns}
    has_curves = update.curves or update.pair_tables
    if (len(fields), len(rates)) == (len(update.fields), len(update.rates)) and not has_curves:
        return None
    warnings = [*update.warnings, FIELDS_SHORTENED]
    smaller = {"fields": fields, "rates": rates, "curves": [], "pair_tables": [], "warnings": warnings}
    return update.model_copy(update=smaller)
