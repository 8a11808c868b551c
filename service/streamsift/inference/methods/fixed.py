"""The method of Ghosh, Tan and Luo: screen the models offline, then renew the estimate of each one that was visited.

Each model's past is a quadratic, expanded at its last estimate. With no prior, its height at the new estimate is

    l_b = l_(b−1) − ½ (β_b − β_(b−1))' J_(b−1) (β_b − β_(b−1)) + l(β_b; batch b),

which is our reading of their "Online 2".
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from streamsift.inference.arrays import Indices, Mask, Vector
from streamsift.inference.limits import CapacityError
from streamsift.inference.methods.base import Context, Estimate, Options
from streamsift.inference.methods.baselines.chain import run_mc3
from streamsift.inference.methods.baselines.design import Design
from streamsift.inference.methods.baselines.posterior import findings_of, log_priors
from streamsift.inference.methods.baselines.quadratics import Quadratics
from streamsift.inference.rows import Rows
from streamsift.inference.search.problem import Findings
from streamsift.inference.search.space import EXCLUDED, ModelSpace

# The paper's threshold on the root mean square change in the fitted probabilities from one batch to the next.
STABLE = 0.02
# 8,192 models: no more than a chain of the usual length could visit.
MOST_UNITS_ENUMERATED = 13


@dataclass(frozen=True)
class Average:
    """The model average that the screening found on so many rows."""

    coefficients: Vector
    centre: Vector
    n_rows: int


@dataclass(frozen=True)
class Shortlist:
    fits: Quadratics | None = None  # None only while there are rows to screen
    to_screen: Design | None = None  # `infer` screens these rows and drops them, so that they are never stored
    average: Average | None = None  # of the last screening
    stable: bool = False


class Fixed:
    memory_type = Shortlist

    def __init__(self, options: Options) -> None:
        self._effort = options.effort

    def start(self, rows: Rows, context: Context, earlier: Shortlist | None) -> Shortlist:
        design, earlier = Design.of(rows, context.centre), earlier or Shortlist()
        if context.space.n_units <= MOST_UNITS_ENUMERATED:
            models = _all_models(context.space)
        elif earlier.stable:
            models = _fits(earlier).models
        else:
            return Shortlist(to_screen=design, average=earlier.average)
        # The coding of the warm-up's rows is provisional, so until it ends the models are refitted, not renewed.
        return Shortlist(Quadratics.of(models).renewed(design, context.precision), stable=earlier.stable)

    def summarise(self, memory: Shortlist, rows: Rows, context: Context, decay: float) -> Design:
        return Design.of(rows, context.centre)

    def merge(self, memory: Shortlist, summary: Design, context: Context, decay: float) -> Shortlist:
        return Shortlist(_fits(memory).renewed(summary, context.precision))

    def reshape(self, memory: Shortlist, kept: Indices, added: int) -> Shortlist:
        return Shortlist(_fits(memory).reshaped(kept, added))

    def infer(
        self, memory: Shortlist, context: Context, rng: np.random.Generator
    ) -> tuple[Shortlist, Findings, Estimate]:
        if memory.to_screen is None:
            return memory, *_weigh(_fits(memory), context)
        fits, findings, estimate = run_mc3(memory.to_screen, context, self._effort, rng)
        average = Average(estimate.coefficients, context.centre, len(memory.to_screen))
        stable = memory.average is not None and _has_settled(memory.to_screen, memory.average, average)
        return Shortlist(fits, average=average, stable=stable), findings, estimate


def _fits(memory: Shortlist) -> Quadratics:
    assert memory.fits is not None, "infer follows every start"
    return memory.fits


def _all_models(space: ModelSpace) -> Mask:
    units = (np.arange(2**space.n_units)[:, None] >> np.arange(space.n_units) & 1).astype(bool)
    return space.columns_of(units[np.isfinite(space.size_log_prior[units.sum(axis=1)])])


def _has_settled(design: Design, before: Average, now: Average) -> bool:
    """The paper's stability metric. It says nothing when no row is new, or while there is only one class."""
    outcome, weights, offsets = design.targets
    if now.n_rows <= before.n_rows or outcome.min() == outcome.max():
        return False
    recentred = (now.centre - before.centre) @ before.coefficients[1:]
    change = expit(now.coefficients @ design.columns + offsets)
    change -= expit(before.coefficients @ design.columns + recentred + offsets)
    return bool(np.sqrt(np.average(change**2, weights=weights)) <= STABLE)


def _weigh(fits: Quadratics, context: Context) -> tuple[Findings, Estimate]:
    """The exact posterior over the listed models, by the BIC of their quadratics."""
    usable = context.space.unit_of != EXCLUDED
    models, modes = fits.models & usable, fits.modes(context.precision, usable)
    scores = modes.log_likelihoods - 0.5 * np.log(context.n) * models.sum(axis=1) + log_priors(context.space, models)
    if (models != fits.models).any():
        # Models that differ only in a masked column are now the same model, which must count once.
        scores[np.setdiff1d(np.arange(len(models)), np.unique(models, axis=0, return_index=True)[1])] = -np.inf
    if not np.isfinite(scores).any():
        raise CapacityError(
            'Each model that the baseline "fixed" has kept is larger than model.max_size. Raise it, or reset the model.'
        )
    probabilities = softmax(scores)
    return findings_of(models, probabilities, np.zeros(len(usable)), "enumerate"), modes.averaged(probabilities)
