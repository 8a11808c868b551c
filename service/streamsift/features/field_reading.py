"""A field's values without those that mean "not known", and with its amounts as numbers."""

from collections.abc import Collection
from math import inf, isfinite

import numpy as np

from streamsift.columns import AmountUnit
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_values import NO_WORD, FieldValues
from streamsift.data.numbers.amounts import parse_amount
from streamsift.data.values import SAME_LEVEL, parse


def read_field(columnar: ColumnarBatch, name: str, unit: AmountUnit | None, missing: Collection[str]) -> None:
    """Replace the field's values in the batch. Learning and prediction both do this before they compute columns."""
    if name in columnar and (unit or missing):
        values = columnar.values(name)
        if (read := read_values(values, unit, missing)) is not values:
            columnar.replace_values(name, read)


def read_values(values: FieldValues, unit: AmountUnit | None, missing: Collection[str]) -> FieldValues:
    values = without_levels(values, missing)
    return values if unit is None else without_levels(_in_unit(values, unit), missing)


def without_levels(values: FieldValues, levels: Collection[str]) -> FieldValues:
    if not levels:
        return values
    spellings = {*levels, *(SAME_LEVEL[level] for level in levels if level in SAME_LEVEL)}
    numbers = [number for number, word in map(parse, spellings) if word is None]
    is_listed = np.array([*(word in spellings for word in values.words), False])[values.codes]
    return values.where(~(is_listed | ((values.codes == NO_WORD) & np.isin(values.numbers, numbers))))


def _in_unit(values: FieldValues, unit: AmountUnit) -> FieldValues:
    """A value in another unit stays a word, which a numeric field refuses."""
    amounts = np.array([*(_number_in(word, unit) for word in values.words), inf])[values.codes]
    is_amount = np.isinf(values.numbers) & np.isfinite(amounts)
    numbers = np.where(is_amount, amounts, values.numbers)
    read = FieldValues(values.rows, numbers, np.where(is_amount, NO_WORD, values.codes), values.words)
    if unit.symbol != "%":
        return read
    # Beside 12%, a plain 0.12 may be 12% or 0.12%.
    is_fraction = (np.abs(values.numbers) < 1) & (values.numbers != 0)
    if not is_fraction.any():
        return read
    fractions = values.where(is_fraction)
    words, codes = fractions.levels
    refused = FieldValues(fractions.rows, np.full(len(fractions), inf), codes, words)
    return FieldValues.joined([read.where(~is_fraction), refused])


def _number_in(word: str, unit: AmountUnit) -> float:
    amount = parse_amount(word)
    if amount is None or amount.unit not in (unit.symbol, ""):
        return inf
    number = amount.by_mark.get(unit.decimal, inf)
    is_fraction = unit.symbol == "%" and not amount.unit and 0 < abs(number) < 1
    return number if isfinite(number) and not is_fraction else inf
