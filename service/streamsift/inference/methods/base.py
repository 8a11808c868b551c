"""The one interface behind which every method works."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from streamsift.inference.arrays import Indices, Mask, Vector
from streamsift.inference.families import Family
from streamsift.inference.moments import Moments
from streamsift.inference.quadratic import Peak
from streamsift.inference.rows import Rows
from streamsift.inference.search.problem import Effort, Findings, Problem
from streamsift.inference.search.space import ModelSpace

Memory = TypeVar("Memory")
Summary = TypeVar("Summary")


@dataclass(frozen=True)
class Options:
    """The settings that a method sees."""

    family: Family
    effort: Effort
    coefficients: str  # refit, threshold or average
    has_offsets: bool


@dataclass(frozen=True)
class Context:
    """What all methods share. It counts the batch at hand.

    Methods work with the design [1, features − centre], so vectors of coefficients start with the intercept.
    """

    moments: Moments
    centre: Vector  # fixed once the warm-up ends
    precision: Vector  # of the normal prior on each coefficient, whose mean is 0
    space: ModelSpace
    free: Indices  # the coefficients that are fitted: the intercept, and each column that is not excluded
    chains: Mask | None = None  # where the last batch's search ended

    @property
    def n(self) -> float:
        """The BIC's sample size. Below 2, which fractional weights can give, its penalty would be a reward."""
        return max(self.moments.weight, 2.0)

    def linear_problem(self) -> Problem:
        """The search under the linear model's BIC."""
        products = self.moments.cross_products
        return Problem(products[:-1, :-1], products[-1, :-1], float(products[-1, -1]), self.n, False, self.space)


@dataclass(frozen=True)
class Estimate:
    """Coefficients of the design [1, features − centre]; 0 outside `reported`."""

    coefficients: Vector
    std_errors: Vector
    reported: Mask  # by column
    full: Peak | None = None  # the model with every column, where the method keeps one; drift is measured against it
    unfinished_fits: int = 0  # how often Newton's method has stopped short of a mode


class Method(Protocol[Memory, Summary]):
    """Pure steps over an immutable memory: a frozen dataclass of arrays, numbers and such dataclasses."""

    memory_type: type[Memory]

    def start(self, rows: Rows, context: Context, earlier: Memory | None) -> Memory:
        """Fit all the warm-up's rows. `earlier` is the last batch's memory, if that had the same columns."""

    def summarise(self, memory: Memory, rows: Rows, context: Context, decay: float) -> Summary:
        """All that is kept of a batch. It may be merged into a later memory than this one."""

    def merge(self, memory: Memory, summary: Summary, context: Context, decay: float) -> Memory:
        """Scale the memory by `decay`, and add the summary."""

    def reshape(self, memory: Memory, kept: Indices, added: int) -> Memory:
        """Keep these columns, and append some that equalled their centre in every earlier row."""

    def infer(self, memory: Memory, context: Context, rng: np.random.Generator) -> tuple[Memory, Findings, Estimate]:
        """Search the models, and estimate the coefficients."""
