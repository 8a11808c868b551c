"""What the reader of an update should know about the way that events became columns."""

import unicodedata
from collections.abc import Iterator

from streamsift.data.field_names import folded, lineage, suggestion
from streamsift.errors import listed, quoted
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import LeftOut, Schema
from streamsift.features.schema.discovery import MAX_RARE_FIELDS, RETRIED
from streamsift.features.schema.evolution import plain_name
from streamsift.features.schema.term_warnings import term_warnings
from streamsift.features.schema.value_warnings import value_warnings
from streamsift.settings.events import EventSettings
from streamsift.settings.model import key_hint
from streamsift.update_warning import UpdateWarning

_FORCE = "To force a field in, name it in model.categorical, events.numeric or model.features."
LEFT_OUT: dict[LeftOut, str] = {
    "id": f"Left out as an id: {{}}. {_FORCE}",
    "free-text": f"Left out as free text: {{}}. {_FORCE}",
    "timestamp": "Left out as a timestamp: {}. Use --thorough for its calendar, or force it in with model.categorical.",
    "base64": "Left out as base64: {}. A Connect decimal needs its schema in the message, or "
    "decimal.handling.mode=double. To force a field in as text, name it in model.categorical.",
    "mixed-units": "Left out for having several units: {}. Send each field in one unit. With events.numeric, the "
    "most frequent unit is read, and the other events are rejected.",
    "not-numbers": "Left out because events.numeric asks for numbers, and no value is one: {}. Send numbers, or take "
    "the field out of that setting.",
    "empty": "Left out for having no values so far: {}. A field comes in with its first value.",
}
UNCLEAR_TIME = (
    "Left out as a timestamp that cannot be read for certain: {}. Send ISO text, such as 2024-03-31T14:30:00Z. "
    "A date such as 01/02/2024 is read once a day over 12 shows which part is the day."
)


def schema_warnings(schema: Schema, roles: FieldRoles, limits: EventSettings) -> list[UpdateWarning]:
    return [
        *_unmatched_names(schema, roles),
        *_left_out(schema, roles),
        *_limits(schema, roles, limits),
        *_unseen_references(schema),
        *_similar_levels(schema, roles),
        *value_warnings(schema, roles, limits),
        *term_warnings(schema, roles, limits),
    ]


def _unmatched_names(schema: Schema, roles: FieldRoles) -> Iterator[UpdateWarning]:
    fields = {*schema.fields, *schema.left_out, *schema.unread, *schema.lists, *roles.targets}
    known = {name for field in fields for name in lineage(field)}
    parts = {f"{name}.{part}" for name in schema.time_fields for part in ("hour", "weekday", "month", "trend")}
    for setting, names in roles.named.items():
        if unknown := [
            name for name in names if name not in known and not (setting == "model.ignore" and name in parts)
        ]:
            hint = "".join(suggestion(name, known) for name in unknown[:3]) or " Check the spelling."
            hint += key_hint(unknown[0]) if setting == "model.unit" else ""
            message = f"{setting} names {listed(unknown)}, which no event has had.{hint}"
            yield UpdateWarning(code="unknown-field", message=message, fields=unknown)


def _left_out(schema: Schema, roles: FieldRoles) -> Iterator[UpdateWarning]:
    for kind, message in (LEFT_OUT | {"timestamp": UNCLEAR_TIME} if roles.reads_times else LEFT_OUT).items():
        names = [name for name, why in sorted(schema.left_out.items()) if why == kind and roles.is_feature(name)]
        if names := [name for name in names if kind in (*RETRIED, "timestamp") or not roles.is_forced(name)]:
            examples = [value for name in names for value in schema.examples.get(name, ()) if kind != "empty"]
            shown = listed(names) + (f", with values such as {listed(examples[:6])}" if examples else "")
            yield UpdateWarning(code="field-left-out", message=message.format(shown), fields=names)


def _limits(schema: Schema, roles: FieldRoles, limits: EventSettings) -> Iterator[UpdateWarning]:
    columns = {name: column for name, column in schema.plain_columns.items() if roles.is_feature(column.field)}
    if capped := [column.field for column in columns.values() if column.kind == "other"]:
        message = (
            f"Too many levels in {listed(capped)}: the rarer and later ones share a column, such as "
            f"{quoted(capped[0] + ':other')}. "
            f"Group them, ignore the field, or raise events.max_levels ({limits.max_levels:,}) for a new model."
        )
        yield UpdateWarning(code="levels-capped", message=message, fields=capped)
    if "columns" in schema.limits_reached:
        message = (
            f"The model has reached its limit of {limits.max_columns:,} columns, so new fields and levels get none. "
            "Raise events.max_columns, or choose fields with model.features or model.ignore."
        )
        yield UpdateWarning(code="column-limit", message=message)
    if "rare-fields" in schema.limits_reached:
        rare = sorted(name for name, field in schema.fields.items() if field.rare and roles.is_feature(name))
        message = (
            f"Over {MAX_RARE_FIELDS} fields, such as {listed(rare[:3])}, came in very few events, and further ones "
            "are left out. If keys are ids, ignore their object; to force fields in, name them in model.features."
        )
        yield from [UpdateWarning(code="rare-fields", message=message, fields=rare)] * bool(rare)
    read = columns | {name: term for name, term in schema.terms.items() if not term.is_screened}
    if renamed := [name for name, column in read.items() if name.startswith(f"{plain_name(column)}#")]:
        message = f"Different fields give one column name, so # and a number tell them apart: {listed(renamed)}."
        yield UpdateWarning(code="column-renamed", message=f"{message} Rename a field to avoid that.", fields=renamed)


def _unseen_references(schema: Schema) -> Iterator[UpdateWarning]:
    for name, field in sorted(schema.fields.items()):
        if field.reference_unseen:
            message = (
                f"events.reference_levels gives {quoted(name)} the level {quoted(field.reference)}, which no event "
                "has had. Check the spelling."
            )
            yield UpdateWarning(code="unknown-level", message=message, fields=[name])


def _similar_levels(schema: Schema, roles: FieldRoles) -> Iterator[UpdateWarning]:
    """Warn of levels that look alike. They are not merged: "a" and "A" may be two codes."""
    spellings: dict[tuple[str, str], list[str]] = {}
    levels_of_columns = ((each.field, each.level) for each in schema.plain_columns.values())
    for field, level in [*schema.references.items(), *levels_of_columns]:
        if level is not None and roles.is_feature(field):
            spellings.setdefault((field, folded(unicodedata.normalize("NFKC", level)).rstrip(".")), []).append(level)
    if alike := [(field, levels) for (field, _), levels in spellings.items() if len(levels) > 1]:
        examples = "; ".join(f"{listed(levels, 3)} in {quoted(field)}" for field, levels in alike[:3])
        message = f"These count as different levels: {examples}. If they mean the same, spell them one way."
        yield UpdateWarning(code="similar-levels", message=message, fields=list(dict(alike)))
