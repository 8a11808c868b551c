"""Made-up searches that load or compile each sampler's kernels."""

import numpy as np

from streamsift.compiling.background import Warm
from streamsift.inference.search import search
from streamsift.inference.search.problem import SearchConfig, SearchProblem
from streamsift.inference.search.space import ModelSpace


def warms_for(sampler: str) -> list[Warm]:
    """For every kernel that a sampler may come to need, the slowest to compile first."""
    auto: list[Warm] = [_warm_tempered, _warm_enumeration]
    return {"auto": auto, "tempered": auto[:1], "enumerate": auto[1:], "mc3": [*auto, _warm_mc3]}[sampler]


def _warm_tempered() -> None:
    _search_with("tempered")


def _warm_enumeration() -> None:
    _search_with("enumerate")


def _warm_mc3() -> None:
    _search_with("mc3")


def _search_with(sampler: str) -> None:
    problem = SearchProblem(np.eye(2), np.ones(2), 9.0, 9.0, False, ModelSpace(np.arange(2), np.zeros(2), np.zeros(3)))
    search(problem, SearchConfig(sampler), np.random.default_rng(0), None)
