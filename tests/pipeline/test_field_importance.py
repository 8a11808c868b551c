"""Each field's importance, against decompositions that are computed from the rows."""

from functools import cache
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, xlogy

from streamsift import Selector
from tests.support import datasets
from tests.support.simulation import logistic_rows, offline_mode

CRASH_FIELDS = ["dvcat", "seatbelt", "ageOFocc", "frontal"]


def learned(frame, size=2_000, **settings):
    selector = Selector(**settings)
    return [selector.update(frame.iloc[start : start + size]) for start in range(0, len(frame), size)][-1]


def shares(update):
    found = {name: field.importance for name, field in update.fields.items()}
    assert min(found.values()) >= 0
    assert sum(found.values()) == pytest.approx(1)
    return found


def shapley_shares_of_deviance(frame, y):
    """Each field's gain in log-likelihood, averaged over all the orders in which the fields can enter."""

    @cache
    def log_likelihood(fields):
        if not fields:
            return len(y) * (xlogy(y.mean(), y.mean()) + xlogy(1 - y.mean(), 1 - y.mean()))
        X = pd.get_dummies(frame[sorted(fields)], drop_first=True).to_numpy(float)
        predictor = X @ offline_mode(X, y)[0]
        for _ in range(20):
            predictor += np.log(y.mean() / expit(predictor).mean())
        return (y * predictor - np.logaddexp(0, predictor)).sum()

    gains = dict.fromkeys(frame, 0.0)
    for order in permutations(frame):
        for at, field in enumerate(order):
            gains[field] += log_likelihood(frozenset(order[: at + 1])) - log_likelihood(frozenset(order[:at]))
    return {field: gain / sum(gains.values()) for field, gain in gains.items()}


def mixed_frame():
    rng, n = np.random.default_rng(0), 6_000
    a, plan = rng.normal(size=n), rng.choice(["basic", "plus", "pro"], n, p=[0.5, 0.3, 0.2])
    b = 0.6 * a + 0.8 * rng.normal(size=n)
    predictor = 0.8 * a - 0.5 * b + 0.8 * (plan == "plus") - 0.9 * (plan == "pro")
    echo = a + 0.5 * rng.normal(size=n)
    return pd.DataFrame({"a": a, "b": b, "plan": plan, "echo": echo, "y": 1 * (rng.random(n) < expit(predictor))})


def test_the_crash_data_is_shared_out_as_its_deviance_is_and_age_is_among_the_strongest():
    frame = datasets.raw("crash").iloc[::2]
    update = learned(frame[[*CRASH_FIELDS, "dead"]], label="dead", positive="dead")
    expected = shapley_shares_of_deviance(frame[CRASH_FIELDS], (frame["dead"] == "dead").to_numpy(float))
    assert shares(update) == pytest.approx(expected, abs=0.04)
    assert "ageOFocc" in list(update.fields)[:3]
    assert update.fields["ageOFocc"].quartiles == pytest.approx(frame["ageOFocc"].quantile([0.25, 0.75]), abs=1)


def test_a_rare_level_with_many_of_the_positives_is_important():
    rng, n = np.random.default_rng(0), 30_000
    frame = pd.DataFrame({"x": rng.normal(size=n), "flag": 1.0 * (rng.random(n) < 0.01)})
    y = 1.0 * (rng.random(n) < expit(-4.5 + 0.7 * frame["x"] + 4 * frame["flag"])).to_numpy()
    expected = shapley_shares_of_deviance(frame, y)
    assert shares(learned(frame.assign(y=y), 10_000)) == pytest.approx(expected, abs=0.07)


def test_gaussian_shares_are_the_relative_weights_of_a_least_squares_fit():
    frame = mixed_frame()
    frame["y"] = frame["a"] - 0.7 * frame["b"] + (frame["plan"] == "pro") + np.random.default_rng(1).normal(size=6_000)
    X = np.column_stack([frame["a"], frame["b"], frame["plan"] == "pro"]).astype(float)
    X -= X.mean(axis=0)
    contributions = X * np.linalg.lstsq(X, frame["y"], rcond=None)[0]
    left, _, right = np.linalg.svd(contributions, full_matrices=False)
    components = left @ right  # the orthonormal columns nearest to the contributions
    loadings = (contributions.T @ components) ** 2
    weights = loadings / loadings.sum(axis=0) @ (frame["y"].to_numpy() @ components) ** 2
    expected = dict(zip(["a", "b", "plan"], weights / weights.sum(), strict=True))
    assert shares(learned(frame, family="gaussian")) == pytest.approx(expected | {"echo": 0}, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "settings", "within"),
    [
        (lambda frame: frame.assign(a=frame["a"] * 1e6 + 1.7e9, b=frame["b"] * -1e-6), {}, 1e-6),
        (lambda frame: frame[frame.columns[::-1]], {}, 1e-6),
        (lambda frame: frame, {"events": {"reference_levels": {"plan": "pro"}}}, 1e-3),
        (lambda frame: frame, {"size": 250}, 0.005),
        (lambda frame: frame, {"method": "sketch"}, 0.01),
        (lambda frame: frame, {"method": "offline"}, 0.02),
        (lambda frame: frame, {"coefficients": "average"}, 1e-6),
        (lambda frame: frame, {"coefficients": "threshold"}, 1e-6),
    ],
    ids=["scale", "order", "reference", "batches", "sketch", "offline", "average", "threshold"],
)
def test_the_shares_do_not_depend_on(change, settings, within):
    expected = shares(learned(mixed_frame()))
    assert expected["echo"] == 0
    assert shares(learned(change(mixed_frame()), **settings)) == pytest.approx(expected, abs=within)


def test_near_copies_together_keep_the_share_of_their_driver():
    rng = np.random.default_rng(0)
    X, y = logistic_rows(rng, 6_000, [0.6, 0.6])
    alone = pd.DataFrame({"driver": X[:, 0], "other": X[:, 1], "y": y})
    copies = {f"copy{number}": X[:, 0] + 0.01 * rng.normal(size=len(y)) for number in range(4)}
    update = learned(alone.assign(**copies))
    (group,) = update.groups
    assert set(group.columns) <= {"driver", *copies}
    together = sum(shares(update)[name] for name in group.columns)
    assert together == pytest.approx(shares(learned(alone))["driver"], abs=0.005)


def test_a_certain_but_tiny_effect_stays_tiny_beside_a_strong_field_that_it_goes_with():
    rng, n = np.random.default_rng(0), 5_000
    strong = rng.normal(size=n)
    tiny = 0.8 * strong + 0.6 * rng.normal(size=n)
    frame = pd.DataFrame({"strong": strong, "tiny": tiny, "y": strong + 0.02 * tiny + 0.05 * rng.normal(size=n)})
    field = learned(frame, family="gaussian").fields["tiny"]
    assert field.probability > 0.999
    assert 0 < field.importance < 0.002


def test_a_field_gets_nothing_for_going_with_the_offset():
    rng, n = np.random.default_rng(0), 5_000
    a, b = rng.normal(size=(2, n))
    frame = pd.DataFrame({"a": a, "b": b, "exposure": a, "y": rng.poisson(np.exp(1 + a + 0.3 * a + 0.3 * b))})
    assert shares(learned(frame, family="poisson", offset="exposure")) == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.05)


def test_noise_explains_nothing():
    X, y = logistic_rows(np.random.default_rng(0), 3_000, [0, 0, 0])
    update = Selector().update(X, y)
    assert [field.importance for field in update.fields.values()] == [0, 0, 0]
    assert (update.mpm, update.rates, update.expected_false_selections) == ([], {}, 0)
