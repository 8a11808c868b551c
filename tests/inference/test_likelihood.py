import numpy as np
import pytest

from streamsift.inference.families import FAMILIES
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.rows import Rows


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("reach", [0.1, 60.0])
def test_the_kernel_equals_the_family_s_formulas(name, reach):
    rng, family, n = np.random.default_rng(0), FAMILIES[name], 500
    centre = np.append(1.7e9, rng.normal(size=29))
    features = np.asfortranarray(centre + rng.normal(size=(n, 30)))
    rows = Rows(features, rng.integers(2, size=n), rng.uniform(0.1, 3, n), rng.normal(size=n))
    coefficients = reach * rng.normal(size=31)
    design = np.column_stack([np.ones(n), features - centre])
    predictor = design @ coefficients + rows.offsets
    means = family.mean(predictor)
    information = design.T @ (design * (rows.weights * family.variance(means))[:, None])

    likelihood = RowLikelihood(rows, centre, family)
    value, gradient = likelihood.evaluate(coefficients)
    assert value == pytest.approx(rows.weights @ (rows.outcome * predictor - family.cumulant(predictor)), rel=1e-11)
    np.testing.assert_allclose(gradient, (rows.weights * (rows.outcome - means)) @ design, rtol=1e-9)
    np.testing.assert_allclose(likelihood.curvature(coefficients), information, atol=1e-11 * information.max())


def test_coefficients_that_are_changed_in_place_are_evaluated_again():
    rows = Rows(np.eye(2), np.array([0.0, 1.0]), np.ones(2), np.zeros(2))
    likelihood, coefficients = RowLikelihood(rows, np.zeros(2), FAMILIES["gaussian"]), np.zeros(3)
    likelihood.evaluate(coefficients)
    coefficients[2] = 1.0
    assert likelihood.evaluate(coefficients)[0] == 0.5
