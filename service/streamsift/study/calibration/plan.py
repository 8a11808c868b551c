"""What the calibration study simulates, and how it analyses each stream."""

from dataclasses import dataclass
from typing import Any, NamedTuple

USER = "user"


@dataclass(frozen=True)
class CalibrationPlan:
    """All that a replicate's result depends on."""

    seed: int = 0
    n_columns: int = 40
    n_events: int = 3_000  # the first half is the warm-up, and comes as one batch
    later_batches: int = 3
    n_users: int = 300


REPLICATES = 100
QUICK_REPLICATES = 1


@dataclass(frozen=True)
class TruePrior:
    """The distribution of the true model. Each column is real with probability `share`, with a N(0, scale²) effect."""

    family: str
    share: float
    scale: float
    description: str


# The BIC implies a prior with the information of one event: a scale of 1 for a gaussian outcome with noise of variance
# 1, and of 1 / √(½ · ½) = 2 for a logistic one at even odds. The uniform prior over models implies a share of a half.
TRUE_PRIORS = {
    "assumed": TruePrior("gaussian", 0.5, 1.0, "Gaussian, half real, sd 1"),
    "half-small": TruePrior("logistic", 0.5, 0.2, "Logistic, half real, sd 0.2"),
    "tenth-small": TruePrior("logistic", 0.1, 0.2, "Logistic, a tenth real, sd 0.2"),
    "half-large": TruePrior("logistic", 0.5, 2.0, "Logistic, half real, sd 2"),
    "tenth-large": TruePrior("logistic", 0.1, 2.0, "Logistic, a tenth real, sd 2"),
}
PRIORS_WITH_DEPENDENCE = ("assumed", "half-small", "tenth-small")
STREAMS = {"independent": "Independent events", "users": "Repeated users", "time": "Dependence over time"}
METHODS = ("changing", "sketch")
ANALYSES: dict[str, dict[str, Any]] = {
    "uncorrected": {"dependence": "ignore"},
    "corrected": {"dependence": "adjust"},
    "beta-binomial": {"dependence": "ignore", "model_prior": "beta-binomial"},
}


class Condition(NamedTuple):
    """One way to analyse one kind of stream."""

    prior: str  # a key of TRUE_PRIORS
    stream: str  # a key of STREAMS
    analysis: str  # a key of ANALYSES
    method: str

    @property
    def streams_per_replicate(self) -> int:
        """Large effects seldom leave a probability near 0.9, so the check of the assumed prior gets more streams."""
        return 4 if (self.prior, self.stream) == ("assumed", "independent") else 1

    def settings(self) -> dict[str, Any]:
        unit = {"unit": USER} if (self.stream, self.analysis) == ("users", "corrected") else {}
        return {"family": TRUE_PRIORS[self.prior].family, "method": self.method, **ANALYSES[self.analysis], **unit}


def _is_studied(condition: Condition) -> bool:
    prior = TRUE_PRIORS[condition.prior]
    if prior.family == "gaussian" and condition.method == "sketch":
        return False  # the same computation as `changing`
    if condition.analysis == "beta-binomial":
        return condition.stream == "independent" and prior.share < 0.5
    plain = (condition.stream, condition.analysis) == ("independent", "uncorrected")
    return plain or condition.prior in PRIORS_WITH_DEPENDENCE


CONDITIONS = [
    condition
    for prior in TRUE_PRIORS
    for stream in STREAMS
    for analysis in ANALYSES
    for method in METHODS
    if _is_studied(condition := Condition(prior, stream, analysis, method))
]


@dataclass(frozen=True)
class Replicate:
    """New streams of each kind from each prior, with all of their analyses."""

    number: int  # from 1

    @property
    def file_stem(self) -> str:
        return f"calibration.{self.number}"

    def __str__(self) -> str:
        return f"replicate {self.number}"
