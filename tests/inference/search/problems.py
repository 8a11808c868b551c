"""Search problems from rows, and their answers by fitting every model on its own."""

from itertools import product

import numpy as np
from scipy.special import softmax

from streamsift.inference.search import search
from streamsift.inference.search.problem import SearchConfig, SearchProblem
from streamsift.inference.search.space import FORCED, ModelSpace, size_log_prior


def problem_of(X, y, unit_of=None, log_odds=0.0, beta=None, max_size=None):
    unit_of = np.arange(X.shape[1]) if unit_of is None else np.array(unit_of)
    n_units = unit_of.max() + 1
    space = ModelSpace(unit_of, np.zeros(n_units) + log_odds, size_log_prior(n_units, beta, max_size))
    X, y = X - X.mean(axis=0), y - y.mean()
    return SearchProblem(X.T @ X, X.T @ y, y @ y, len(y), False, space)


def run(problem, sampler, seed=0, chains=None, **search_config):
    return search(problem, SearchConfig(sampler, **search_config), np.random.default_rng(seed), chains)


def correlated_rows(rng, n=400, p=8):
    X = rng.normal(size=(n, p)) + 0.8 * rng.normal(size=(n, 1))
    return X, X[:, :4] @ [0.5, 0.15, 0.12, -0.1] + rng.normal(size=n)


def brute_force(X, y, unit_of=None, log_prior=lambda units: 0.0):
    """Every model of full rank, and its posterior probability."""
    unit_of = np.arange(X.shape[1]) if unit_of is None else np.array(unit_of)
    n, models, scores = len(y), [], []
    for units in product([False, True], repeat=unit_of.max() + 1):
        columns = np.array([unit == FORCED or (unit >= 0 and units[unit]) for unit in unit_of])
        design = np.column_stack([np.ones(n), X[:, columns]])
        fit, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-9)
        if rank == design.shape[1]:
            bic = n * np.log(np.sum((y - design @ fit) ** 2)) + columns.sum() * np.log(n)
            models.append(columns)
            scores.append(log_prior(np.array(units)) - bic / 2)
    return np.array(models), softmax(scores)
