"""The fields that the settings or a model name, and the columns of a file that stand for them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from streamsift.data.field_names import check_distinct, covers, folded, suggestion
from streamsift.errors import InputError, listed, quoted
from streamsift.settings import Settings
from streamsift.settings.model import MESSAGE_KEY, ModelSettings, key_hint
from streamsift.sources.unit_checks import has_unit


@dataclass(frozen=True, slots=True)
class ExpectedFields:
    """What is known of a file's columns before it is opened."""

    required: Sequence[str] = ()
    optional: Sequence[str] = ()
    text: Collection[str] = ()  # never read as numbers
    learned: Callable[[str], bool] = lambda _: False  # whether a column that is not required is used too
    skips_annotations: bool = False  # or else rejects rows such as totals, so that each row has a prediction or nan
    unit: str | None = None  # an id that a table must have, and that keeps all its digits

    @classmethod
    def to_learn(cls, model: ModelSettings) -> Self:
        roles = [name for name in (model.label, model.weight, model.offset) if name is not None]
        named = [*(model.features or ()), *model.ignore, *model.categorical, *model.always_include]

        def learned(name: str) -> bool:
            return not covers(model.ignore, name) and (model.features is None or covers(model.features, name))

        unit = None if model.unit == MESSAGE_KEY else model.unit
        return cls(
            roles, [*named, *model.feature_priors], model.categorical, learned, skips_annotations=True, unit=unit
        )

    @classmethod
    def of_events(cls, settings: Settings) -> Self:
        """As `to_learn`, but events whose labels come from outcomes need their id and time, and no label."""
        fields, join = cls.to_learn(settings.model), settings.outcomes.event_fields
        if not settings.outcomes.is_on:
            return fields
        required = [*join.names, *(name for name in fields.required if name != settings.model.label)]
        optional, text = [*fields.optional, settings.model.label], [*fields.text, *filter(None, [join.id])]
        return replace(fields, required=required, optional=optional, text=text)

    @classmethod
    def of_outcomes(cls, settings: Settings) -> Self:
        join, label = settings.outcomes.outcome_fields, settings.model.label
        text = list(filter(None, [join.id]))
        return cls(join.names, [label], text, lambda name: name == label, skips_annotations=True)

    def names_for(self, header: Sequence[str]) -> list[str]:
        """The header's names, trimmed, and spelled as the known fields are where only the letter case differs."""
        names = [unicodedata.normalize("NFC", name.strip()) for name in header]
        known = {folded(name): name for name in (*self.optional, *filter(None, [self.unit]), *self.required)}
        # NumPy writes its header as a comment.
        if names and folded(names[0]) not in known:
            bare = folded(names[0].removeprefix("#"))
            names[0] = known[bare] if bare in known and bare not in map(folded, names) else names[0]
        check_distinct(filter(None, names))
        spellings = Counter(map(folded, names))
        return [known.get(folded(name), name) if spellings[folded(name)] == 1 else name for name in names]

    def check(self, names: Sequence[str], cure: str = "", cells: Iterable[str] = ()) -> None:
        """Refuse a file that lacks a required field. It may be a key of the JSON in one of the first `cells`."""
        absent = [field for field in self.required if not covers(names, field)]
        absent += [self.unit] if self.unit is not None and not has_unit(names, self.unit) else []
        documents = folded(" ".join(cell for cell in cells if cell.startswith(("{", "[", '"')))) if absent else ""
        for field in absent:
            if not mentions(documents, field):
                if len(names) == 1 and folded(field) in map(folded, re.split(r'[,;|\t"]', names[0])):
                    cure = f"Each row seems to be in one cell, or in one pair of quotes: split it into columns. {cure}"
                hint = suggestion(field, names) if len(names) > 1 else ""
                hint = hint or f" Its columns are {listed(names, 20)}. {cure}"
                hint = hint.rstrip() + key_hint(field) * (field == self.unit)
                raise InputError(f"The file has no column {quoted(field)}.{hint}")


def mentions(folded_json: str, field: str) -> bool:
    """Whether the last part of the field's name stands in the JSON as a string, at any depth of quoting."""
    return re.search(rf'[".]{re.escape(folded(field).rpartition(".")[2])}\\*"', folded_json) is not None
