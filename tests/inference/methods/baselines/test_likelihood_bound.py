from itertools import product

import numpy as np
import pytest

from streamsift import Selector
from streamsift.inference.methods.baselines.column_major import ColumnMajorData
from streamsift.inference.methods.baselines.likelihood_bound import LikelihoodBound
from streamsift.inference.rows import Rows
from tests.support.logistic import Sample


@pytest.mark.parametrize("distance", [0.0, 0.05, 0.3])
def test_no_model_exceeds_its_bound_wherever_the_anchor_is(distance):
    sample = Sample.draw(600, [0.5, 0.2, 0.1, 0, 0], weighted=True)
    design = ColumnMajorData.of(Rows(sample.X, sample.y, sample.weights, sample.offsets), np.full(5, 3.0))
    anchor = np.array([-0.5, 0.5, 0.2, 0.1, 0, 0]) + distance * np.random.default_rng(0).normal(size=6)
    bound = LikelihoodBound(design, anchor)
    slack = np.array(
        [
            bound.over(np.flatnonzero([True, *model]))[0] - sample.fit(model).llf
            for model in product([False, True], repeat=5)
        ]
    )
    assert slack.min() > -1e-8
    assert slack.min() < 0.1 if distance < 0.1 else np.isinf(slack).any()


def test_the_bounds_change_no_step_of_the_chain(monkeypatch):
    sample = Sample.draw(800, [0.6, 0.3, 0.2, 0.15] + [0] * 16)

    def run():
        return sample.feed(Selector(method="offline", iterations=2000, burn_in=0), 800)

    bounded = run()
    monkeypatch.setattr(LikelihoodBound, "over", lambda self, members: (np.inf, np.zeros(len(members))))
    fitted = run()
    assert bounded.inclusion_probabilities == fitted.inclusion_probabilities
    assert bounded.coefficients == pytest.approx(fitted.coefficients, abs=1e-6)
