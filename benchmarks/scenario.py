"""The paper's scenario 1: independent normal features, of which 20 have an effect of 0.1."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import msgspec
import numpy as np
from scipy.special import expit

if TYPE_CHECKING:  # width_timer.py also runs on the first release, which has no such module.
    from streamsift.arrays import Matrix, Vector

P, SIGNALS, EFFECT = 80, 20, 0.1
DECIMALS = 6


def names(p: int = P) -> list[str]:
    return [f"x{column}" for column in range(1, p + 1)]


def rows(rng: np.random.Generator, n: int, p: int = P) -> "tuple[Matrix, Vector]":
    features = rng.standard_normal((n, p)).round(DECIMALS)
    return features, (rng.random(n) < expit(EFFECT * (1 + features[:, :SIGNALS].sum(axis=1)))).astype(float)


def messages(rng: np.random.Generator, n: int, p: int = P, text: bool = False) -> Iterator[bytes]:
    """With `text`, each event also has a field of words, which has no effect."""
    fields = names(p)
    for start in range(0, n, 5_000):
        features, outcome = rows(rng, min(5_000, n - start), p)
        regions = rng.choice(["north", "east", "south", "west"], len(outcome)).tolist()
        for row, label, region in zip(features.tolist(), outcome.tolist(), regions, strict=True):
            event = dict(zip(fields, row, strict=True), y=int(label))
            yield msgspec.json.encode(event | {"region": region} if text else event)
