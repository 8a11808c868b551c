import numpy as np
import pytest
import statsmodels.api as sm

from streamsift import Selector
from tests.support.simulation import updates_of

FAMILIES = {"logistic": sm.families.Binomial(), "poisson": sm.families.Poisson()}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_baseline_loss_is_that_of_an_intercept_fitted_beside_the_offset_on_the_earlier_batches(family):
    rng = np.random.default_rng(0)
    offsets, X = rng.normal(0, 1.5, 3000), rng.normal(size=(3000, 2))
    y = 1.0 * (rng.poisson(np.exp(offsets - 0.5)) if family == "poisson" else rng.logistic(offsets - 0.5) > 0)
    update = updates_of(Selector(family=family, warmup_events=600), X, y, offsets=offsets)[-1]
    glm, loss = FAMILIES[family], 0.0
    for start in range(300, 3000, 300):
        (intercept,) = sm.GLM(y[:start], np.ones(start), glm, offset=offsets[:start]).fit().params
        rows = slice(start, start + 300)
        loss -= glm.loglike(y[rows], glm.link.inverse(intercept + offsets[rows]))
    assert update.baseline_log_loss == pytest.approx(loss / 2700, rel=1e-4)
