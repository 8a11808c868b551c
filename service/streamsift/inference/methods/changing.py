"""The method of Ghosal, De and Ghosh (arXiv:2501.10930): select on the linear model, estimate by renewal.

The renewable estimate (Luo and Song, 2020) stands in for all past batches with a quadratic. A new batch is fitted
together with it, and its own expansion at that mode is added.
"""

from dataclasses import dataclass, replace

import numpy as np

from streamsift.inference.arrays import Indices, Vector
from streamsift.inference.coefficients import estimate
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.methods.base import Context, Estimate, Options
from streamsift.inference.newton import find_mode
from streamsift.inference.quadratic import Quadratic, reshape_coefficients
from streamsift.inference.rows import Rows
from streamsift.inference.search import search
from streamsift.inference.search.problem import Findings


@dataclass(frozen=True)
class Renewable:
    """The memory, and also the summary of one batch."""

    quadratic: Quadratic
    mode: Vector
    unfinished_fits: int


class Changing:
    memory_type = Renewable

    def __init__(self, options: Options) -> None:
        self._options = options

    def start(self, rows: Rows, context: Context, earlier: Renewable | None) -> Renewable:
        batch = RowLikelihood(rows, context.centre, self._options.family)
        mode, finished = find_mode([batch], context.precision, context.free, batch.null_model())
        return Renewable(Quadratic.expanding(batch, mode), mode, int(not finished))

    def summarise(self, memory: Renewable, rows: Rows, context: Context, decay: float) -> Renewable:
        batch = RowLikelihood(rows, context.centre, self._options.family)
        past = memory.quadratic.scaled(decay)
        share = rows.weights.sum() / context.moments.weight
        # A batch that is a small part of the whole has about the past's information for each event.
        guess = past.information / (1 - share) if share < 0.5 else None
        mode, finished = find_mode([past, batch], context.precision, context.free, memory.mode, guess)
        return Renewable(Quadratic.expanding(batch, mode), mode, int(not finished))

    def merge(self, memory: Renewable, summary: Renewable, context: Context, decay: float) -> Renewable:
        quadratic = memory.quadratic.scaled(decay) + summary.quadratic
        return Renewable(quadratic, summary.mode, memory.unfinished_fits + summary.unfinished_fits)

    def reshape(self, memory: Renewable, kept: Indices, added: int) -> Renewable:
        quadratic = memory.quadratic.reshaped(kept, added)
        return replace(memory, quadratic=quadratic, mode=reshape_coefficients(memory.mode, kept, added))

    def infer(
        self, memory: Renewable, context: Context, rng: np.random.Generator
    ) -> tuple[Renewable, Findings, Estimate]:
        options, quadratic = self._options, memory.quadratic
        if options.family.name == "logistic" and not options.has_offsets:
            problem = context.linear_problem()
        else:
            # The linear model has no place for an offset, nor for a variance that grows with the mean.
            problem = quadratic.problem(context.precision, context.n, context.space)
        findings = search(problem, options.effort, rng, context.chains)
        full = quadratic.peak(context.precision, context.free)
        published = estimate(options.coefficients, quadratic, full, context, findings)
        return memory, findings, replace(published, unfinished_fits=memory.unfinished_fits)
