import numpy as np
import pytest
import statsmodels.api as sm

from streamsift.inference.dependence.buckets import RowScores
from streamsift.inference.families import FAMILIES
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.projection import Projection
from streamsift.inference.quadratic import Quadratic
from streamsift.inference.rows import Rows
from streamsift.inference.screening.steps import step_statistics
from streamsift.inference.screening.sums import ScreeningSums, StepGrid

GRID = StepGrid(np.array([0]), np.array([-1]), np.array([[-1.0, 0.0, 1.0]]))


def fitted(n=20_000):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, 2))
    y = (rng.logistic(0.4 * x[:, 0] + 0.3 * (x[:, 0] > 1)) > 0) * 1.0
    fit = sm.GLM(y, sm.add_constant(x[:, 0]), sm.families.Binomial()).fit()
    return Rows(x, y, np.ones(n), np.zeros(n)), fit


def sums_of(rows, fit):
    scores = RowScores.of(RowLikelihood(rows, np.zeros(2), FAMILIES["logistic"]), np.append(fit.params, 0.0))
    return ScreeningSums.of(scores, GRID, rows.features)


def test_a_step_s_statistic_is_the_score_test_of_statsmodels():
    rows, fit = fitted()
    ours = step_statistics(sums_of(rows, fit).bins, np.zeros((1, 3), bool), 1.0)[0]
    theirs = [fit.score_test(exog_extra=(rows.features[:, :1] > cut) * 1.0)[0].item() for cut in GRID.cuts[0]]
    assert ours == pytest.approx(theirs, rel=0.02)


def test_the_sums_of_two_batches_add_up_to_those_of_the_rows():
    rows, fit = fitted()
    both = sums_of(rows[:7_000], fit) + sums_of(rows[7_000:], fit)
    assert both.bins == pytest.approx(sums_of(rows, fit).bins, abs=1e-8)
    assert both.pair_scores[1, 2] == pytest.approx(fit.resid_response @ rows.features.prod(axis=1), abs=1e-2)


def test_a_projected_past_equals_a_past_in_which_the_column_was_its_regression():
    rng = np.random.default_rng(1)
    design, y, loadings = sm.add_constant(rng.normal(size=(50, 2))), rng.normal(size=50), rng.normal(size=(3, 1))
    extended = Quadratic(design.T @ design, design.T @ y).extended(Projection(loadings, *np.zeros((3, 1))))
    wide = np.hstack([design, design @ loadings])
    assert extended.information == pytest.approx(wide.T @ wide)
    assert extended.linear == pytest.approx(wide.T @ y)
