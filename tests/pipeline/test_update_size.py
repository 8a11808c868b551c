"""Fields and rates give way before anything else when an update is too large."""

import numpy as np
import pandas as pd

from streamsift import Selector, Update
from streamsift.pipeline.update_size import within_message_limit
from streamsift.stream.store.outbox_entry import shortened
from tests.support.simulation import logistic_rows, warning_codes


def small_update():
    X, y = logistic_rows(np.random.default_rng(0), 1_000, [2, 0, 0])
    return Selector().update(pd.DataFrame({"flag": 1 * (X[:, 0] > 0), "a": X[:, 1], "b": X[:, 2], "y": y}))


def widened(update, name_length):
    """As if it had 2,000 columns of noise, without the time that fitting them takes."""
    names = [f"{number:0{name_length}}" for number in range(2_000)]
    probabilities = dict.fromkeys(names, update.inclusion_probabilities["a"]) | update.inclusion_probabilities
    fields = update.fields | dict.fromkeys(names, update.fields["a"])
    return update.model_copy(update={"inclusion_probabilities": probabilities, "fields": fields})


def test_2000_columns_with_names_of_100_characters_fit_whole():
    update = widened(small_update(), 100)
    assert within_message_limit(update) is update
    assert len(update.to_json()) < 1_000_000


def test_with_longer_names_only_the_fields_outside_the_model_are_left_out():
    whole = widened(small_update(), 400)
    update = within_message_limit(whole)
    assert len(update.to_json()) < 1_000_000 < len(whole.to_json())
    assert (list(update.fields), list(update.rates)) == (["flag"], ["flag"])
    assert update.inclusion_probabilities == whole.inclusion_probabilities
    assert warning_codes(update) == {"fields-shortened"}
    assert Update.from_json(update.to_json()) == update


def test_a_topic_with_a_lower_limit_gets_ever_smaller_forms():
    whole = small_update()
    first = shortened(whole)
    assert (list(first.fields), first.inclusion_probabilities) == (["flag"], whole.inclusion_probabilities)
    second = shortened(first)
    assert (second.fields, second.rates, list(second.inclusion_probabilities)) == ({}, {}, ["flag"])
    assert warning_codes(second) == {"update-shortened"}
    assert shortened(second) is None
