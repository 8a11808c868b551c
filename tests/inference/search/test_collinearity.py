import numpy as np
import pytest

from streamsift.inference.search import collinearity
from streamsift.inference.search.collinearity import CollinearityAnalysis
from streamsift.inference.search.eigenvalues import least_eigenvalue
from streamsift.inference.search.standardised import standardise
from tests.inference.search.problems import problem_of

# The columns that a last one is the sum of, and the share of its variance that they explain. Column 0 is held.
RELATIONS = {
    "none": ([1], 0.0),
    "a weak copy of the held column": ([0], 0.15),
    "a close copy of another": ([7], 0.9),
    "a sum with the held column": (range(4), 0.6),
    "a sum of many": (range(20, 60), 0.98),
}


def problem_with(relation, p):
    rng, (parts, share) = np.random.default_rng(0), RELATIONS[relation]
    X = rng.normal(size=(6000, p))
    X[:, -1] = np.sqrt(share / len(parts)) * X[:, parts].sum(axis=1) + np.sqrt(1 - share) * X[:, -1]
    return standardise(problem_of(X, 0.2 * X[:, 0] + rng.normal(size=len(X))))


@pytest.mark.parametrize("p", [70, 300])
@pytest.mark.parametrize("relation", RELATIONS)
def test_the_quick_tests_find_what_the_whole_inverse_does(monkeypatch, relation, p):
    problem, held = problem_with(relation, p), np.arange(p) == 0
    quick = CollinearityAnalysis(problem)
    found = quick.collinear_units(held, everything=False).tolist(), quick.dense_start().tolist()
    monkeypatch.setattr(collinearity, "MAX_ALWAYS_FACTORED", p)
    monkeypatch.setattr(CollinearityAnalysis, "_has_no_link", lambda *_: False)
    whole = CollinearityAnalysis(problem)
    assert found == (whole.collinear_units(held, everything=False).tolist(), whole.dense_start().tolist())
    assert (p - 1 in found[0]) == (relation != "none")


def test_wide_data_with_no_relation_is_not_factored(monkeypatch):
    monkeypatch.delattr(collinearity, "Cholesky")
    analysis = CollinearityAnalysis(problem_with("none", 300))
    assert analysis.dense_start()[0] == 0
    assert not len(analysis.collinear_units(np.arange(300) == 0, everything=False))


@pytest.mark.parametrize("relation", RELATIONS)
def test_the_least_eigenvalue_is_near_lapacks(relation):
    gram = problem_with(relation, 300).gram
    assert 0 <= least_eigenvalue(gram) - np.linalg.eigvalsh(gram[:-1, :-1])[0] + 1e-9 < 0.04


def test_the_least_eigenvalue_of_orthogonal_columns_is_one():
    assert least_eigenvalue(np.eye(300)) == pytest.approx(1)
