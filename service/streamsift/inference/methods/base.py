"""The one interface behind which every method works."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.families import Family
from streamsift.inference.moments import Moments
from streamsift.inference.quadratic import MapEstimate
from streamsift.inference.rows import Rows
from streamsift.inference.search.problem import ModelPosterior, SearchConfig, SearchProblem
from streamsift.inference.search.space import ModelSpace

MethodState = TypeVar("MethodState")
MethodStatistics = TypeVar("MethodStatistics")


@dataclass(frozen=True)
class MethodOptions:
    """The settings that a method sees."""

    family: Family
    search_config: SearchConfig
    coefficients: str  # refit, threshold or average
    has_offsets: bool


@dataclass(frozen=True)
class InferenceContext:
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

    def linear_problem(self) -> SearchProblem:
        """The search under the linear model's BIC."""
        products = self.moments.cross_products
        return SearchProblem(products[:-1, :-1], products[-1, :-1], float(products[-1, -1]), self.n, False, self.space)


@dataclass(frozen=True)
class Estimate:
    """Coefficients of the design [1, features − centre]; 0 outside `reported`."""

    coefficients: Vector
    std_errors: Vector
    reported: Mask  # by column
    full: MapEstimate | None = (
        None  # the model with every column, where the method keeps one; drift is measured against it
    )
    unfinished_fits: int = 0  # how often Newton's method has stopped short of a mode


class Method(Protocol[MethodState, MethodStatistics]):
    """Pure steps over an immutable memory: a frozen dataclass of arrays, numbers and such dataclasses."""

    state_type: type[MethodState]

    def start(self, rows: Rows, context: InferenceContext, earlier: MethodState | None) -> MethodState:
        """Fit all the warm-up's rows. `earlier` is the last batch's memory, if that had the same columns."""

    def summarise(
        self, method_state: MethodState, rows: Rows, context: InferenceContext, decay: float
    ) -> MethodStatistics:
        """All that is kept of a batch. It may be merged into a later memory than this one."""

    def merge(
        self, method_state: MethodState, summary: MethodStatistics, context: InferenceContext, decay: float
    ) -> MethodState:
        """Scale the memory by `decay`, and add the summary."""

    def reshape(self, method_state: MethodState, kept: Indices, added: int) -> MethodState:
        """Keep these columns, and append some that equalled their centre in every earlier row."""

    def infer(
        self, method_state: MethodState, context: InferenceContext, rng: np.random.Generator
    ) -> tuple[MethodState, ModelPosterior, Estimate]:
        """Search the models, and estimate the coefficients."""
