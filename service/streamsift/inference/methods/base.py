"""The interface that every method implements."""

from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.dependence.correction import Correction
from streamsift.inference.families import Family
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.moments import Moments
from streamsift.inference.newton import LogLikelihood
from streamsift.inference.priors import TermPriors
from streamsift.inference.projection import Projection
from streamsift.inference.quadratic import MapEstimate, Quadratic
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
    """The moments, priors and model space that every method needs. They include the current batch.

    Methods work with the design [1, features − centre], so vectors of coefficients start with the intercept.
    """

    moments: Moments
    centre: Vector  # fixed once the warm-up ends
    precision: Vector  # of the normal prior on each coefficient, whose mean is 0
    space: ModelSpace
    free: Indices  # the coefficients that are fitted: the intercept, and each column that is not excluded
    chains: Mask | None = None  # where the last batch's search ended
    correction: Correction | None = None  # if the search must allow for dependent events
    terms: TermPriors | None = None  # if the settings offer steps, calendar columns, tags or pairs

    @property
    def n(self) -> float:
        """The BIC's sample size. Below 2, which fractional weights can give, its penalty would be a reward."""
        return max(self.moments.weight, 2.0)

    def linear_problem(self) -> SearchProblem:
        """The search under the linear model's BIC."""
        products = self.moments.cross_products
        return SearchProblem(products[:-1, :-1], products[-1, :-1], float(products[-1, -1]), self.n, False, self.space)

    def quadratic_problem(self, likelihood: Quadratic, dispersion: float = 1.0) -> SearchProblem:
        """The search on a quadratic log-likelihood, corrected if events are dependent."""
        if self.correction is None:
            return likelihood.problem(self.precision, self.n, self.space)
        full = likelihood.map_estimate(self.precision, self.free)
        information, effects = self.correction.information(likelihood, full, dispersion)
        space = self.space
        if self.terms is not None:
            # A month has only its days to show, so the BIC's sample size is the effective one, n / D.
            space = space.favouring(np.where(self.terms.calendar, np.log(effects[1:]) / 2, 0.0))
        return Quadratic(information, information @ full.mode).problem(np.zeros(len(full.mode)), self.n, space)


@dataclass(frozen=True)
class Estimate:
    """Coefficients of the design [1, features − centre]; 0 outside `reported`."""

    coefficients: Vector
    std_errors: Vector
    reported: Mask  # by column
    # The model with every column, where the method keeps one. Drift is measured against it.
    full: MapEstimate | None = None
    # The log-likelihood that the coefficients were fitted on, and their prior's precision. None for the baselines.
    likelihood: Quadratic | None = None
    precision: Vector | None = None
    dispersion: float = 1.0  # a Gaussian outcome's residual variance, by which `likelihood` is already divided
    unfinished_fits: int = 0  # how often Newton's method has stopped short of a mode
    # What `likelihood` is an expansion of, if the method can expand it again at other coefficients.
    expandable: LogLikelihood | None = None


class Method(Protocol[MethodState, MethodStatistics]):
    """Pure steps over an immutable state: a frozen dataclass of arrays, numbers and such dataclasses."""

    state_type: type[MethodState]

    def start(self, batch: RowLikelihood, context: InferenceContext, earlier: MethodState | None) -> MethodState:
        """Fit all the warm-up's rows. `earlier` is the last batch's state, if that had the same columns."""

    def summarise(
        self, state: MethodState, batch: RowLikelihood, context: InferenceContext, decay: float
    ) -> MethodStatistics:
        """The statistics of a batch. They may be merged into a later state than this one."""

    def merge(
        self, state: MethodState, summary: MethodStatistics, context: InferenceContext, decay: float
    ) -> MethodState:
        """Scale the state by `decay`, and add the summary."""

    def full_model(self, fitted: MethodState | MethodStatistics, context: InferenceContext) -> Vector | None:
        """The coefficients of all the columns that a result of `start` or `summarise` has; None for a baseline."""

    def reshape(self, state: MethodState, kept: Indices, added: int) -> MethodState:
        """Keep these columns, and append some that equalled their centre in every earlier row."""

    def infer(
        self, state: MethodState, context: InferenceContext, rng: np.random.Generator
    ) -> tuple[MethodState, ModelPosterior, Estimate]:
        """Search the models, and estimate the coefficients."""


@runtime_checkable
class ExtendableMethod(Protocol[MethodState]):
    """A method that can take steps and pairs late. The baselines cannot."""

    def extend(self, state: MethodState, projection: Projection) -> MethodState:
        """Append columns whose past is a regression on the others."""
