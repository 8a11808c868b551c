"""Searches of the posterior over models."""

from dataclasses import replace

import numpy as np

from streamsift.arrays import Indices, Mask
from streamsift.inference.limits import CapacityError
from streamsift.inference.search.collinearity import CollinearityAnalysis
from streamsift.inference.search.enumeration import run_enumeration
from streamsift.inference.search.mc3 import run_mc3
from streamsift.inference.search.posterior import posterior_of
from streamsift.inference.search.problem import ModelPosterior, ModelSample, SearchConfig, SearchProblem
from streamsift.inference.search.space import FORCED
from streamsift.inference.search.standardised import StandardisedProblem, standardise, units_in
from streamsift.inference.search.tempering import StoppingRule, run_tempered
from streamsift.inference.search.visited import SamplerResult

AUTO = StoppingRule(error=0.01, trips=24, scans=64, work=5e8, max_null_units=5, always_tempered=False)
TEMPERED = StoppingRule(error=0.004, trips=200, scans=1024, work=5e9, max_null_units=12, always_tempered=True)
# For enumeration: the most units, the share of the mass below which a branch is left out, and the budget.
AUTO_ENUMERATION = (30, 1e-6, 2e7)
# Where some columns nearly determine others, sampling is slow too, so enumeration gets a larger budget.
COLLINEAR_ENUMERATION = (34, 1e-6, 4e8)
ENUMERATION = (40, 1e-10, 1e11)
# MC³ counts as stuck when one of its probabilities is this far off.
MAX_DISAGREEMENT = 0.2


def search(
    problem: SearchProblem, search_config: SearchConfig, rng: np.random.Generator, chains: Mask | None
) -> ModelPosterior:
    """Compute the posterior over models. `chains` are those of the last batch's posterior, if there is one."""
    space = problem.space
    if not space.n_units:
        model, one = (space.unit_of == FORCED)[None], np.ones(1)
        inclusion, sample = model[0] * 1.0, ModelSample(model[:, :0], one, space.unit_of)
        return ModelPosterior(inclusion, 0 * inclusion, model, one, one, True, "enumerate", model, sample, problem)
    start = np.zeros(0, np.int64) if chains is None else units_in(space, chains[0])
    standardised = standardise(problem)
    if not np.isfinite(standardised.gram.sum()):
        raise np.linalg.LinAlgError("the correlations are not finite")
    result = _run(standardised, CollinearityAnalysis(standardised), search_config, start, rng)
    return posterior_of(result, problem, search_config.n_models)


def _run(
    problem: StandardisedProblem,
    collinearity: CollinearityAnalysis,
    search_config: SearchConfig,
    start: Indices,
    rng: np.random.Generator,
) -> SamplerResult:
    if search_config.sampler == "mc3":
        return _checked(run_mc3(problem, search_config, start, rng), problem, collinearity, rng)
    if search_config.sampler == "tempered":
        return run_tempered(problem, collinearity, TEMPERED, start, rng)
    max_units, negligible, budget = _enumeration_limits(problem, collinearity, search_config.sampler)
    affordable = len(problem.unit_score) <= max_units and len(problem.gram) ** 3 <= budget
    if affordable and (result := run_enumeration(problem, negligible, budget)):
        return result
    if search_config.sampler == "enumerate":
        raise CapacityError(
            f"{len(problem.unit_score):,} columns give too many plausible models to enumerate. Use model.sampler = "
            '"auto", or name fewer fields in model.features.'
        )
    scans = search_config.n_models // 2
    return run_tempered(problem, collinearity, AUTO if scans <= AUTO.scans else replace(AUTO, scans=scans), start, rng)


def _enumeration_limits(
    problem: StandardisedProblem, collinearity: CollinearityAnalysis, sampler: str
) -> tuple[int, float, float]:
    if sampler == "enumerate":
        return ENUMERATION
    is_collinear = len(problem.unit_score) <= COLLINEAR_ENUMERATION[0] and collinearity.is_inflated
    return COLLINEAR_ENUMERATION if is_collinear else AUTO_ENUMERATION


def _checked(
    chain: SamplerResult, problem: StandardisedProblem, collinearity: CollinearityAnalysis, rng: np.random.Generator
) -> SamplerResult:
    """A chain that stays in one mode reports a small error. With collinear units, compare it with `auto`."""
    if not chain.converged or not len(collinearity.collinear_units(chain.inclusion >= 0.5, everything=False)):
        return chain
    other = _run(problem, collinearity, SearchConfig("auto"), np.zeros(0, np.int64), rng)
    return replace(
        chain, converged=bool(np.all(np.abs(chain.inclusion - other.inclusion) <= MAX_DISAGREEMENT + 2 * other.errors))
    )
