"""From a model to the nearest local mode."""

import numpy as np

from streamsift.arrays import Indices, Vector
from streamsift.compiling import compiled_with_lanes, subroutine
from streamsift.compiling.references import reference_to
from streamsift.inference.search.standardised import StandardisedProblem
from streamsift.inference.search.tableau import Tableaux, build, flip, gain, score


@subroutine
def load(problem: StandardisedProblem, models: Tableaux, at: int, units: Indices) -> None:
    """Start from the empty model, and add in turn each of these units that can join."""
    for unit in range(len(problem.unit_score)):
        models.holds[at, unit] = False
    build(problem, models, at)
    for unit in units:
        if not models.holds[at, unit] and gain(problem, models, at, unit) > -np.inf:
            flip(problem, models, at, unit)


@compiled_with_lanes
def climb(problem: StandardisedProblem, models: Tableaux, at: int, start: Indices, gains: Vector) -> float:
    """Load these units, and take the best flip until none gains. Returns the score, with each flip's in `gains`."""
    problem, models = reference_to(problem), reference_to(models)
    load(problem, models, at, start)
    for steps_left in range(4 * len(gains), -1, -1):
        best, largest = -1, 1e-6
        for unit in range(len(gains)):
            gains[unit] = gain(problem, models, at, unit)
            if gains[unit] > largest:
                best, largest = unit, gains[unit]
        if best < 0 or not steps_left:
            break
        flip(problem, models, at, best)
    return score(problem, models, at)
