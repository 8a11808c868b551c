"""The input, configuration and result of a search over models."""

from dataclasses import dataclass

from streamsift.arrays import Indices, Mask, Matrix, Vector
from streamsift.inference.search.space import ModelSpace

LEADING_MODELS = 5


@dataclass(frozen=True)
class SearchProblem:
    """Models scored through one least-squares problem.

    For a model's k columns g, RSS = total − targets[g]' gram[g, g]⁻¹ targets[g]. Its score is its log prior, less
    ½ k log n, less ½ n log RSS (the linear model's BIC) or, if `quadratic`, less ½ RSS (the maximum of a quadratic
    log-likelihood, where `total` is unused). The intercept is already projected out, and the columns have any scale.
    """

    gram: Matrix
    targets: Vector
    total: float
    n: float
    quadratic: bool
    space: ModelSpace


@dataclass(frozen=True)
class SearchConfig:
    """Which sampler runs. The two counts are those of MC³."""

    sampler: str
    iterations: int = 10_000
    burn_in: int = 2_000
    n_models: int = 64  # about how many models the posterior lists, for averages over them


@dataclass(frozen=True)
class ModelSample:
    """All the models that a search recorded, weighted to stand for the posterior. A model may occur many times."""

    units: Mask  # one model a row
    weights: Vector  # sum to 1
    unit_of: Indices  # for each column

    def holds(self, columns: Indices) -> Mask:
        """For each of these columns, none of them forced or excluded, a row that says which models hold it."""
        return self.units.T[self.unit_of[columns]]


@dataclass(frozen=True)
class ModelPosterior:
    """The posterior over models. Every array is by column, excluded and forced ones too."""

    inclusion: Vector
    errors: Vector  # Monte Carlo standard errors of `inclusion`
    models: Mask  # distinct models, one a row, the most probable first
    probabilities: Vector  # each one's posterior probability; the sum may be below 1
    weights: Vector  # sum to 1: averages over `models` with these estimate posterior means
    converged: bool
    sampler: str  # the one that gave the answer
    chains: Mask  # models, one a row, from which the next batch's search may start
    sample: ModelSample  # longer than `models`, for the probabilities of sets of columns
    problem: SearchProblem | None  # what was searched; None for the baselines, which fit each model to the rows
