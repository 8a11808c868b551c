"""Fields and rates give way before anything else when an update is too large."""

import numpy as np
import pandas as pd
import pytest

from streamsift import InputError, Selector, Update
from streamsift.pipeline.update_size import within_message_limit
from streamsift.stream.store.outbox_entry import shortened
from tests.monitor.term_updates import level, step, stepped_curve, term_update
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


def many_pairs(count, name_length):
    names = [f"{number:0{name_length}}" for number in range(count)]
    terms = {f"{name}>1 × {name}_=a": (0.01, step(name, 1), level(f"{name}_", "a")) for name in names}
    rates = {name: {"events": 100, "positives": 20} for name in terms}
    curves = [stepped_curve(name, 0, 90, dict.fromkeys(range(1, 17), 0.1234567)) for name in names[:16]]
    event = dict.fromkeys(names, 0) | {names[0]: 2} | {f"{name}_": "a" for name in names}
    return term_update(terms, rates=rates, curves=curves), event


def test_300_selected_pairs_of_fields_with_names_of_100_characters_fit_whole():
    update, _ = many_pairs(300, 100)
    assert within_message_limit(update) is update
    assert len(update.to_json()) < 1_000_000


def test_each_shorter_form_of_an_update_with_terms_predicts_the_same_or_refuses():
    whole, event = many_pairs(20, 50)
    forms = [whole]
    while shorter := shortened(forms[-1]):
        forms.append(Update.from_json(shorter.to_json()))
    sizes = [len(form.to_json()) for form in forms]
    assert sizes == sorted(set(sizes), reverse=True)
    assert [bool(form.curves) for form in forms] == [True, False, False, False]
    for form in forms[:-1]:
        assert form.predict_proba([event]) == pytest.approx(1 / (1 + np.exp(1 - 0.01)))
    with pytest.raises(InputError, match="does not describe its terms"):
        forms[-1].predict_proba([event])
