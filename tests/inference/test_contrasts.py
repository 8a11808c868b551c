import numpy as np
import pytest
import statsmodels.api as sm

from streamsift.inference.contrasts import ContrastErrors
from streamsift.inference.quadratic import Quadratic


def test_the_error_is_the_wider_regressions_together_with_its_distance_from_the_published_one():
    rng = np.random.default_rng(0)
    design = sm.add_constant(rng.normal(size=(200, 5)) @ rng.normal(size=(5, 5)))
    y = design @ [1, 1, 0.5, 0.1, 0, 0] + rng.normal(size=200)
    published = np.append(sm.OLS(y, design[:, :3]).fit().params, np.zeros(3))
    errors = ContrastErrors(Quadratic(design.T @ design, design.T @ y), np.zeros(6), published, np.array([0, 1]))

    weights = rng.normal(size=(4, 3))
    wider = sm.OLS(y, design[:, :5]).fit()
    variances = np.diag(weights @ wider.normalized_cov_params[2:, 2:] @ weights.T)
    distances = weights @ (wider.params[2:] - published[2:5])
    assert errors.of(np.array([1, 2, 3]), weights) == pytest.approx(np.sqrt(variances + distances**2), rel=1e-5)
