"""What the measured dependence changes: the design effects, and the log-likelihood on which models are compared."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.special import chdtri

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.inference.dependence.buckets import BucketSums
from streamsift.inference.dependence.clustering import KEY, TIME, Clusterer, Clustering, Clusterings
from streamsift.inference.dependence.evidence import (
    is_sorted_by_class,
    overdispersion_p_value,
    p_value,
    poisson_dispersion,
)
from streamsift.inference.dependence.sandwich import Sandwich
from streamsift.inference.quadratic import MapEstimate, Quadratic

# When adjusting: the p-values below which standard errors begin to widen, for the user's unit and for anything else,
# and the one below which the whole correction applies.
NAMED_DOUBTFUL, OTHER_DOUBTFUL, CLEAR = 0.25, 0.05, 2e-3
# Every batch of every stream is tested, so a warning needs much stronger evidence.
CLEAR_TO_WARN = 2e-5
MIN_RATIO_TO_WARN = 1.5
MIN_EVENTS_PER_COLUMN = 2  # With fewer, the fit leaves no residuals to test.
# How far an eigenvalue must pass the largest that chance gives (Marchenko and Pastur).
EIGENVALUE_MARGIN = 1.25


@dataclass(frozen=True)
class Finding:
    """Evidence that the events of one clustering are alike."""

    name: str
    clustering: Clustering
    named: bool  # it is the user's unit
    strength: float  # from 0 to 1: the part of the measured excess variance that is believed


@dataclass(frozen=True)
class Correction:
    """The clusterings that show dependence: the user's unit first, then the clearest, and time last."""

    findings: tuple[Finding, ...]
    adjusts: bool
    weight: float  # of all the events that the model has learned from

    @classmethod
    def of(cls, clusterer: Clusterer, clusterings: Clusterings, free: Indices, weight: float, family: str) -> Self:
        adjusts, ranked = clusterer.mode == "adjust", []
        for name, clustering in clusterings.items() if weight > MIN_EVENTS_PER_COLUMN * len(free) else ():
            named = name == clusterer.unit
            chance, strength = _tested(clustering.sums, free, family == "gaussian", adjusts, named)
            if (
                adjusts
                and name == TIME
                and family == "poisson"
                and poisson_dispersion(clustering.sums, clustering.n_events) > 1
            ):
                strength = 1.0
            if strength and not (name == TIME and family == "logistic" and is_sorted_by_class(clustering.sums)):
                rank = (not named, name == TIME, chance, name == KEY, name)
                ranked.append((rank, Finding(name, clustering, named, strength)))
        return cls(tuple(finding for _, finding in sorted(ranked, key=lambda pair: pair[0])), adjusts, weight)

    @property
    def found(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.strength == 1.0]

    @property
    def changes_search(self) -> bool:
        return self.adjusts and bool(self.found)

    def design_effects(self, fit: MapEstimate, dispersion: float) -> Vector:
        """Of each coefficient of the fit; 1 for the others. `fit` is of the log-likelihood over the dispersion."""
        effects = np.ones(len(fit.mode))
        if self.findings:
            effects[fit.free] = self._combined(self._sandwiches(self.findings, fit, dispersion))
        return effects

    def information(self, likelihood: Quadratic, full: MapEstimate, dispersion: float) -> tuple[Matrix, Vector]:
        """The inverse of the full model's robust covariance, and the design effects in it.

        Each coefficient's variance is multiplied by its design effect. That alone misses a combination of columns, such
        as the sum of two near-copies, so any direction that still varies more than chance explains is widened too.
        """
        sandwiches = self._sandwiches(tuple(self.found), full, dispersion)
        effects = np.ones(len(full.mode))
        effects[full.free] = self._combined(sandwiches)
        root = full.factor.lower() / np.sqrt(effects[full.free])[:, None]
        for _, sandwich in sandwiches:
            root = _widened(root, sandwich.influence)
        information = np.diag(likelihood.information.diagonal())
        information[np.ix_(full.free, full.free)] = root @ root.T
        return information, effects

    def _sandwiches(
        self, findings: tuple[Finding, ...], fit: MapEstimate, dispersion: float
    ) -> list[tuple[Finding, Sandwich]]:
        plain = fit.factor.inverse_diagonal()
        shares = (min(finding.clustering.weight / self.weight, 1.0) for finding in findings)
        with np.errstate(all="ignore"):
            sandwiches = [
                (finding, Sandwich.of(finding.clustering, fit, plain, dispersion, share, finding.named))
                for finding, share in zip(findings, shares, strict=True)
            ]
        return [(finding, one) for finding, one in sandwiches if np.isfinite(one.design_effects).all()]

    @staticmethod
    def _combined(sandwiches: list[tuple[Finding, Sandwich]]) -> Vector:
        """The first clustering's design effects, or a later one's where they are clearly larger."""
        effects = np.ones(1)
        for rank, (finding, sandwich) in enumerate(sandwiches):
            own = 1 + (sandwich.design_effects - 1) * finding.strength
            effects = np.where(own > effects * sandwich.margins, own, effects) if rank else own
        return effects


def _tested(sums: BucketSums, free: Indices, has_dispersion: bool, adjusts: bool, named: bool) -> tuple[float, float]:
    """The p-value of independence, and the strength of the finding."""
    if not adjusts:
        chance = p_value(sums, free, _least_ratio_to_warn(len(sums)), has_dispersion)
        return chance, float(chance < CLEAR_TO_WARN)
    chance, doubtful = p_value(sums, free, 1.0, has_dispersion), NAMED_DOUBTFUL if named else OTHER_DOUBTFUL
    if named:
        chance = min(chance, 2 * overdispersion_p_value(sums, has_dispersion))
    return chance, 1.0 if chance < CLEAR else max(float(np.log(chance / doubtful) / np.log(CLEAR / doubtful)), 0.0)


@cache
def _least_ratio_to_warn(n_buckets: int) -> float:
    """A smaller ratio is not clear even with the most degrees of freedom, so most batches need no p-value."""
    return max(MIN_RATIO_TO_WARN, float(chdtri(n_buckets, CLEAR_TO_WARN / 2)) / n_buckets)


def _widened(root: Matrix, influence: Matrix) -> Matrix:
    """`root` times its transpose is an information matrix. Lower it where the buckets' influence exceeds it."""
    whitened = influence @ root
    sizes = np.einsum("bj,bj->b", whitened, whitened)
    if not sizes.any():
        return root
    limit = EIGENVALUE_MARGIN * (1 + np.sqrt(len(root) * (sizes @ sizes)) / sizes.sum()) ** 2
    is_tall = len(whitened) >= len(root)
    variances, vectors = np.linalg.eigh(whitened.T @ whitened if is_tall else whitened @ whitened.T)
    variances, vectors = variances[variances > limit], vectors[:, variances > limit]
    directions = vectors if is_tall else whitened.T @ vectors / np.sqrt(variances)
    return np.asarray(root - (root @ directions * (1 - variances**-0.5)) @ directions.T)
