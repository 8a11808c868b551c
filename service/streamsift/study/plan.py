"""What the study trials: its scenarios, methods and sizes."""

from dataclasses import dataclass
from typing import Any

N_FEATURES = 80
N_SIGNALS = 20
BATCH_SIZE = 300
WARMUP_BATCHES = 10

CRASH = "crash"
CRASH_BATCH_SIZE = 800
CRASH_WARMUP_BATCHES = 5

METHODS: dict[str, dict[str, Any]] = {
    "offline": {"sampler": "mc3", "coefficients": "average"},
    "changing": {"sampler": "mc3", "coefficients": "threshold"},
    "fixed": {"sampler": "mc3", "coefficients": "average"},
    "sketch": {"sampler": "auto", "coefficients": "average"},
}


@dataclass(frozen=True)
class Scenario:
    """One of the paper's simulations, with one reading of its effect size."""

    number: int  # in the paper
    effect: float  # of the intercept and of each true feature
    description: str


# The paper's tables for scenarios 2 and 3 do not follow from the effects that it prints, so both readings are trial.
SCENARIOS = {
    "1": Scenario(1, 0.1, "Scenario 1, effect 0.1"),
    "2-printed": Scenario(2, 0.1 * 1.5, "Scenario 2, effect 0.15 as printed"),
    "2-tables": Scenario(2, 0.2, "Scenario 2, effect 0.2 as in the tables"),
    "3-printed": Scenario(3, 0.1 / 1.5, "Scenario 3, effect 0.0667 as printed"),
    "3-tables": Scenario(3, 0.05, "Scenario 3, effect 0.05 as in the tables"),
}


@dataclass(frozen=True)
class Plan:
    """All that a trial's result depends on. The defaults are the paper's."""

    seed: int = 0
    n_batches: int = 50
    n_test: int = 15_000
    iterations: int = 10_000
    burn_in: int = 2_000
    crash_batches: int = 20
    crash_noise: int = 300

    @property
    def reported(self) -> range:
        return range(WARMUP_BATCHES + 1, self.n_batches + 1, 4)


REPLICATES = 25
QUICK = Plan(n_batches=15, n_test=2_000, iterations=400, burn_in=400, crash_batches=7, crash_noise=20)
QUICK_REPLICATES = 2


@dataclass(frozen=True)
class Trial:
    """One method on one stream."""

    scenario: str  # a key of SCENARIOS, or CRASH
    replicate: int  # from 1
    method: str

    @property
    def file_stem(self) -> str:
        return f"{self.scenario}.{self.replicate}.{self.method}"

    def __str__(self) -> str:
        return f"{self.method}, {self.scenario}, replicate {self.replicate}"


def trials_of(replicates: int) -> list[Trial]:
    simulated = [
        Trial(scenario, replicate, method)
        for replicate in range(1, replicates + 1)
        for scenario in SCENARIOS
        for method in METHODS
    ]
    # The longest trials go first, so that no core waits for them at the end.
    return [Trial(CRASH, 1, method) for method in METHODS] + simulated
