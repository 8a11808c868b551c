import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsift import Selector
from streamsift.monitor.answer import answer_of, notes, phrases
from streamsift.stream.store.outbox_entry import shortened
from tests.monitor.updates import DEPENDENT, GROUP, make_update, sized_update
from tests.support import clustered, datasets


def learned(frame, label="y", **settings):
    return Selector(label=label, **settings).update(frame)


def said(update):
    answer = answer_of(update)
    return {each.subject: each.claim for driver in answer.drivers + answer.small for each in driver.sentences}


def numbers(text):
    return [float(found.replace(",", "")) for found in re.findall(r"\d[\d,]*\.?\d*", text)]


def with_outcome(frame, log_odds, rng):
    return frame.assign(y=(rng.logistic(log_odds) > 0).astype(int))


@pytest.fixture(scope="module")
def crashes():
    return datasets.raw("crash")[["dvcat", "seatbelt", "frontal", "ageOFocc", "sex", "dead"]]


@pytest.mark.parametrize("coefficients", ["refit", "threshold", "average"])
def test_the_crash_data_s_sentences_agree_with_its_rows(crashes, coefficients):
    update = learned(crashes, "dead", positive="dead", coefficients=coefficients)
    claims, dead = said(update), crashes["dead"] == "dead"
    slow = crashes["dvcat"].isin(["10-24"] if coefficients == "threshold" else ["10-24", "1-9km/h"])
    for subject, inside, outside in [
        ("seatbelt = none", crashes["seatbelt"] == "none", crashes["seatbelt"] == "belted"),
        ("frontal = 1", crashes["frontal"] == 1, crashes["frontal"] == 0),
        ("dvcat = 25-39", crashes["dvcat"] == "25-39", slow),
    ]:
        expected = f"{100 * dead[inside].mean():.2g}% dead, against {100 * dead[outside].mean():.2g}%"
        assert claims[subject].startswith(f"{expected} ({inside.sum():,} events)")
    age = next(subject for subject in claims if subject.startswith("ageOFocc"))
    low, high = numbers(age)
    assert [low, high] == pytest.approx(crashes["ageOFocc"].quantile([0.25, 0.75]).tolist(), abs=2)
    assert claims[age] == f"{math.exp(update.coefficients['ageOFocc'] * (high - low)):.1f} times the odds"
    first = answer_of(update).drivers[0]
    assert first.name == "dvcat"
    assert first.remark == "compared with 10-24" + ("" if coefficients == "threshold" else " or 1-9km/h")


def test_raw_rates_that_point_the_other_way_are_not_shown():
    rng = np.random.default_rng(0)
    severity = rng.normal(size=20_000)
    treated = rng.logistic(2 * severity) > 0
    frame = pd.DataFrame({"severity": severity, "care": np.where(treated, "drug", "rest")})
    frame = with_outcome(frame, 2 * severity - treated, rng)
    assert frame["y"][treated].mean() > frame["y"][~treated].mean()
    claim = said(learned(frame, events={"reference_levels": {"care": "rest"}}))["care = drug"]
    assert re.match(r"6\d% lower odds with the other fields equal, though the raw", claim)  # 1 - exp(-1)
    assert "against" not in claim


def test_raw_rates_that_overstate_an_effect_come_with_the_model_s():
    rates = {"overall": {"events": 300, "positives": 100}, "rates": {"vip": {"events": 100, "positives": 80}}}
    assert said(sized_update({"vip": (1.0, 0.5)}, **rates)) == {
        "vip = 1": "80% dead, against 10% (100 events); with the other fields equal, 1.6 times the odds"
    }


def test_weights_give_weighted_rates_and_are_not_called_events():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"vip": rng.integers(0, 2, 2_000), "w": rng.integers(1, 9, 2_000)})
    frame = with_outcome(frame, frame["vip"] - 2, rng)
    sums = frame.assign(y=frame["y"] * frame["w"]).groupby("vip").sum()
    claim = said(learned(frame, weight="w"))["vip = 1"]
    assert numbers(claim)[:2] == pytest.approx((100 * sums["y"] / sums["w"])[::-1].tolist(), abs=0.5)
    assert claim.endswith(f"(a weight of {sums['w'][1]:,})")
    assert "a weight of" in said(learned(frame.assign(w=frame["w"] / frame["w"].mean()), weight="w"))["vip = 1"]


def test_missing_values_have_their_own_sentence_and_are_no_zeros():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"vip": rng.choice([0, 1, np.nan], 6_000)})
    frame = with_outcome(frame, frame["vip"].fillna(3) - 2, rng)
    claims, rate = said(learned(frame)), 100 * frame.groupby(frame["vip"].fillna(-1))["y"].mean()
    assert numbers(claims["vip = 1"])[:2] == pytest.approx([rate[1], rate[0]], abs=0.5)
    assert numbers(claims["vip is missing"])[0] == pytest.approx(rate[-1], abs=0.5)


@pytest.mark.parametrize(("family", "words"), [("poisson", r"[\d.]+ times the rate"), ("gaussian", "y higher by .*")])
def test_other_families_speak_of_means_and_never_of_odds(family, words):
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"vip": rng.integers(0, 2, 3_000), "x": rng.normal(size=3_000)})
    frame["y"] = rng.poisson(np.exp(frame["vip"] + 0.5 * frame["x"]))
    claims, means = said(learned(frame, family=family)), frame.groupby("vip")["y"].mean()
    assert claims.pop("vip = 1").startswith(f"mean y {means[1]:.2f}, against {means[0]:.2f}")
    assert re.fullmatch(words, *claims.values())


def test_with_an_offset_raw_means_are_not_compared():
    rng = np.random.default_rng(4)
    frame = pd.DataFrame({"vip": rng.integers(0, 2, 3_000)})
    frame["exposure"] = frame["vip"] * 0.5
    frame["y"] = rng.poisson(np.exp(2 + math.log(2) * frame["vip"] + frame["exposure"]))
    assert said(learned(frame, family="poisson", offset="exposure"))["vip = 1"].startswith("2.0 times the rate (")


def test_a_field_of_many_levels_shows_three_and_counts_the_rest():
    rng = np.random.default_rng(5)
    shop = rng.choice(8, 20_000, p=[0.3] + [0.1] * 7)
    frame = with_outcome(pd.DataFrame({"shop": [f"s{each}" for each in shop]}), (shop > 0) + shop / 4 - 3, rng)
    [driver] = answer_of(learned(frame)).drivers
    assert [each.subject for each in driver.sentences] == ["shop = s7", "shop = s6", "shop = s5"]
    assert driver.remark == "and 4 more values; compared with s0"


def test_a_doubtful_level_of_a_certain_field_says_so():
    update = make_update(
        1,
        {"shop=a": 1.0, "shop=b": 0.6},
        fields={"shop": {"probability": 1.0, "importance": 1.0}},
        columns={f"shop={level}": {"kind": "level", "field": "shop", "level": level} for level in "ab"},
        encoding={"reference_levels": {"shop": "c"}},
    )
    assert said(update) == {"shop = a": "1.6 times the odds", "shop = b": "1.6 times the odds; not sure (0.600)"}


def test_a_small_effect_folds_but_a_rare_large_one_and_a_leak_do_not():
    effects = {"main": (0.98, 2.0), "tiny": (0.005, 0.05), "rare": (0.005, 3.0), "leaky": (0.01, 0.05)}
    answer = answer_of(sized_update(effects, warnings=[{"code": "possible-leak", "message": "", "fields": ["leaky"]}]))
    assert [(each.name, each.may_leak) for each in answer.drivers] == [("main", 0), ("leaky", 1), ("rare", 0)]
    assert [each.name for each in answer.small] == ["tiny"]
    assert '"leaky" may give the outcome away' in answer.cautions[0]


def test_a_hundred_equal_drivers_do_not_fold():
    answer = answer_of(sized_update({f"x{index}": (0.01, 0.1) for index in range(100)}))
    assert (len(answer.drivers), answer.small) == (100, [])


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_gaussian_effect_folds_whatever_the_outcome_s_unit(scale):
    effects = {"main": (0.99, scale), "tiny": (0.005, scale / 20), "rare": (0.005, scale)}
    assert [each.name for each in answer_of(sized_update(effects, family="gaussian")).small] == ["tiny"]


def test_a_group_is_one_row_although_no_member_is_selected():
    answer = answer_of(GROUP)
    [row] = answer.drivers
    assert (row.name, row.share, row.probability) == ("one of day_minutes, day_charge, day_cost", 1.0, 0.99)
    assert list(map(str, row.sentences)) == ["day_minutes, 100 to 200: 2.7 times the odds"]
    assert (answer.headline, answer.doubtful) == ("1 group of near-copies selected.", [("maybe", 0.3)])
    assert notes.selected_count(GROUP) == "1 group selected"


def test_groups_of_the_levels_of_two_fields_are_one_row():
    update = make_update(
        1,
        dict.fromkeys(["a=x=1", "b=x", "a=y", "b=y"], 0.49),
        fields={name: {"probability": 0.7, "importance": 0.5} for name in "ab"},
        groups=[
            {"columns": columns, "probability": 0.98, "coefficient": 1.0, "std_error": 0.1}
            for columns in (["a=x=1", "b=x"], ["b=y", "a=y"])
        ],
    )
    [row] = answer_of(update).drivers
    assert (row.name, row.share) == ("one of a, b", 1.0)
    assert [each.subject for each in row.sentences] == ["a = x=1", "b = y"]


def test_dependent_events_put_the_probabilities_in_doubt_unless_they_are_corrected():
    answer = answer_of(DEPENDENT)
    assert "alike by user and their order" in answer.cautions[0]
    assert [each.is_overstated for each in answer.drivers] == [True, False]
    assert "if the events were independent" in answer.notes[0]
    adjusted = DEPENDENT.dependence.model_copy(update={"mode": "adjust", "unit": "user", "since_event": 1200})
    answer = answer_of(DEPENDENT.model_copy(update={"dependence": adjusted, "warnings": []}))
    assert (answer.cautions, answer.drivers[0].is_overstated) == ([], False)
    assert re.match("Corrected for events that are alike by user.*1,200.*plan 12", answer.notes[1])


def test_a_correction_from_too_few_units_is_not_presented_as_safe():
    frame = clustered.users(np.random.default_rng(6), 4_000, 8, noise=2)
    answer = answer_of(clustered.learned(frame, unit="user_id"))
    assert "correction for dependent events is incomplete" in answer.cautions[0]
    assert "alike by user_id" in answer.notes[-1]


def test_an_update_with_no_fields_has_no_answer():
    assert answer_of(make_update()) is None


def test_a_number_with_no_quartiles_is_given_per_unit_and_never_folds():
    fields = {"main": {"probability": 1, "importance": 0.999}, "cents": {"probability": 1, "importance": 0.001}}
    update = sized_update({"main": (0.999, 1.0), "cents": (0.001, 3e-6)}, fields=fields)
    assert list(map(str, answer_of(update).drivers[1].sentences)) == ["cents, per unit: 0.00030% higher odds"]


def test_a_shortened_update_says_the_same_of_its_selected_fields(crashes):
    update = learned(crashes, "dead", positive="dead")
    assert said(shortened(update)) == said(update)


def test_sums_that_began_in_an_older_model_say_from_when_they_count():
    since = {"n_positives": 200, "quartiles": 200}
    update = sized_update({"age": (1.0, 1.0)}, n_positives=7, counted_since=since, phase="warmup")
    assert "only after event 200" in answer_of(update).notes[-1]
    assert re.match(r"From 300 events; of the last 100, 7 were positive\. .*provisional", answer_of(update).basis)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (2.34, "2.3 times the odds"),
        (9.97, "10 times the odds"),
        (1.3, "30% higher odds"),
        (0.43, "57% lower odds"),
        (0.004, "1/250 of the odds"),
        (1e9, "over 1,000 times the odds"),
        (1e-9, "under 1/1,000 of the odds"),
    ],
)
def test_a_ratio_is_said_as_people_say_it(value, words):
    assert phrases.ratio(math.log(value), "odds") == words


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ((0.0889, 0.0272), ("8.9%", "2.7%")),
        ((3.14e-5, 0.0), ("0.0031%", "0%")),
        ((0.99996, 1.0), ("99.9960%", "100%")),
        ((0.953, 0.6), ("95%", "60%")),
        ((0.3012, 0.3041), ("30.1%", "30.4%")),
    ],
)
def test_percentages_differ_and_are_never_a_false_0_or_100(rates, words):
    assert phrases.percentages(*rates) == words


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((1991, 1997, None), "1991 to 1997"),
        ((-0.6712, 0.0, "%"), "-0.671% to 0%"),
        ((12_345.6, 80_000, "$"), "$12,346 to $80,000"),
        ((1.00001, 1.00003, "kg"), "1.00001 kg to 1.00003 kg"),
        ((2e-9, 3.5e30, None), "2e-09 to 3.5e+30"),
    ],
)
def test_a_range_keeps_its_ends_apart(arguments, words):
    assert phrases.value_range(*arguments) == words


FINITE = st.floats(-1e150, 1e150)


@given(FINITE, FINITE, FINITE, st.floats(0, 1), st.floats(0, 1), st.sampled_from(["logistic", "poisson", "gaussian"]))
def test_any_numbers_give_a_sentence(coefficient, low, high, events, positives, family):
    update = sized_update(
        {"x": (0.5, coefficient), "flag": (0.5, coefficient)},
        family=family,
        fields={name: {"probability": 1, "importance": 0.5, "quartiles": (low, high)} for name in ("x", "flag")},
        rates={"flag": {"events": events, "positives": events * positives}},
        overall={"events": 1.0, "positives": positives},
    )
    assert not re.search("nan|inf", str(said(update)))
