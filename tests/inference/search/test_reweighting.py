import numpy as np

from streamsift.inference.search import search
from streamsift.inference.search.problem import SearchConfig, SearchProblem
from streamsift.inference.search.reweighting import reweighted
from streamsift.inference.search.space import EXCLUDED, FORCED, ModelSpace


def test_reweighting_equals_a_search_under_the_changed_scores():
    def posterior_with(log_odds):
        space = ModelSpace(np.array([0, FORCED, 1, EXCLUDED, 2, 2]), log_odds, np.zeros(4))
        problem = SearchProblem(np.eye(6) + 0.2, np.full(6, 3.0), 0.0, 50.0, True, space)
        return search(problem, SearchConfig("enumerate"), np.random.default_rng(0), None)

    shifts = np.array([0.8, -0.5, 0.4])
    before, expected = posterior_with(np.zeros(3)), posterior_with(shifts)
    after = reweighted(before, 7 + before.models[:, [0, 2, 4]] @ shifts)
    np.testing.assert_array_equal(after.models, expected.models)
    for name in ("inclusion", "probabilities", "weights"):
        np.testing.assert_allclose(getattr(after, name), getattr(expected, name), atol=1e-9)
    np.testing.assert_allclose(after.sample.weights @ after.sample.units, expected.inclusion[[0, 2, 4]], atol=1e-9)
