"""Simulated streams for steps and pairs, each with a known truth. The outcome is the column y."""

import numpy as np
import pandas as pd

from streamsift import Selector


def normals(rng, n, p):
    return pd.DataFrame(rng.standard_normal((n, p)).round(4), columns=[f"x{k}" for k in range(p)])


def with_outcome(rng, frame, log_odds):
    return frame.assign(y=(rng.logistic(log_odds, size=len(frame)) > 0) * 1)


def mixed_noise(rng, n):
    """Twenty fields: normal, skewed, counts, flags, numbers with gaps, and text with few and with many levels."""
    frame = normals(rng, n, 12)
    frame[["x8", "x9"]] = np.exp(1.5 * frame[["x8", "x9"]]).round(2)
    frame["x10"] = frame["x10"].mask(rng.random(n) < 0.2)
    counts = {f"count{k}": rng.poisson(2, n) for k in range(2)}
    flags = {f"flag{k}": (rng.random(n) < share) * 1 for k, share in enumerate((0.05, 0.5))}
    texts = {f"text{size}": np.char.add("v", rng.integers(size, size=n).astype(str)) for size in (2, 4, 10, 40)}
    return frame.assign(**counts, **flags, **texts)


def noise(rng, n):
    return with_outcome(rng, mixed_noise(rng, n), -1.0), set()


def linear(rng, n):
    frame = mixed_noise(rng, n)
    log_odds = 0.8 * frame["x0"] - 0.5 * frame["x1"] + 0.3 * frame["count0"] + 0.6 * (frame["text4"] == "v1") - 1.5
    return with_outcome(rng, frame, log_odds), {"x0", "x1", "count0", "text4"}


def curved(rng, n):
    frame = mixed_noise(rng, n)
    frame["x3"] = (0.7 * frame["x0"] + 0.7 * frame["x3"]).round(4)
    log_odds = 0.5 * frame["x0"] ** 2 + (frame["count0"] > 3) + (frame["flag1"] & (frame["x1"] > 0.5)) - 2
    return with_outcome(rng, frame, log_odds), {"x0", "x1", "count0", "flag1"}


def by_user(rng, n):
    """Noise that is drawn once for each of 400 users, who differ in their rates."""
    users = rng.integers(400, size=n)
    frame = normals(rng, 400, 20).iloc[users].reset_index(drop=True).assign(user_id=users)
    return with_outcome(rng, frame, rng.standard_normal(400)[users]), set()


def learned(frame, size=1_000, selector=None, **model):
    selector = selector or Selector(**{"thorough": True} | model)
    for start in range(0, len(frame), size):
        update = selector.update(frame[start : start + size])
    return update


def selected_fields(update):
    return {name for name, field in update.fields.items() if field.probability >= 0.5}
