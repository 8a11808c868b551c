"""Searches of the posterior over models."""

from dataclasses import replace

import numpy as np

from streamsift.inference.arrays import Indices, Mask
from streamsift.inference.limits import CapacityError
from streamsift.inference.search.enumeration import run_enumeration
from streamsift.inference.search.logbook import Outcome, findings_of
from streamsift.inference.search.mc3 import run_mc3
from streamsift.inference.search.outlook import INFLATED, Outlook
from streamsift.inference.search.problem import Effort, Findings, Problem
from streamsift.inference.search.space import FORCED, ModelSpace, size_log_prior
from streamsift.inference.search.tempering import Aim, run_tempered
from streamsift.inference.search.terrain import Terrain, terrain_of, units_in

AUTO = Aim(error=0.01, trips=24, scans=64, work=5e8, crowd=5, always_tempered=False)
TEMPERED = Aim(error=0.004, trips=200, scans=1024, work=5e9, crowd=12, always_tempered=True)
# For enumeration: the most units, the share of the mass below which a branch is left out, and the budget.
AUTO_ENUMERATION = (30, 1e-6, 2e7)
# Where some columns nearly determine others, sampling is slow too, so enumeration is worth more effort.
TANGLED_ENUMERATION = (34, 1e-6, 4e8)
ENUMERATION = (40, 1e-10, 1e11)
# MC³ counts as stuck when one of its probabilities is this far off.
STUCK = 0.2


def search(problem: Problem, effort: Effort, rng: np.random.Generator, chains: Mask | None) -> Findings:
    """`chains` are those of the last batch's findings, if there are any."""
    space = problem.space
    if not space.n_units:
        model, one = (space.unit_of == FORCED)[None], np.ones(1)
        return Findings(model[0] * 1.0, np.zeros(model.size), model, one, one, True, "enumerate", model)
    start = np.zeros(0, np.int64) if chains is None else units_in(space, chains[0])
    return findings_of(_run(terrain_of(problem), effort, start, rng), space, effort.n_models)


def _run(terrain: Terrain, effort: Effort, start: Indices, rng: np.random.Generator) -> Outcome:
    if effort.sampler == "mc3":
        return _checked(run_mc3(terrain, effort, start, rng), terrain, rng)
    if effort.sampler == "tempered":
        return run_tempered(terrain, TEMPERED, start, rng)
    most_units, negligible, budget = _enumeration_limits(terrain, effort.sampler)
    affordable = len(terrain.worth) <= most_units and len(terrain.gram) ** 3 <= budget
    if affordable and (outcome := run_enumeration(terrain, negligible, budget)):
        return outcome
    if effort.sampler == "enumerate":
        raise CapacityError(
            f"{len(terrain.worth):,} columns give too many plausible models to enumerate. Use model.sampler = "
            '"auto", or name fewer fields in model.features.'
        )
    return run_tempered(terrain, replace(AUTO, scans=max(AUTO.scans, effort.n_models // 2)), start, rng)


def _enumeration_limits(terrain: Terrain, sampler: str) -> tuple[int, float, float]:
    if sampler == "enumerate":
        return ENUMERATION
    is_tangled = len(terrain.worth) <= TANGLED_ENUMERATION[0] and Outlook.of(terrain).inflation.max() > INFLATED
    return TANGLED_ENUMERATION if is_tangled else AUTO_ENUMERATION


def _checked(chain: Outcome, terrain: Terrain, rng: np.random.Generator) -> Outcome:
    """A chain that is stuck looks steady. Where it could be, compare it with `auto`."""
    if not chain.converged or not len(Outlook.of(terrain).tangle(chain.inclusion >= 0.5, everything=False)):
        return chain
    other = _run(terrain, Effort("auto"), np.zeros(0, np.int64), rng)
    return replace(chain, converged=bool(np.all(np.abs(chain.inclusion - other.inclusion) <= STUCK + 2 * other.errors)))


def warm(sampler: str) -> None:
    """Load or compile every kernel that a sampler may come to need."""
    space = ModelSpace(np.arange(2), np.zeros(2), size_log_prior(2, None, None))
    for each in {"auto": ["enumerate", "tempered"], "mc3": ["enumerate", "tempered", "mc3"]}.get(sampler, [sampler]):
        search(Problem(np.eye(2), np.ones(2), 9.0, 9.0, False, space), Effort(each), np.random.default_rng(0), None)
