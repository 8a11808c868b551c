"""How often a curve's 95% intervals hold the true effect."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from streamsift import Selector
from streamsift.arrays import Vector
from streamsift.monitor.figures import Z_95

STREAMS_PER_REPEAT, EVENTS, BATCH = 6, 8_000, 1_000
# Each is a number's distribution, and its effect on the log-odds.
CASES: dict[str, tuple[Callable[[np.random.Generator], Vector], Callable[[Vector], Vector]]] = {
    "straight line": (lambda rng: rng.normal(size=EVENTS), lambda x: 0.5 * x),
    "threshold of a count": (lambda rng: rng.poisson(2.0, EVENTS).astype(float), lambda x: 1.0 * (x > 3)),
    "threshold of a continuous number": (lambda rng: rng.normal(size=EVENTS), lambda x: 1.0 * (x > 0.637)),
    "smooth U": (lambda rng: rng.normal(size=EVENTS), lambda x: 0.4 * x**2),
}


def coverage(case: str, seed: int) -> float:
    """The share of one stream's events at whose value the drawn band holds the truth. NaN with no curve."""
    (draw, effect), rng = CASES[case], np.random.default_rng(seed)
    frame = pd.DataFrame({"x": draw(rng), "other": rng.normal(size=EVENTS), "noise": rng.normal(size=EVENTS)})
    frame["y"] = rng.logistic(size=EVENTS) < effect(frame["x"].to_numpy()) + 0.5 * frame["other"] - 1
    selector = Selector(label="y", thorough=True)
    updates = [selector.update(frame.iloc[start : start + BATCH]) for start in range(0, EVENTS, BATCH)]
    for curve in updates[-1].curves:
        if curve.axis.field == "x":
            points, x = np.array([point.value for point in curve.axis.points], dtype=float), frame["x"].to_numpy()
            reference = points[[curve.reference]]
            x = x[(x >= points[0]) & (x <= points[-1]) & (x != reference)]
            misses = np.abs(np.interp(x, points, curve.effects) - (effect(x) - effect(reference)))
            return float(np.mean(misses <= Z_95 * np.interp(x, points, curve.std_errors)))
    return np.nan


def run(repeats: int) -> None:
    print("| true effect | coverage | streams with a curve |\n| --- | --- | --- |")
    for name in CASES:
        shares = np.array([coverage(name, seed) for seed in range(STREAMS_PER_REPEAT * repeats)])
        drawn = shares[np.isfinite(shares)]
        error = drawn.std() / len(drawn) ** 0.5
        print(f"| {name} | {drawn.mean():.2f} ± {error:.2f} | {len(drawn)} of {len(shares)} |", flush=True)
