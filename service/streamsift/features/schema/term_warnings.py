"""The warnings about times and lists that the model does not read as such, or reads only in part."""

from collections.abc import Iterator

import numpy as np

from streamsift.errors import listed, quoted
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import Schema
from streamsift.features.schema.time_detection import number_format
from streamsift.settings.events import EventSettings
from streamsift.update_warning import UpdateWarning

MAX_FIELDS = 200


def term_warnings(schema: Schema, roles: FieldRoles, limits: EventSettings) -> Iterator[UpdateWarning]:
    yield from _about_times(schema, roles)
    yield from _about_lists(schema, roles, limits)
    yield from _about_printed_lists(schema, roles)


def _about_times(schema: Schema, roles: FieldRoles) -> Iterator[UpdateWarning]:
    def open_to_doubt(names: list[str]) -> list[str]:
        return sorted(name for name in names if roles.is_feature(name) and roles.is_numeric(name) is None)

    stamps = open_to_doubt(
        [*schema.time_fields, *(name for name, why in schema.left_out.items() if why == "timestamp")]
    )
    if stamps and not roles.reads_times:
        message = f"The hour, weekday, month and trend of {listed(stamps)} are not in the model."
        yield _missed(f"{message} {_cure('calendar')}", stamps)
    if numbers := open_to_doubt(_epoch_numbers(schema)):
        message = f"{listed(numbers)} looks like a time, but is learned as a number, with no hour, weekday or month."
        cure = 'A stored model keeps it so: learn a new one with --thorough, or with "calendar" in model.terms.'
        yield _missed(f"{message} {cure} If it is no time, name it in events.numeric.", numbers)


def _epoch_numbers(schema: Schema) -> list[str]:
    """A state of format 1 has no note on a field, so its name and its first mean decide."""
    return [
        column.field
        for column in schema.plain_columns.values()
        if column.kind == "number"
        and (
            schema.fields[column.field].like_time
            or ((column.fill or 0.0) > 1e8 and number_format(column.field, np.array([column.fill])))
        )
    ]


def _about_lists(schema: Schema, roles: FieldRoles, limits: EventSettings) -> Iterator[UpdateWarning]:
    lists = {name: use for name, use in sorted(schema.lists.items()) if use != "places" and roles.may_hold_tags(name)}
    if not roles.reads_tags:
        if lists:
            first = next(iter(lists))
            message = (
                f"In the list of words {listed(lists)}, a word gets a column for each place, such as "
                f"{quoted(first + '.0')} and {quoted(first + '.1')}, so its effect is split and may be missed."
            )
            yield _missed(f"{message} {_cure('tags')}", list(lists))
        return
    if capped := [name for name, use in lists.items() if use == "capped-tags"]:
        message = (
            f"Too many words in {listed(capped)}: the rarer and later ones have no column. Group them, or raise "
            f"events.max_levels ({limits.max_levels:,}) and events.max_columns for a new model."
        )
        yield UpdateWarning(code="levels-capped", message=message, fields=capped[:MAX_FIELDS])
    late = {term.field: name for name, term in schema.terms.items() if term.marks_unread_past and term.field in lists}
    if late:
        message = (
            f"The tags of {listed(late)} count only since they were turned on, and a column such as "
            f"{quoted(next(iter(late.values())))} stands for the events before. To count all, learn a new model."
        )
        yield _missed(message, list(late))


def _about_printed_lists(schema: Schema, roles: FieldRoles) -> Iterator[UpdateWarning]:
    """pandas writes a column of lists to a CSV file in Python's notation, which is read as text."""
    names = [
        name
        for name, reference in schema.references.items()
        if roles.is_feature(name)
        and roles.is_numeric(name) is None
        and any(level.startswith("['") for level in (reference, *schema.design.texts[name].levels))
    ]
    if names:
        message = (
            f"{listed(names)} holds lists as Python prints them, and each whole list counts as a level. For a column "
            'for each word, write them as JSON, such as ["sale", "new"], and learn a new model with --thorough.'
        )
        yield _missed(message, names)


def _cure(term: str) -> str:
    return f'To find such effects, use --thorough, or add "{term}" to model.terms.'


def _missed(message: str, fields: list[str]) -> UpdateWarning:
    return UpdateWarning(code="terms-missed", message=message, fields=fields[:MAX_FIELDS])
