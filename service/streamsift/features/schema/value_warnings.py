"""Warnings about the readings of values that are guesses."""

from collections.abc import Iterator

from streamsift.data.values import unquoted
from streamsift.errors import listed, quoted
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import FieldSpec, Schema
from streamsift.features.schema.field_types import MANY
from streamsift.features.schema.value_settings import ValueSettings
from streamsift.settings.events import EventSettings
from streamsift.update_warning import UpdateWarning

MAX_SHOWN = 8  # fields
_AFRESH = "start afresh with `streamsift state reset`"


def value_warnings(schema: Schema, roles: FieldRoles, limits: EventSettings) -> Iterator[UpdateWarning]:
    fields = {name: spec for name, spec in sorted(schema.fields.items()) if roles.is_feature(name)}
    levels = {name: {level, *schema.design.texts[name].levels} for name, level in schema.references.items()}
    levels = {name: found for name, found in levels.items() if name in fields}
    yield from _missing_values(fields, levels, ValueSettings(limits))
    yield from _units(fields, limits)
    yield from _codes(fields, levels, roles)


def _missing_values(
    fields: dict[str, FieldSpec], levels: dict[str, set[str]], settings: ValueSettings
) -> Iterator[UpdateWarning]:
    if found := _filled({name: settings.unsettled(name, spec.missing_values) for name, spec in fields.items()}):
        message = (
            f'These seem to stand for "not known", and count as missing: {_shown(found)}. '
            "To confirm that, list them in events.missing_values. List a true value in events.real_values."
        )
        yield UpdateWarning(code="missing-value-guessed", message=message, fields=list(found))
    if found := _filled({name: settings.unsettled(name, spec.doubtful_values) for name, spec in fields.items()}):
        message = (
            f'These lie apart from the earlier values and may stand for "not known", but count as numbers: '
            f"{_shown(found)}. If they do, list them in events.missing_values; if not, in events.real_values."
        )
        yield UpdateWarning(code="possible-missing-value", message=message, fields=list(found))
    if found := _filled({name: sorted(each.intersection(settings.missing(name))) for name, each in levels.items()}):
        message = (
            f"events.missing_values lists what the model has already learned as levels, so they stay levels: "
            f"{_shown(found)}. To have them count as missing, {_AFRESH}."
        )
        yield UpdateWarning(code="possible-missing-value", message=message, fields=list(found))


def _units(fields: dict[str, FieldSpec], limits: EventSettings) -> Iterator[UpdateWarning]:
    units = {name: spec.unit for name, spec in fields.items() if spec.unit}
    for mark, example in ((".", "1,200 is 1200 and 1.200 is 1.2"), (",", "1.200 is 1200 and 1,200 is 1.2")):
        names = [name for name, unit in units.items() if unit.decimal == mark and fields[name].mark_guessed]
        if names and limits.decimal != mark:
            message = (
                f"No value shows the decimal mark of {listed(names)}. It is taken to be {quoted(mark)}, so that "
                f"{example}. Set events.decimal to confirm that, or to change it for a new model."
            )
            yield UpdateWarning(code="unit-guessed", message=message, fields=names)
    if found := {name: [unit.symbol] for name, unit in units.items() if fields[name].unit_assumed}:
        message = (
            f"Plain numbers are taken to have the unit of their field's other values: {_shown(found)}. "
            "If they have another, send the field in one unit."
        )
        yield UpdateWarning(code="unit-guessed", message=message, fields=list(found))


def _codes(fields: dict[str, FieldSpec], levels: dict[str, set[str]], roles: FieldRoles) -> Iterator[UpdateWarning]:
    numeric = [name for name, each in levels.items() if sum(unquoted(level).isdigit() for level in each) > MANY]
    if names := [name for name in numeric if roles.is_numeric(name) is None]:
        message = (
            f"The numbers of {listed(names)} count as codes, with a column for each. To confirm that, name the field "
            "in model.categorical. If they are quantities, name it in events.numeric for a new model."
        )
        yield UpdateWarning(code="numbers-or-codes", message=message, fields=names)
    padded = {name: [spec.padded_code] for name, spec in fields.items() if spec.padded_code}
    if found := {name: codes for name, codes in padded.items() if roles.is_numeric(name) is None}:
        message = (
            f"A numeric field has had a value that looks like a code: {_shown(found)}. If it holds codes, name it in "
            f"model.categorical and {_AFRESH}. If it holds quantities, name it in events.numeric."
        )
        yield UpdateWarning(code="numbers-or-codes", message=message, fields=list(found))


def _filled(values: dict[str, list[str]]) -> dict[str, list[str]]:
    return {name: found for name, found in values.items() if found}


def _shown(values: dict[str, list[str]]) -> str:
    parts = [f"{listed(found)} in {quoted(name)}" for name, found in list(values.items())[:MAX_SHOWN]]
    more = f"; and so on in {len(values) - MAX_SHOWN:,} more fields" if len(values) > MAX_SHOWN else ""
    return "; ".join(parts) + more
