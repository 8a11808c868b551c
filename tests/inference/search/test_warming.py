import pickle

import numpy as np
import pytest

from streamsift.inference.search.climbing import climb
from streamsift.inference.search.scans import run_block
from streamsift.inference.search.space import FORCED
from streamsift.inference.search.warming import warm_scans, warms_for
from streamsift.pipeline import Pipeline
from streamsift.settings.loading import validate_settings
from tests.inference.search.problems import correlated_rows, problem_of, run


def test_no_search_needs_a_kernel_for_other_types_than_the_made_up_ones():
    for warm in [warm_scans, *warms_for("auto")]:
        warm()
    X, y = correlated_rows(np.random.default_rng(0), p=200)
    run(problem_of(X, X[:, :30].sum(axis=1) + y), "auto")
    run(problem_of(X[:, :9], y, [FORCED, 0, 1, 0, 2, 3, 4, 5, 6], max_size=2), "tempered")
    assert len(run_block.signatures) == len(climb.signatures) == 1


@pytest.mark.parametrize(
    "model", [{"method": "sketch"}, {"family": "poisson"}, {"method": "offline"}, {"thorough": True}]
)
def test_every_warm_function_can_be_sent_to_a_second_process(model):
    pipeline = Pipeline(validate_settings({"model": {"label": "y", **model}}))
    assert all(map(callable, pickle.loads(pickle.dumps(pipeline._search_warms() + pipeline._other_warms()))))
