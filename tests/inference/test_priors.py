"""The settings that shape the prior, against a brute-force enumeration of least-squares fits."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import betaln, expit, softmax

from streamsift import Selector
from tests.support.simulation import logistic_rows, names_for

X, Y = logistic_rows(np.random.default_rng(0), 500, [0.5, 0.25, 0.2, 0.15, 0.0])


def enumerated(units, y, log_prior):
    """Each unit's inclusion probability, where a unit is a block of columns."""
    models, scores = np.array(list(product([False, True], repeat=len(units)))), []
    for model in models:
        design = np.column_stack([np.ones(len(y)), *(unit for unit, used in zip(units, model, strict=True) if used)])
        rss = np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2)
        scores.append(log_prior(model) - 0.5 * (len(y) * np.log(rss) + design.shape[1] * np.log(len(y))))
    return softmax(scores) @ models


def independent(probabilities):
    return lambda model: np.log(np.where(model, probabilities, 1 - np.array(probabilities))).sum()


@pytest.mark.parametrize(
    ("settings", "log_prior"),
    [
        ({}, lambda model: 0.0),
        ({"model_prior": "bernoulli", "prior_inclusion": 0.2}, independent(0.2)),
        (
            {"model_prior": "beta-binomial", "prior_a": 2, "prior_b": 5},
            lambda model: betaln(2 + model.sum(), 5 + 5 - model.sum()),
        ),
        ({"feature_priors": {"x3": 0.95, "x1": 0.1}}, independent([0.5, 0.1, 0.5, 0.95, 0.5])),
        ({"max_size": 2}, lambda model: 0.0 if model.sum() <= 2 else -np.inf),
        (
            {"always_include": ["x4"], "model_prior": "beta-binomial"},
            lambda model: betaln(1 + model[:4].sum(), 1 + 4 - model[:4].sum()) if model[4] else -np.inf,
        ),
    ],
)
def test_the_prior_is_the_one_that_was_set(settings, log_prior):
    update = Selector(names_for(X), sampler="enumerate", **settings).update(X, Y)
    np.testing.assert_allclose(list(update.inclusion_probabilities.values()), enumerated(X.T, Y, log_prior), atol=1e-4)


def test_a_text_field_can_be_selected_as_a_whole():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"colour": rng.choice(["red", "green", "blue", "grey"], 900), "size": rng.normal(size=900)})
    y = (rng.random(900) < expit(0.75 * (frame["colour"] == "red") + 0.15 * frame["size"])).to_numpy(float)
    dummies = pd.get_dummies(frame["colour"], drop_first=True).to_numpy(float)
    colour, size = enumerated([dummies, frame["size"]], y, lambda model: 0.0)
    found = Selector(group_levels=True).update(frame, y).inclusion_probabilities
    assert found.pop("size") == pytest.approx(size, abs=1e-3)
    assert list(found.values()) == pytest.approx([colour] * 3, abs=1e-3)


def test_a_name_that_matches_nothing_gets_a_warning_with_the_nearest():
    (warning,) = Selector(["age", "speed"], always_include=["sped"]).update(X[:, :2], Y).warnings
    assert warning.fields == ["sped"]
    assert 'Did you mean "speed"?' in warning.message
