import math
import random

import pytest

from streamsift.errors import InputError
from tests.support.streams import Model, Online, having, people, reasons, settled

EVENTS = people(600)
SPELLINGS = [(0, 1), (-1, 1), (0.0, 1.0), (False, True), ("0", "1"), ("False", "True"), ("No", "yes"), (" 0", "1.0 ")]
LETTERS = [("N", "Y"), ("n", "y"), ("F", "T"), ("f", "t")]


def labelled(no, yes, events=EVENTS):
    return having(events, y=lambda _, event: yes if event["y"] else no)


@pytest.fixture(scope="module")
def plain():
    return Model(EVENTS)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_usual_spelling_gives_the_same_model(plain, spelling):
    assert Model(labelled(*spelling)).answer == plain.answer
    assert plain.update.coefficients["age"] > 0


@pytest.mark.parametrize("options", [{}, {"positive": "yes"}, {"positive": True}])
def test_spellings_mixed_in_one_stream_give_the_same_model(plain, options):
    mixed = having(EVENTS, y=lambda index, event: SPELLINGS[index % len(SPELLINGS)][event["y"]])
    assert Model(mixed, **options).answer == plain.answer


@pytest.mark.parametrize(("no", "yes"), [(1, 2), ("alive", "dead")])
def test_other_labels_need_the_positive_value_and_are_not_guessed(plain, no, yes):
    model = Model()
    with pytest.raises(InputError, match="--positive") as error:
        model.feed(labelled(no, yes))
    assert f'"{no}"' in str(error.value)
    assert f'"{yes}"' in str(error.value)
    assert model.state.sequence == 0
    assert Model(labelled(no, yes), positive=yes).answer == plain.answer


@pytest.mark.parametrize("size", [3, 200])
@pytest.mark.parametrize(("no", "yes"), LETTERS)
def test_letters_for_yes_and_no_need_no_setting(no, yes, size):
    model = Model(labelled(no, yes, EVENTS[: 10 * size]), size=size)
    assert model.answer == Model(EVENTS[: 10 * size], size=size).answer
    assert model.update.positive == yes


def test_letters_mix_with_words_and_numbers(plain):
    spellings = [*LETTERS, *SPELLINGS]
    assert Model(having(EVENTS, y=lambda index, e: spellings[index % len(spellings)][e["y"]])).answer == plain.answer


def test_a_rare_y_may_come_after_many_n():
    model = Model(having(EVENTS, y=lambda index, _: "Y" if index > 500 else "N"))
    assert (model.update.n_events, model.update.positive) == (600, "Y")


@pytest.mark.parametrize("classes", ["FM", "F" * 20 + "M", "TN", "YF", "ABCDEF", "NP", "ACGT", ["F"] * 9 + ["Male"]])
def test_letters_that_are_classes_are_not_taken_for_yes_and_no(classes):
    with pytest.raises(InputError, match="--positive"):
        Model(having(EVENTS[:100], y=lambda index, _: classes[index % len(classes)]))


@pytest.mark.parametrize(("no", "yes", "third"), [("N", "Y", "yes"), ("M", "F", "N"), ("N", "T", "Y"), ("T", "N", "F")])
def test_with_a_positive_value_letters_are_plain_classes(no, yes, third):
    online = Online(labelled(no, yes), positive=yes)
    assert online.schema.negative == no.lower()
    encoded = online.encode([EVENTS[0] | {"y": y} for y in (yes, no, third)])
    assert (encoded.outcome.tolist(), reasons(encoded)) == ([1, 0], ["bad-label"])


def test_a_restart_may_spell_out_the_positive_letter():
    online = Online(labelled("N", "Y"))
    online.restart(positive="Y")
    assert online.encode([EVENTS[0] | {"y": y} for y in "YN"]).outcome.tolist() == [1, 0]


def without_negatives(yes):
    return [{**event, "y": yes} if event["y"] else {k: v for k, v in event.items() if k != "y"} for event in EVENTS]


@pytest.mark.parametrize(("yes", "options"), [(True, {}), ("Y", {}), ("dead", {"positive": "dead"})])
def test_missing_labels_can_be_the_negatives(plain, yes, options):
    assert Model(without_negatives(yes), missing_label="negative", **options).answer == plain.answer


def test_every_kind_of_missing_label_is_a_negative_but_a_bad_one_is_not():
    online = Online(without_negatives("dead"), positive="dead", missing_label="negative")
    encoded = online.encode([EVENTS[0] | {"y": y} for y in (None, "", "NA", "dead", "daed", {"value": "dead"})])
    assert (encoded.outcome.tolist(), reasons(encoded)) == ([0, 0, 0, 1], ["bad-label"] * 2)


def test_a_burst_of_bad_labels_does_not_stop_a_model_whose_negatives_have_none():
    events = without_negatives(True)
    model = Model([*events[:100], *having(EVENTS[:200], y="pending"), *events[100:]], missing_label="negative")
    assert (model.update.n_events, model.update.n_rejected) == (600, 200)


def test_the_dead_letter_of_a_missing_label_names_the_setting():
    assert 'model.missing_label = "negative"' in Model(without_negatives(True)).rejects[0].message


def test_only_a_yes_no_label_has_negatives_to_leave_out():
    with pytest.raises(InputError, match=r"Remove model\.missing_label"):
        Model(family="poisson", missing_label="negative")


def test_a_single_two_among_ones_is_enough_to_ask():
    with pytest.raises(InputError, match="--positive"):
        Model([*having(EVENTS[:150], y=1), *having(EVENTS[:1], y=2)])


def test_three_classes_are_not_cut_down_to_two_silently():
    with pytest.raises(InputError, match='"2"'):
        Model(having(EVENTS, y=lambda index, _: index % 3))


@pytest.mark.parametrize("seed", range(10))
def test_three_classes_in_random_order_ask_for_the_positive_value(seed):
    rng = random.Random(seed)
    with pytest.raises(InputError, match="--positive"):
        Model(having(EVENTS, y=lambda *_: rng.randrange(3)))


@pytest.mark.parametrize("size", [100, 1_000])
@pytest.mark.parametrize(
    ("no", "yes", "options", "start"), [(0, 1, {}, 100), (0, 1, {}, 4), ("alive", "dead", {"positive": "dead"}, 100)]
)
def test_a_burst_of_bad_labels_after_both_classes_becomes_dead_letters(no, yes, options, start, size):
    good = having(EVENTS[:300], y=lambda index, _: yes if index % 3 == 0 else no)
    model = Model([*good[:start], *having(EVENTS[:400], y="pending"), *good[start:]], size=size, **options)
    assert model.refused == [(start + index, "bad-label", "y") for index in range(400)]
    assert (model.update.n_events, model.update.phase) == (300, "online")


def test_bad_labels_before_the_first_positive_do_not_become_the_negative_class():
    model = Model([*having(EVENTS[:50], y="pending"), *labelled("alive", "dead")], positive="dead")
    assert model.refused == [(index, "bad-label", "y") for index in range(50)]


def test_a_stray_label_as_the_first_message_does_not_stop_the_model():
    model = Model([EVENTS[0] | {"y": "oops"}], size=1, warmup_events=20).feed(EVENTS[:30])
    assert model.refused == [(0, "bad-label", "y")]


@pytest.mark.parametrize("place", [7, 500], ids=["warm-up", "online"])
def test_a_third_value_is_a_dead_letter(place):
    events = labelled("alive", "dead")
    events[place]["y"] = "daed"
    model = Model(events, positive="dead")
    assert model.refused == [(place, "bad-label", "y")]
    assert "model.negative" in model.rejects[0].message
    assert model.update.n_events == 599


@pytest.mark.parametrize(
    ("negative", "outcome"), [(None, [1, 0]), (["alive", "hurt"], [1, 0, 0]), ("all-others", [1, 0, 0, 0])]
)
def test_the_negative_setting_says_which_values_are_negatives(negative, outcome):
    online = Online(labelled("alive", "dead"), positive="dead", negative=negative)
    encoded = online.encode([EVENTS[0] | {"y": y} for y in ("DEAD ", "alive", "hurt", "gone", "NA")])
    assert encoded.outcome.tolist() == outcome
    assert reasons(encoded)[-1] == "missing-label"


def test_a_misspelt_positive_value_is_an_error_that_shows_the_values():
    with pytest.raises(InputError, match='"alive" and "dead", but never "daed"'):
        Model(labelled("alive", "dead"), positive="daed")


def test_a_positive_value_of_zero_turns_the_outcome_round():
    assert settled(EVENTS, positive=0)[1].outcome.tolist() == [1 - event["y"] for event in EVENTS]


def test_after_a_warmup_of_positives_the_first_other_value_is_the_negative():
    online = Online(having(EVENTS, y="dead"), positive="dead")
    assert online.encode(having(EVENTS[:2], y="alive")).outcome.tolist() == [0, 0]
    assert reasons(online.encode(having(EVENTS[:1], y="daed"))) == ["bad-label"]


@pytest.mark.parametrize("place", [7, 500], ids=["warm-up", "online"])
def test_a_missing_label_is_a_dead_letter(place):
    bad = [{"age": 30}, *({"age": 30, "y": y} for y in (None, math.nan, "", "NA"))]
    model = Model([*EVENTS[:place], *bad, *EVENTS[place:]])
    assert model.refused == [(place + index, "missing-label", "y") for index in range(5)]
    assert model.update.n_events == 600


def test_a_label_in_another_letter_case_is_found(plain):
    assert Model([{" Y" if name == "y" else name: v for name, v in e.items()} for e in EVENTS]).answer == plain.answer


def test_a_wrong_label_name_stops_a_new_model_and_offers_the_nearest_field():
    model = Model(label="ages")
    with pytest.raises(InputError, match='Did you mean "age"'):
        model.feed(EVENTS)
    assert model.state.sequence == 0


def test_a_count_is_a_number_that_is_not_negative():
    online = Online(having(EVENTS, y=lambda index, _: index % 5), family="poisson")
    encoded = online.encode([EVENTS[0] | {"y": y} for y in (3, "7", 0.5, -1, "many", "none", 1e12)])
    assert encoded.outcome.tolist() == [3, 7, 0.5]
    assert reasons(encoded) == ["bad-label", "bad-label", "missing-label", "outlier"]


def test_a_gaussian_label_is_any_number_but_a_far_outlier():
    events = having(EVENTS, y=lambda index, event: 1e30 if index == 3 else -event["age"])
    encoded = settled(events, family="gaussian")[1]
    assert reasons(encoded) == ["outlier"]
    assert encoded.outcome.tolist() == [event["y"] for event in events if event["y"] < 0]


def test_weights_and_offsets_are_checked_and_are_never_features():
    online = Online(having(EVENTS, w=lambda index, _: 1 + index % 3, o=0.5), weight="w", offset="o")
    pairs = [(2, -1), ("2.5", "0"), (0, 0), (-1, 0), (None, 0), (math.inf, 0), (1, None), (1, 5_000)]
    encoded = online.encode([EVENTS[0] | {"w": w, "o": o} for w, o in pairs])
    assert (encoded.weights.tolist(), encoded.offsets.tolist()) == ([2, 2.5], [-1, 0])
    assert encoded.skipped == {"zero-weight": 1}
    assert reasons(encoded) == ["bad-weight"] * 3 + ["bad-offset"] * 2
    assert set(encoded.schema.fields) == {"age", "belt", "noise"}
