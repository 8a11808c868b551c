"""The warning `possible-leak`: the fields that get it, those that do not, and its words."""

import numpy as np
import pandas as pd
import pytest

from streamsift import Selector
from tests.support import datasets
from tests.support.leak_cases import HONEST, LEAKS, background, labels, leaks_of, reasons, some, updates_for
from tests.support.simulation import warning_codes


def message(update, code="possible-leak"):
    return next(warning.message for warning in update.warnings if warning.code == code)


def case(name, n=3000, rate=0.3):
    return (LEAKS | HONEST)[name](np.random.default_rng(0), n, rate)


@pytest.mark.parametrize(("n", "rate", "size"), [(4000, 0.3, 2000), (12_000, 0.02, 6000)], ids=["common", "rare"])
class TestSimulatedFields:
    @pytest.mark.parametrize("name", LEAKS)
    def test_a_leak_is_named(self, name, n, rate, size):
        assert leaks_of(updates_for(*case(name, n, rate), size)[-1]) == ["suspect"]

    @pytest.mark.parametrize("name", HONEST)
    def test_an_honest_driver_is_not(self, name, n, rate, size):
        assert not any(map(leaks_of, updates_for(*case(name, n, rate), size)))


def test_the_crash_data_has_one_leak_and_its_honest_drivers_get_no_warning():
    frame = datasets.raw("crash").drop(columns="rownames")
    y = frame.pop("dead") == "dead"
    assert leaks_of(updates_for(frame, y, 7000)[-1]) == ["injSeverity"]
    updates = updates_for(frame, y, 7000, ignore=["injSeverity"])
    assert {"seatbelt=none", "ageOFocc"} <= set(updates[-1].mpm)
    assert not any(map(leaks_of, updates))


def test_the_delays_of_flights_give_away_that_they_are_late():
    frame = datasets.raw("flights")[["dep_delay", "arr_delay", "carrier", "distance", "hour"]][:12_000]
    y = frame["arr_delay"] > 15
    update = Selector().update(frame, y)
    assert leaks_of(update) == ["arr_delay", "dep_delay"]
    assert f"at most 15 for all {(~y).sum():,} negatives, and at least 16 for all {y.sum():,} pos" in message(update)
    assert leaks_of(Selector(ignore=["arr_delay"]).update(frame, y)) == ["dep_delay"]


def test_the_message_has_exact_counts_and_the_cure():
    frame, y = case("text for a third, with strays", 6000)
    text, has = message(updates_for(frame, y)[-1]), frame["suspect"].notna()
    assert f"filled in for {(has & y).sum():,} of {y.sum():,} positives, but for {(has & ~y).sum()} of" in text
    assert "--ignore suspect (model.ignore)" in text
    assert "weighted" not in text


def test_the_message_names_the_reference_level_and_counts_only_events_with_the_field():
    y = np.arange(3000) % 3 > 0
    status = np.where(y, "closed", np.where(np.arange(3000) % 2, "open", "new"))
    text = message(Selector().update(pd.DataFrame({"status": np.where(np.arange(3000) < 1500, status, None)}), y))
    assert '"closed" for 1,000 of 1,000 positives, but for 0 of 500 negatives, among the events that have it' in text


def test_a_name_that_a_shell_would_read_is_not_put_into_the_flag():
    frame, y = case("exact copy")
    update = Selector().update(frame.rename(columns={"suspect": "a; b\x1b"}), y)
    assert leaks_of(update) == ["a; b\x1b"]
    assert "--ignore FIELD" in message(update)
    assert message(update).isprintable()


def test_leaks_that_share_their_probability_are_all_named():
    rng = np.random.default_rng(0)
    frame, y = case("near-proxy")
    copies = {f"copy{index}": frame["suspect"] + 0.01 * rng.normal(size=len(y)) for index in range(8)}
    update = Selector().update(frame.assign(**copies), y)
    assert sum(update.inclusion_probabilities[name] < 0.5 for name in copies) >= 7
    assert set(leaks_of(update)) == {"suspect", *copies}


def test_duplicates_and_leaks_of_different_kinds_are_all_named():
    rng = np.random.default_rng(1)
    frame, y = case("exact copy")
    frame = frame.assign(again=y, reason=reasons(rng, some(rng, y, 0.4)), score=4 * y + rng.normal(size=len(y)))
    assert set(leaks_of(Selector().update(frame, y))) == {"suspect", "again", "reason", "score"}


def test_separation_still_fires_and_leaves_the_cure_to_the_leak():
    frame, y = case("exact copy")
    assert "model.ignore" not in message(Selector().update(frame, y), "separation")
    few = Selector().update(frame[:25], y[:25])
    assert not leaks_of(few)
    assert "model.ignore" in message(few, "separation")


def test_a_field_that_is_left_out_gets_no_warning():
    frame, y = case("exact copy")
    frame["suspect"] = np.where(y, pd.date_range("2024", periods=len(y), freq="h").astype(str), None)
    update = Selector().update(frame, y)
    assert "field-left-out" in warning_codes(update)
    assert not leaks_of(update)


@pytest.mark.parametrize("weight", [1.0, 1000.0])
@pytest.mark.parametrize("n", [12, 40, 150])
def test_chance_among_many_columns_is_no_leak_whatever_the_weights(n, weight):
    rng = np.random.default_rng(n)
    X = np.hstack([rng.normal(size=(n, 60)), rng.random((n, 60)) < 0.1, rng.lognormal(0, 3, (n, 30))])
    y = labels(rng, 2 * X[:, 0], 0.3)
    assert not leaks_of(Selector().update(X, y, weights=np.full(n, weight)))


@pytest.mark.parametrize("n", [120, 300, 600])
def test_an_overfitted_model_does_not_make_an_honest_slope_a_leak(n):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(n, 80))
        assert not leaks_of(Selector().update(X, labels(rng, 3 * X[:, 0], 0.5)))


@pytest.mark.parametrize("method", ["sketch", "offline"])
@pytest.mark.parametrize("name", ["status", "near-proxy"])
def test_other_methods_find_a_leak(method, name):
    assert leaks_of(Selector(method=method).update(*case(name, 1000))) == ["suspect"]


def test_with_forgetting_the_warning_follows_a_field_that_turns_into_a_copy_and_back():
    rng = np.random.default_rng(0)
    frame, y = case("exact copy", 9000)
    frame["suspect"] = np.where(np.arange(9000) // 3000 == 1, y, rng.random(9000) < 0.3)
    updates = updates_for(frame, y, half_life_events=400)
    assert [leaks_of(update) for update in updates[2::3]] == [[], ["suspect"], []]
    assert "weighted" in message(updates[5])


class TestOtherFamilies:
    @staticmethod
    def stream(family, effect=0.5):
        rng = np.random.default_rng(0)
        frame = background(rng, 2000)
        predictor = effect * frame["a"].to_numpy()
        y = rng.poisson(np.exp(0.7 + predictor)) if family == "poisson" else predictor + rng.normal(size=2000)
        return rng, frame, y

    @pytest.mark.parametrize("family", ["poisson", "gaussian"])
    @pytest.mark.parametrize(
        "make",
        [
            lambda rng, y: 7 - 3 * y + 0.3 * rng.normal(size=len(y)),
            lambda rng, y: [f"band {round(2 * value)}" for value in y],
            lambda rng, y: np.where(rng.random(len(y)) < 0.4, y, np.nan),
            lambda rng, y: reasons(rng, y > 0),
        ],
        ids=["noisy copy", "bands", "copy with gaps", "filled in above 0"],
    )
    def test_a_function_of_the_outcome_is_named(self, family, make):
        rng, frame, y = self.stream(family)
        assert leaks_of(Selector(family=family).update(frame.assign(suspect=make(rng, y)), y)) == ["suspect"]

    def test_the_share_of_variance_is_the_squared_correlation(self):
        rng, frame, y = self.stream("gaussian")
        x = y + 0.15 * rng.normal(size=len(y))
        assert f"{np.corrcoef(x, y)[0, 1] ** 2:.1%}" in message(
            Selector(family="gaussian").update(frame.assign(x=x), y)
        )

    def test_the_revenue_of_a_count_is_named(self):
        rng, frame, y = self.stream("poisson")
        update = Selector(family="poisson").update(frame.assign(revenue=y * rng.lognormal(size=len(y))), y)
        assert leaks_of(update) == ["revenue"]

    @pytest.mark.parametrize(("family", "effect"), [("gaussian", 3), ("poisson", 1), ("poisson", 2)])
    def test_a_strong_honest_effect_is_not(self, family, effect):
        _, frame, y = self.stream(family, effect)
        assert not any(map(leaks_of, updates_for(frame, y, 250, family=family)))
