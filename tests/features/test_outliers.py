import numpy as np
import pytest

from tests.support.streams import Model, Online, having, people, reasons

EVENTS = people(600)


def readings(values):
    return [{"x": value, "y": index % 2} for index, value in enumerate(np.asarray(values).tolist())]


def lost(values, size=300, warmup=300, **options):
    events = readings(values)
    online = Online(events[:warmup], **options)
    for start in range(warmup, len(events), size):
        online.encode(events[start : start + size])
    return len(events) - len(online.rows)


@pytest.mark.parametrize("place", [7, 500], ids=["warm-up", "online"])
@pytest.mark.parametrize("value", [999_999, -1e12, 1e49])
def test_one_far_outlier_is_a_dead_letter_and_leaves_the_model_as_it_was(place, value):
    model = Model([*EVENTS[:place], EVENTS[0] | {"age": value}, *EVENTS[place:]])
    assert model.refused == [(place, "outlier", "age")]
    assert "events.outlier_ranges" in model.rejects[0].message
    assert model.update.coefficients["age"] == pytest.approx(Model(EVENTS).update.coefficients["age"], rel=0.02)


def test_the_distance_is_a_setting():
    values = [*np.linspace(0, 1, 300), 50.0, 1e9]
    assert [lost(values, events={"outlier_ranges": ranges}) for ranges in (10, 1_000, np.inf)] == [2, 1, 0]


@pytest.mark.parametrize("seed", range(5))
def test_honest_heavy_tails_pass(seed):
    rng = np.random.default_rng(seed)
    mostly_zero = rng.lognormal(3, 2, 6_000) * (rng.random(6_000) < 0.03)
    for values in (rng.pareto(1.0, 6_000), rng.lognormal(0, 3, 6_000), rng.standard_cauchy(6_000), mostly_zero):
        assert lost(values, size=1_000) == 0


@pytest.mark.parametrize(
    "values",
    [
        [0.0] * 400 + [25_000.0, 0.0, 3.5],
        [1997] * 400 + [1998] * 10,
        1.01 ** np.arange(3_000),
        [*(1.7e12 + np.arange(300.0)), 1.7e12 + 30 * 86_400_000],
    ],
    ids=["zeros", "a year", "growth", "a clock that paused"],
)
def test_constant_and_trending_fields_may_move(values):
    assert lost(values) == 0


def test_a_zero_among_timestamps_is_caught():
    assert lost([*(1.7e9 + np.arange(300.0)), 0.0]) == 1


@pytest.mark.parametrize(("size", "most_lost"), [(1, 19), (7, 19), (300, 0)])
def test_a_real_shift_of_level_gets_through(size, most_lost):
    noise = np.random.default_rng(0).normal(size=400)
    assert lost([*noise[:300], *(1e7 + noise[300:])], size) <= most_lost


def test_a_repeated_error_code_is_a_shift_only_when_it_goes_on_and_on():
    start = np.linspace(0, 1, 300)
    assert lost([*start, *[1e9] * 600, *start]) == 600
    assert lost([*start, *[1e9] * 1_500]) == 900


def test_scattered_outliers_never_add_up_to_a_shift():
    online = Online(EVENTS)
    events = having(EVENTS, age=lambda index, event: 1e9 + index if index % 10 == 0 else event["age"])
    schema = online.schema
    for _ in range(3):
        assert reasons(online.encode(events)) == ["outlier"] * 60
    assert online.schema is schema
