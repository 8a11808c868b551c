"""The models that a search visited."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.compiling import subroutine
from streamsift.inference.search.climbing import climb
from streamsift.inference.search.problem import LEADING_MODELS
from streamsift.inference.search.standardised import StandardisedProblem
from streamsift.inference.search.tableau import Tableaux


class VisitedModels(NamedTuple):
    """Entries in the order of the visits. A model may have several."""

    holds: Mask
    scores: Vector
    weights: Vector  # proportional to the posterior mass that each entry stands for
    length: Indices  # one number


@dataclass(frozen=True)
class SamplerResult:
    """What a sampler found, by unit."""

    sampler: str
    inclusion: Vector
    errors: Vector
    converged: bool
    visited: VisitedModels
    log_total: float | None = None  # of exp(score) over all models, if it is known


def empty_visited_models(problem: StandardisedProblem, capacity: int) -> VisitedModels:
    """An empty record, with extra capacity for the entries that `record_mode` adds."""
    capacity += 2 * LEADING_MODELS
    return VisitedModels(
        np.empty((capacity, len(problem.unit_score)), bool),
        np.empty(capacity),
        np.empty(capacity),
        np.zeros(1, np.int64),
    )


@subroutine
def record_visit(visited: VisitedModels, holds: Mask, its_score: float, weight: float) -> None:
    entry = min(visited.length[0], len(visited.scores) - 1 - LEADING_MODELS)
    for unit in range(len(holds)):
        visited.holds[entry, unit] = holds[unit]
    visited.scores[entry], visited.weights[entry] = its_score, weight
    visited.length[0] = entry + 1


def record_mode(problem: StandardisedProblem, models: Tableaux, visited: VisitedModels) -> None:
    """Add, with no weight, the local mode nearest the best entry and its best neighbours: a run may miss them."""
    length, gains = int(visited.length[0]), np.empty(len(problem.unit_score))
    mode_score = climb(problem, models, 0, visited.holds[visited.scores[:length].argmax()].nonzero()[0], gains)
    best = (-gains).argsort(kind="stable")[: LEADING_MODELS - 1].tolist()
    flips = [unit for unit in best if gains[unit] > -np.inf]
    added = slice(length, length + 1 + len(flips))
    visited.holds[added], visited.scores[length], visited.weights[added] = models.holds[0], mode_score, 0.0
    for entry, unit in enumerate(flips, length + 1):
        visited.holds[entry, unit], visited.scores[entry] = not models.holds[0, unit], mode_score + gains[unit]
    visited.length[0] = added.stop
