"""With a unit, probabilities and intervals allow for events that repeat it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from streamsift import Selector
from streamsift.state import decode_state, encode_state
from tests.support import clustered
from tests.support.clustered import learned, noise_names, noise_selected, outcome, users, with_noise
from tests.support.simulation import messages, pipeline_for, warning_codes

FAMILIES = {"logistic": sm.families.Binomial(), "poisson": sm.families.Poisson(), "gaussian": sm.families.Gaussian()}
MODELS = [(family, method) for family in FAMILIES for method in ("changing", "sketch")][:-1]
# Hashing 400 users into 256 buckets changes an error by about 5%, and ours is up to 10% larger by design.
TOLERANCE = 0.25


def clustered_errors(frame, columns, family="logistic", weights=None):
    model = sm.GLM(frame["y"], sm.add_constant(frame[columns]), FAMILIES[family], var_weights=weights)
    return model.fit(cov_type="cluster", cov_kwds={"groups": frame["user_id"]}).bse[columns].to_dict()


@pytest.mark.parametrize(("family", "method"), MODELS)
def test_errors_agree_with_statsmodels_and_noise_is_not_selected(family, method):
    frame = users(np.random.default_rng(0), family=family)
    plain, update = (learned(frame, family=family, method=method, unit=unit) for unit in (None, "user_id"))
    assert noise_selected(plain) >= 4
    assert update.mpm == ["trait", "within"]
    assert update.std_errors == pytest.approx(clustered_errors(frame, update.mpm, family), rel=TOLERANCE)
    assert update.fields["trait"].design_effect > 8 > 1.6 > update.fields["within"].design_effect
    assert (update.dependence.found_by, warning_codes(update)) == (["user_id"], set())


def test_an_effect_that_differs_between_users_gets_a_wider_error_too():
    frame = users(np.random.default_rng(1), spread=0.0, slopes=0.7, noise=2)
    update = learned(frame, unit="user_id", always_include=["within"])
    assert update.fields["within"].design_effect > 5
    assert update.std_errors == pytest.approx(clustered_errors(frame, update.mpm), rel=TOLERANCE)


@pytest.mark.parametrize("coefficients", ["average", "threshold"])
def test_the_other_kinds_of_coefficient_get_robust_errors(coefficients):
    frame = users(np.random.default_rng(2), noise=5)
    update = learned(frame, unit="user_id", coefficients=coefficients)
    expected = clustered_errors(frame, [*noise_names(5), "trait", "within"])
    assert update.std_errors["trait"] == pytest.approx(expected["trait"], rel=TOLERANCE)


def test_counts_of_equal_events_give_the_errors_of_the_events_themselves():
    frame = users(np.random.default_rng(3), noise=0).assign(within=lambda each: np.sign(each["within"]))
    counts = frame.value_counts().rename("count").reset_index()
    whole, counted = learned(frame, unit="user_id"), learned(counts, unit="user_id", weight="count")
    assert counted.std_errors == pytest.approx(whole.std_errors, rel=0.05)


def test_forgetting_gives_the_design_effect_of_the_events_that_remain():
    frame = users(np.random.default_rng(4), 30_000, noise=5)
    update = learned(frame, 500, unit="user_id", half_life_events=3_000)
    weights = 0.5 ** ((59 - np.arange(30_000) // 500) / 6)
    # A forgetting model's errors are posterior ones, which exceed the sampling error by this factor.
    factor = np.sqrt(weights.sum() / (weights @ weights))
    expected = {name: error * factor for name, error in clustered_errors(frame, update.mpm, weights=weights).items()}
    assert "trait" in update.mpm
    assert update.std_errors == pytest.approx(expected, rel=TOLERANCE)


def test_workers_on_a_stale_state_reach_the_errors_of_one_worker():
    frame = users(np.random.default_rng(5), 12_000, noise=5)
    events, workers = frame.to_dict("records"), [pipeline_for(unit="user_id") for _ in range(3)]
    state = workers[0].process(workers[0].new_state(), messages(events[:3_000])).state
    for start in range(3_000, 12_000, 1_500):
        batches = [messages(events[start + k : start + 1_500 : 3]) for k in range(3)]
        ready = [
            one.summarise(one.encode(state, one.decode(batch))) for one, batch in zip(workers, batches, strict=True)
        ]
        for worker, summary in zip(workers, ready, strict=True):
            state = decode_state(encode_state(worker.infer(worker.merge(state, summary, state.position)).state))
    assert state.update.std_errors == pytest.approx(learned(frame, 500, unit="user_id").std_errors, rel=0.02)


@pytest.mark.parametrize(("n_users", "activity"), [(300, 1.0), (30, 0.3), (1_000, 2.0)])
def test_intervals_cover_the_truth(n_users, activity):
    """The noise's true coefficient is 0. Of 600 intervals, the share that cover has a standard error of 1%."""
    rng, names, covered = np.random.default_rng(n_users), noise_names(10), []
    for _ in range(60):
        frame = users(rng, 4_000, n_users, noise=10, activity=activity)
        update = learned(frame, unit="user_id", always_include=names, warmup_events=2_000)
        covered += [abs(update.coefficients[name]) < 1.96 * update.std_errors[name] for name in names]
    assert 0.92 <= np.mean(covered) <= 0.985


@pytest.mark.parametrize(("family", "method"), MODELS)
def test_on_independent_events_nothing_changes(family, method):
    frame = users(np.random.default_rng(6), 8_000, spread=0.0, noise=8, family=family)
    plain, update = (
        learned(frame, family=family, method=method, unit="user_id", dependence=mode) for mode in ("ignore", "adjust")
    )
    assert update.inclusion_probabilities == plain.inclusion_probabilities
    assert update.coefficients == plain.coefficients
    assert update.std_errors == pytest.approx(plain.std_errors, rel=0.05)


def test_overdispersed_counts_get_robust_errors_even_if_no_unit_repeats():
    rng = np.random.default_rng(7)
    frame = users(rng, 8_000, noise=0).assign(user_id=np.arange(8_000))
    frame["y"] = rng.poisson(np.exp(1 + frame["within"] / 2) * rng.gamma(1, 1, 8_000))
    update = learned(frame, unit="user_id", family="poisson")
    assert update.std_errors == pytest.approx(clustered_errors(frame, update.mpm, "poisson"), rel=TOLERANCE)


@pytest.mark.parametrize("method", ["changing", "sketch"])
def test_near_copies_of_noise_do_not_hide_its_dependence(method):
    """Given its copy, such a column varies within a user, so its own design effect is near 1."""
    rng = np.random.default_rng(8)
    frame = users(rng, noise=10)
    for name in noise_names(10):
        frame[f"{name}_copy"] = frame[name] + rng.normal(0, 0.05, len(frame))
    update = learned(frame, 5_000, unit="user_id", method=method)
    assert (noise_selected(update), update.groups) == (0, [])


def test_a_column_that_one_user_has_is_not_certain():
    """The fit leaves that user no residual, so the plain sandwich gives the column a variance near 0."""
    rng = np.random.default_rng(9)
    frame = users(rng, 30_000, 100, noise=0, activity=0.0)
    effects = np.append(1.5, rng.normal(size=99))[frame["user_id"] - 1]
    frame = frame.assign(y=outcome(rng, effects, "logistic"), only=(frame["user_id"] == 1).astype(int))
    assert learned(frame, 5_000).inclusion_probabilities["only"] > 0.999
    assert learned(frame, 5_000, unit="user_id").inclusion_probabilities["only"] < 0.1


def test_a_column_that_comes_late_is_corrected_too():
    frame = users(np.random.default_rng(10), 30_000)
    selector = Selector(unit="user_id")
    learned(frame[:4_000].drop(columns=noise_names()), selector=selector)
    update = learned(frame[4_000:], selector=selector)
    assert noise_selected(update) == 0
    assert update.fields["noise0"].design_effect > 5


@pytest.mark.parametrize(
    ("stream", "unit", "model", "driver"),
    [
        (clustered.ratings, "lecturer_id", {"unit": "lecturer_id"}, "lectage"),
        (clustered.flights, "day", {"unit": "day"}, "hour"),
        (clustered.flights, "day", {"dependence": "adjust", "ignore": ["day"]}, "hour"),
    ],
)
def test_on_real_streams_noise_is_not_selected(stream, unit, model, driver):
    frame, rng = stream(), np.random.default_rng(11)
    assert noise_selected(learned(with_noise(rng, frame, unit), 10_000)) >= 5
    updates = [learned(with_noise(rng, frame, unit), 10_000, **model) for _ in range(2)]
    assert np.mean([noise_selected(update) for update in updates]) <= 0.5
    assert all(driver in update.mpm for update in updates)


@pytest.mark.parametrize("mean", [0.3, 20])
def test_overdispersed_counts_are_warned_of_and_get_the_errors_of_a_robust_fit(mean):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=10_000), "noise": rng.normal(size=10_000)})
    means = mean * np.exp(0.5 * frame["x"])
    plain, spread = (frame.assign(y=rng.poisson(means * each)) for each in (1, rng.gamma(0.25, 4, len(frame))))
    assert not learned(plain, 2_000, family="poisson").warnings
    assert [each.code for each in learned(spread, 2_000, family="poisson").warnings] == ["overdispersed"]
    update = learned(spread, 2_000, family="poisson", dependence="adjust")
    robust = sm.GLM(spread["y"], sm.add_constant(frame["x"]), sm.families.Poisson()).fit(cov_type="HC0")
    assert (update.mpm, update.warnings) == (["x"], [])
    assert update.std_errors["x"] == pytest.approx(robust.bse["x"], rel=0.35)
