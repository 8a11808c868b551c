"""From changes in the residual sum of squares to odds, for several columns at once."""

from streamsift.compiling import inlined
from streamsift.compiling.lanes import Lanes, lane_log, lane_max, where_below
from streamsift.inference.search.standardised import PERFECT, StandardisedProblem

# A move with log-odds beyond this is as good as certain, or as impossible.
SURE = 25.0


@inlined
def fit_changes(problem: StandardisedProblem, rss: float, changes: Lanes) -> Lanes:
    """`fit_change` in each lane."""
    if problem.quadratic:
        return -0.5 * changes
    z = changes / (changes + 2 * rss)
    s = z * z
    if lane_max(s) < 0.01 and rss > 2 * PERFECT:
        # Most changes are small, and the series of log(1 + x) = 2 atanh(x / (2 + x)) is then good to eleven digits.
        return -problem.n * z * (1.0 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9)))))
    return -0.5 * problem.n * lane_log(where_below(rss + changes, PERFECT, PERFECT, rss + changes) / max(rss, PERFECT))


@inlined
def odds_of(log_odds: Lanes) -> Lanes:
    """exp(x) for x ≤ 0, to within 1e-10, and 0 below −SURE. It is the 32nd power of the series at x / 32."""
    y = log_odds * (1 / 32)
    s = y * y
    power = (1.0 + y) + s * ((1 / 2 + y * (1 / 6)) + s * ((1 / 24 + y * (1 / 120)) + s * (1 / 720 + y * (1 / 5040))))
    for _ in range(5):
        power *= power
    return where_below(-SURE, log_odds, power, 0.0)
