from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit, softmax

from streamsift import InputError, Selector
from tests.support.simulation import coefficient_vector, names_for, updates_of

FAMILIES = {"logistic": sm.families.Binomial(), "poisson": sm.families.Poisson(), "gaussian": sm.families.Gaussian()}


def simulate(family, n, weighted, with_offsets, effects=(0.5, -0.3, 0.0)):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, len(effects)))
    beside = {"weights": rng.integers(1, 5, n).astype(float)} if weighted else {}
    if with_offsets:
        beside["offsets"] = 0.4 * X[:, -1] + rng.uniform(-0.5, 0.5, n)
    predictor = 0.2 + X @ effects + beside.get("offsets", 0)
    y = {
        "logistic": rng.random(n) < expit(predictor),
        "poisson": rng.poisson(np.exp(predictor)),
        "gaussian": 50 + predictor + 2 * rng.normal(size=n),
    }[family]
    return X + 3, y.astype(float), beside


def offline(family, X, y, beside):
    design = np.column_stack([np.ones(len(y)), X])
    model = sm.GLM(y, design, FAMILIES[family], offset=beside.get("offsets"), freq_weights=beside.get("weights"))
    return model.fit(tol=1e-12)


def full_model(X, family, **settings):
    return Selector(names_for(X), family=family, always_include=names_for(X), prior_scale=np.inf, **settings)


@pytest.mark.parametrize(("family", "weighted", "with_offsets"), list(product(FAMILIES, [False, True], [False, True])))
def test_one_batch_equals_statsmodels(family, weighted, with_offsets):
    X, y, beside = simulate(family, 500, weighted, with_offsets)
    update, expected = full_model(X, family).update(X, y, **beside), offline(family, X, y, beside)
    np.testing.assert_allclose(coefficient_vector(update, names_for(X)), expected.params, atol=1e-6)
    np.testing.assert_allclose(list(update.std_errors.values()), expected.bse[1:], rtol=1e-5)
    np.testing.assert_allclose(update.predict(X, offsets=beside.get("offsets")), expected.fittedvalues, rtol=1e-6)
    assert update.n_effective == beside.get("weights", np.ones(500)).sum()


@pytest.mark.parametrize(("family", "method"), list(product(FAMILIES, ["changing", "sketch"])))
def test_a_weighted_stream_with_offsets_stays_close_to_statsmodels(family, method):
    X, y, beside = simulate(family, 6000, weighted=True, with_offsets=True)
    update = updates_of(full_model(X, family, method=method, warmup_events=600), X, y, **beside)[-1]
    expected = offline(family, X, y, beside)
    assert (np.abs(coefficient_vector(update, names_for(X)) - expected.params) < 0.25 * expected.bse).all()
    np.testing.assert_allclose(list(update.std_errors.values()), expected.bse[1:], rtol=0.03)


@pytest.mark.parametrize(("family", "method"), list(product(FAMILIES, ["changing", "sketch"])))
def test_probabilities_with_offsets_agree_with_enumerating_statsmodels_fits(family, method):
    X, y, beside = simulate(family, 4000, weighted=False, with_offsets=True, effects=(0.4, 0.09, 0.04, 0.0))
    models = np.array(list(product([False, True], repeat=4)))
    scores = [offline(family, X[:, model], y, beside).llf - 0.5 * model.sum() * np.log(len(y)) for model in models]
    update = updates_of(Selector(names_for(X), family=family, method=method), X, y, size=500, **beside)[-1]
    np.testing.assert_allclose(list(update.inclusion_probabilities.values()), softmax(scores) @ models, atol=0.02)


def test_a_weight_counts_as_that_many_copies():
    X, y, beside = simulate("logistic", 300, weighted=True, with_offsets=False)
    copies = np.repeat(np.arange(300), beside["weights"].astype(int))
    weighted, copied = Selector().update(X, y, **beside), Selector().update(X[copies], y[copies])
    assert weighted.inclusion_probabilities == pytest.approx(copied.inclusion_probabilities, abs=1e-9)
    assert weighted.coefficients == pytest.approx(copied.coefficients, abs=1e-6)


def test_only_a_logistic_model_gives_probabilities():
    X, y, _ = simulate("poisson", 100, weighted=False, with_offsets=False)
    with pytest.raises(InputError, match=r"Use predict\(\)"):
        Selector(family="poisson").update(X, y).predict_proba(X)


@pytest.mark.parametrize("method", ["changing", "sketch"])
@pytest.mark.parametrize("far", [150, 500, 5000])
def test_a_far_row_with_an_ordinary_count_does_not_ruin_a_poisson_model(method, far):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 3))
    y = rng.poisson(np.exp(X[:, 0] + 0.5 * X[:, 1]))
    X[700, 0] = far
    update = updates_of(Selector(family="poisson", method=method, warmup_events=600), X, y)[-1]
    assert update.n_events == 1500
    assert "fit-not-converged" not in {warning.code for warning in update.warnings}
    assert update.coefficients["x1"] == pytest.approx(0.5, abs=0.1)
