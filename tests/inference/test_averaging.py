import numpy as np

from streamsift.inference.averaging import average_refits
from streamsift.inference.quadratic import Quadratic


def test_the_average_equals_refitting_each_model_on_its_own():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(50), rng.normal(size=(50, 7)) * 10.0 ** rng.integers(-6, 6, 7)])
    quadratic = Quadratic(design.T @ design, design.T @ rng.normal(size=50))
    precision = 0.1 * design.var(axis=0)
    models = rng.random((30, 7)) < [1, 0.5, 0.5, 0, 0.2, 0.9, 1]
    weights = rng.dirichlet(np.ones(30))

    first, second = np.zeros(8), np.zeros(8)
    for model, weight in zip(models, weights, strict=True):
        places = np.flatnonzero(np.append(True, model))
        covariance = np.linalg.inv((quadratic.information + np.diag(precision))[np.ix_(places, places)])
        fit = covariance @ quadratic.linear[places]
        first[places] += weight * fit
        second[places] += weight * (covariance.diagonal() + fit**2)

    means, errors = average_refits(quadratic, precision, models, weights)
    np.testing.assert_allclose(means, first, rtol=1e-6)
    np.testing.assert_allclose(errors, np.sqrt(second - first**2), rtol=1e-6)
