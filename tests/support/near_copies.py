"""Simulated drivers that have near-copies."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit


@dataclass(frozen=True)
class NearCopies:
    """Families of standard normal columns, with one correlation for every pair of a family, then independent noise."""

    families: int = 3
    size: int = 5
    correlation: float = 0.995
    effect: float = 0.5  # on the log-odds
    drivers: int = 1  # in each family, at random places
    n_events: int = 9_000
    noise: int = 10

    def draw(self, rng):
        """The features, a 0/1 outcome, and the drivers' places."""
        shared = rng.normal(size=(self.n_events, self.families)).repeat(self.size, axis=1)
        copies = np.sqrt(self.correlation) * shared + np.sqrt(1 - self.correlation) * rng.normal(size=shared.shape)
        X = np.hstack([copies, rng.normal(size=(self.n_events, self.noise))])
        firsts = self.size * np.arange(self.families)
        drivers = [int(first + place) for first in firsts for place in rng.permutation(self.size)[: self.drivers]]
        y = rng.random(self.n_events) < expit(self.effect * X[:, drivers].sum(axis=1) - 1)
        return X, y.astype(float), set(drivers)
