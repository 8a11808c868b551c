"""What `offline` and `fixed` must both do, through the Python API."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import betaln

from streamsift import Selector
from streamsift.errors import InputError
from streamsift.inference.methods.baselines import quadratics
from tests.support.logistic import Sample, published

pytestmark = pytest.mark.parametrize("method", ["offline", "fixed"])

PRIORS = {
    "uniform": ({}, lambda model: 0.0),
    "by feature": (
        {"model_prior": "bernoulli", "prior_inclusion": 0.3, "feature_priors": {"x4": 0.98}},
        lambda model: np.log(np.where(model, [0.3] * 4 + [0.98], [0.7] * 4 + [0.02])).sum(),
    ),
    "forced and capped": (
        {"model_prior": "beta-binomial", "always_include": ["x4"], "max_size": 2},
        lambda model: betaln(model.sum(), 6 - model.sum()) if model[4] and model.sum() <= 3 else -np.inf,
    ),
}


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_posterior_equals_an_enumeration_with_statsmodels(method, prior, weighted):
    sample, (settings, log_prior) = Sample.draw(1500, [0.5, 0.15, 0.12, 0, 0], weighted=weighted), PRIORS[prior]
    sample = sample.with_borderline_column(1)
    selector = Selector(method=method, prior_scale=np.inf, warmup_events=1000, iterations=40_000, **settings)
    update = sample.feed(selector, 500)
    (inclusion, coefficients, errors), exact = published(update), sample.posterior(log_prior)

    assert (update.phase, update.coefficient_method) == ("online", "average")
    assert update.sampler == {"offline": "mc3", "fixed": "enumerate"}[method]
    assert ((exact[0] > 0.1) & (exact[0] < 0.9)).any()
    assert inclusion == pytest.approx(exact[0], abs=0.03)
    assert coefficients == pytest.approx(exact[1], abs=0.015)
    assert errors == pytest.approx(exact[2][1:], abs=0.004)


@pytest.mark.parametrize("again", range(5))  # The rounding must not depend on where the arrays lie.
def test_a_saved_state_goes_on_as_if_nothing_had_happened(method, again):
    sample = Sample.draw(1500, [0.5, 0.2] + [0] * 14)
    steady = restored = Selector(method=method, warmup_events=900, iterations=500, burn_in=100)
    for first in range(0, 1500, 300):
        restored, rows = Selector.from_bytes(restored.to_bytes()), slice(first, first + 300)
        one, other = (each.update(sample.X[rows], sample.y[rows]) for each in (steady, restored))
        assert (one.inclusion_probabilities, one.coefficients) == (other.inclusion_probabilities, other.coefficients)


def levels(rng, n, effects):
    colour = rng.choice(list(effects), n)
    frame = pd.DataFrame({"colour": colour, "noise": rng.normal(size=n)})
    return frame, rng.logistic(frame["colour"].map(effects)) > 0


def test_grouped_levels_enter_together(method):
    frame, y = levels(np.random.default_rng(0), 1000, {"red": 0, "green": 0, "blue": 0, "grey": 2})
    update = Selector(method=method, group_levels=True).update(frame, y)
    assert len(update.mpm) == 3
    assert "noise" not in update.mpm


def test_a_level_after_the_warm_up_can_enter_only_offline(method):
    rng, selector = np.random.default_rng(0), Selector(method=method, warmup_events=500)
    selector.update(*levels(rng, 500, {"red": 0, "green": 0}))
    update = selector.update(*levels(rng, 900, {"red": 0, "green": 0, "blue": 2}))
    assert update.inclusion_probabilities["colour=blue"] == {"offline": 1, "fixed": 0}[method]


@pytest.mark.parametrize("prior_scale", [2.5, np.inf])
def test_one_class_separation_and_collinear_columns_stay_finite(method, prior_scale):
    X = np.random.default_rng(0).normal(size=(600, 16))
    X[:, 1], X[:, 2], X[:, 3] = X[:, 4] + X[:, 5], 7.0, 1.7e9 + 100 * X[:, 3]
    X[:50, 0] = -abs(X[:50, 0])
    selector = Selector(method=method, prior_scale=prior_scale, warmup_events=300, iterations=400, burn_in=200)
    for rows in (slice(0, 1), slice(1, 50), slice(50, 300), slice(300, 600)):
        update = selector.update(X[rows], X[rows, 0] > 0)
    assert update.mpm == ["x0"]
    assert ((update.predict_proba(X) > 0.5) == (X[:, 0] > 0)).mean() > 0.98


def test_too_many_visited_models_are_refused_with_the_cure(method, monkeypatch):
    monkeypatch.setattr(quadratics, "MAX_VALUES", 100)
    with pytest.raises(InputError, match=r"model\.max_size"):
        Sample.draw(300, [0.2] * 16).feed(Selector(method=method, iterations=500, burn_in=0), 300)
