"""The lists of a batch: which of them hold tags, and which of their words get a column."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamsift.arrays import Mask
from streamsift.data.columnar import ColumnarBatch
from streamsift.data.field_names import list_of
from streamsift.data.field_values import FieldValues, by_frequency
from streamsift.features.roles import FieldRoles
from streamsift.features.schema.definition import ListUse, Schema
from streamsift.features.schema.field_types import MANY, never_repeats
from streamsift.features.terms.tags import items_of

MAX_LISTS = 500
MIN_WORD_SHARE = 0.75  # of the items; the others are numbers
MAX_MISPLACED_SHARE = 0.02  # where places have words of their own, the items that stand in another place
# Of a field with too many levels or words, only those get a column that are frequent enough to show an effect.
FREQUENT, MIN_KEPT = 10, 10
# Once words have been left out, a word is new only if it is now so frequent that it would not have been.
NEW_WORD_SHARE = 0.02


def with_lists(schema: Schema, roles: FieldRoles, columnar: ColumnarBatch, accepted: Mask) -> Schema:
    """Record how each new list is read. A list of words turns into tags once the settings allow them."""
    lists = dict(schema.lists)
    for name in sorted([name[:-2] for name in columnar.names if name[-2:] == ".0"]):
        is_new = name not in lists and len(lists) < MAX_LISTS and name not in schema.fields and not list_of(name)
        if is_new and roles.may_hold_tags(name) and (items := items_of(columnar, name, accepted)):
            lists[name] = "words" if _are_tags(items, columnar.given(name, accepted)) else "places"
        if lists.get(name) == "words" and roles.reads_tags and roles.may_hold_tags(name):
            lists[name] = "tags"
    return schema.changed(lists=lists)


def was_unread(schema: Schema, name: str) -> bool:
    """Whether earlier events had the list, without its words being counted as tags."""
    return any(list_of(each) == name for each in (*schema.fields, *schema.left_out, *schema.unread))


def chosen_words(new: Counter[str], use: ListUse, room: int, n_events: int) -> list[str]:
    """Those of the words without a column that get one, the most frequent first."""
    words = by_frequency(new)
    if use == "capped-tags":
        words = [word for word in words if new[word] >= max(FREQUENT, NEW_WORD_SHARE * n_events)]
    elif len(words) > room:
        words = words[: max(MIN_KEPT, sum(count >= FREQUENT for count in new.values()))]
    return words[: max(room, 0)]


def _are_tags(items: Sequence[FieldValues], plain: FieldValues) -> bool:
    n_words, n_numbers = (sum(int(test(each.numbers).sum()) for each in items) for test in (np.isinf, np.isfinite))
    n_lists = max(map(len, items))
    if n_words <= MIN_WORD_SHARE * (n_words + n_numbers) or np.isinf(plain.numbers).sum() > 9 * n_lists:
        return False
    totals: Counter[str] = Counter()
    in_main_place: Counter[str] = Counter()
    for values in items:
        for word, count in values.level_counts().items():
            totals[word] += count
            in_main_place[word] = max(in_main_place[word], count)
    if never_repeats(len(totals), totals.total()):
        return False
    repeats, misplaced = totals.total() - len(totals), totals.total() - in_main_place.total()
    n_longer = sum(map(len, items)) - n_lists
    return n_longer < MANY or misplaced > MAX_MISPLACED_SHARE * min(repeats, n_longer)
