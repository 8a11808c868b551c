"""What Ghosal, De and Ghosh report in arXiv:2501.10930. They give RMSE and AUC only as plots."""

import math

from streamsift.study.plan import N_FEATURES, N_SIGNALS

REPLICATES = 25
BATCHES = range(11, 48, 4)

# Tables 1 to 6, in thousandths: by scenario, metric and method, for each of BATCHES.
RATES = {
    (1, "tpr", "offline"): (498, 638, 760, 852, 916, 964, 970, 992, 996, 998),
    (1, "tpr", "changing"): (508, 636, 756, 852, 914, 964, 972, 990, 998, 998),
    (1, "tpr", "fixed"): (378, 494, 546, 572, 586, 598, 606, 614, 618, 618),
    (1, "fpr", "offline"): (5, 7, 5, 3, 3, 5, 3, 2, 3, 3),
    (1, "fpr", "changing"): (5, 7, 5, 3, 3, 4, 3, 2, 2, 3),
    (1, "fpr", "fixed"): (3, 3, 5, 7, 11, 13, 19, 22, 25, 25),
    (2, "tpr", "offline"): (995, 1000, 1000, 1000, 1000, 1000, 1000, 1000, 1000, 1000),
    (2, "tpr", "changing"): (990, 1000, 1000, 1000, 1000, 1000, 1000, 1000, 1000, 1000),
    (2, "tpr", "fixed"): (936, 995, 998, 998, 998, 998, 998, 998, 998, 998),
    (2, "fpr", "offline"): (6, 6, 3, 1, 1, 2, 3, 4, 4, 5),
    (2, "fpr", "changing"): (6, 6, 2, 2, 2, 2, 2, 4, 4, 5),
    (2, "fpr", "fixed"): (4, 4, 2, 1, 1, 1, 1, 2, 3, 4),
    (3, "tpr", "offline"): (84, 124, 158, 222, 264, 304, 338, 362, 398, 444),
    (3, "tpr", "changing"): (84, 128, 156, 218, 262, 304, 340, 354, 398, 432),
    (3, "tpr", "fixed"): (58, 74, 76, 96, 110, 148, 140, 168, 162, 168),
    (3, "fpr", "offline"): (7, 8, 6, 4, 3, 3, 3, 2, 3, 2),
    (3, "fpr", "changing"): (9, 8, 6, 5, 2, 3, 3, 1, 3, 2),
    (3, "fpr", "fixed"): (4, 5, 3, 3, 3, 3, 2, 2, 2, 2),
}

# For one stream, in R: table 7 by scenario, and the text of section 6 for the crash data.
SECONDS: dict[int | str, dict[str, float]] = {
    1: {"offline": 4.04 * 3600, "fixed": 8.77 * 60, "changing": 33},
    2: {"offline": 4.35 * 3600, "fixed": 6.25 * 60, "changing": 32},
    3: {"offline": 3.06 * 3600, "fixed": 3.49 * 60, "changing": 32},
    "crash": {"offline": 15 * 3600, "fixed": 49 * 60, "changing": 4 * 60},
}


def rate(scenario: int, metric: str, method: str, batch: int) -> tuple[float, float] | None:
    """A printed rate and its standard error; None where the paper has none.

    The paper prints no errors. Its features are independent, so a rate is taken as a binomial proportion.
    """
    if (scenario, metric, method) not in RATES or batch not in BATCHES:
        return None
    value = RATES[scenario, metric, method][BATCHES.index(batch)] / 1000
    trials = REPLICATES * (N_SIGNALS if metric == "tpr" else N_FEATURES - N_SIGNALS)
    return value, math.sqrt(value * (1 - value) / trials)
