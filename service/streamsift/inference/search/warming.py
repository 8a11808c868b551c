"""Made-up searches that load or compile each sampler's kernels."""

import numpy as np

from streamsift.compiling.background import Warm
from streamsift.inference.search import search
from streamsift.inference.search.ladders import N_LADDERS, ladders_from
from streamsift.inference.search.problem import SearchConfig, SearchProblem
from streamsift.inference.search.scans import run_block
from streamsift.inference.search.space import ModelSpace
from streamsift.inference.search.standardised import standardise
from streamsift.inference.search.tableau import tableaux_for
from streamsift.inference.search.visited import empty_visited_models


def warms_for(sampler: str) -> list[Warm]:
    """For every kernel that a sampler may come to need, the slowest to compile first."""
    auto: list[Warm] = [_warm_tempered, _warm_enumeration]
    return {"auto": auto, "tempered": auto[:1], "enumerate": auto[1:], "mc3": [*auto, _warm_mc3]}[sampler]


def warm_scans() -> None:
    """Only the last and largest kernel that tempering needs."""
    problem = standardise(_problem())
    problem, models, ladders = ladders_from(problem, tableaux_for(problem, N_LADDERS), np.zeros(0, np.int64), 0.0)
    models.holds[:] = False
    visited, sums = empty_visited_models(problem, 0), np.zeros((0, 0, 0))
    run_block(problem, models, ladders, visited, 0, 0, sums, np.random.default_rng(0))


def _warm_tempered() -> None:
    _search_with("tempered")


def _warm_enumeration() -> None:
    _search_with("enumerate")


def _warm_mc3() -> None:
    _search_with("mc3")


def _search_with(sampler: str) -> None:
    search(_problem(), SearchConfig(sampler), np.random.default_rng(0), None)


def _problem() -> SearchProblem:
    return SearchProblem(np.eye(2), np.ones(2), 9.0, 9.0, False, ModelSpace(np.arange(2), np.zeros(2), np.zeros(3)))
