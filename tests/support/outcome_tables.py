"""Visits, their later purchases, and the labels that pandas gives them."""

import numpy as np
import pandas as pd

WINDOW = 600
JOIN = {"id": "session", "time": "ts", "window_seconds": WINDOW}
START = pd.Timestamp("2024-03-01")


def visits_and_purchases(count=1_200, seed=0):
    """Shuffled, with repeated ids, repeated outcomes, and outcomes that are negative, early, late or of no visit."""
    rng = np.random.default_rng(seed)
    visits = pd.DataFrame(
        {
            "session": rng.integers(0, count, count),
            "ts": START + pd.to_timedelta(rng.integers(0, 20 * WINDOW, count), "s"),
            "price": rng.normal(size=count).round(3),
            "device": rng.choice(["web", "app"], count),
        }
    )
    buyers = visits[rng.logistic(-visits.price) > 0]
    buyers = pd.concat([buyers, buyers.sample(frac=0.3, random_state=seed)], ignore_index=True)
    delays = rng.choice([-1, 0, WINDOW, WINDOW + 1, *rng.integers(1, WINDOW, 30)], len(buyers))
    purchases = pd.DataFrame(
        {
            "session": buyers.session + count * (rng.random(len(buyers)) < 0.03),
            "ts": buyers.ts + pd.to_timedelta(delays, "s"),
            "bought": rng.choice([1, 0, np.nan], len(buyers), p=[0.5, 0.1, 0.4]),
            "amount": rng.integers(1, 100, len(buyers)),
        }
    )
    return visits, purchases.sample(frac=1, random_state=seed, ignore_index=True)


def pairs_in_window(visits, purchases):
    pairs = visits.reset_index().merge(purchases.reset_index(), on="session", suffixes=("", "_outcome"))
    return pairs[(pairs.ts_outcome - pairs.ts).dt.total_seconds().between(0, WINDOW)]


def joined_labels(visits, purchases, label="bought"):
    pairs = pairs_in_window(visits[["session", "ts"]], purchases).fillna({label: 1})
    firsts = pairs.sort_values(["ts_outcome", label], ascending=[True, False]).groupby("index")[label].first()
    return firsts.reindex(visits.index, fill_value=0).astype(int)
