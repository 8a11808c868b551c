"""Groups: sets of correlated columns of which the model surely holds one, though the data cannot say which.

They are the credible sets of Wang, Sarkar, Carbonetto and Stephens (2020), read from the posterior over models.
A set grows from each column of the most probable model that is not sure by itself. A column's family is
all the columns that are well correlated with it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.inference.learner import InferenceResult
from streamsift.inference.search.column_sets import set_probability
from streamsift.inference.search.neighbours import ModelFit
from streamsift.inference.search.space import FORCED

COVERAGE = 0.95
SURE_LOG_ODDS = np.log(COVERAGE / (1 - COVERAGE))
MIN_CORRELATION = 0.5
# These two bound the work: the substitutes' share that is not looked at, and the columns tried to complete a set.
NEGLIGIBLE = 1e-4
MAX_CANDIDATES = 64


@dataclass(frozen=True)
class CredibleSet:
    """Columns, the most probable first, and the probability that the model holds at least one of them."""

    columns: Indices
    probability: float


def credible_sets(inferred: InferenceResult) -> list[CredibleSet]:
    """Sets that share no column, in the order of their earliest columns."""
    inclusion, unit_of = inferred.posterior.inclusion, inferred.analysis.context.space.unit_of
    sets = list(_SetSearch(inferred).sets())
    copies: dict[int, list[int]] = {}
    for copy, original in sorted(inferred.analysis.duplicate_of.items()):
        copies.setdefault(original, []).append(copy)
    # The search saw only one of some exact copies. A forced one is the user's choice, not a finding.
    sure = (column for column in copies if inclusion[column] >= COVERAGE and unit_of[column] != FORCED)
    sets += [CredibleSet(np.array([column]), float(inclusion[column])) for column in sure]
    return sorted((_with_copies(each, copies) for each in sets), key=lambda each: each.columns.min())


class _SetSearch:
    """Finds the credible sets among the columns that were searched."""

    def __init__(self, inferred: InferenceResult) -> None:
        context, self._posterior = inferred.analysis.context, inferred.posterior
        self._problem = self._posterior.problem or context.linear_problem()
        self._inclusion, self._best = self._posterior.inclusion, self._posterior.models[0]
        self._products = context.moments.cross_products[:-1, :-1]
        self._spreads = np.sqrt(self._products.diagonal())
        self._free = context.space.unit_of >= 0
        self._available = self._free & (self._inclusion < COVERAGE)

    def sets(self) -> Iterator[CredibleSet]:
        cores = self._joined([self._substitutes(seed) for seed in self._seeds()])
        # Substitutes that are sure as they stand go first, or a weak column would complete its set with theirs.
        unsure = []
        for core in cores:
            probability = set_probability(self._posterior, core)
            if probability >= COVERAGE:
                yield from self._accepted(core, probability)
            else:
                unsure.append(core)
        for core in unsure:
            if self._available[core].all():
                yield from self._accepted(*self._completed(core))

    def _seeds(self) -> list[int]:
        """The unsure columns of the best model whose families could be sure, the most probable first.

        In a large family, chance alone puts a second column into the best model. Such a one is taken out of it.
        """
        seeds = []
        for seed in _most_probable_first(np.flatnonzero(self._best & self._available), self._inclusion)[::-1].tolist():
            family = self._correlated(seed)
            if self._inclusion[family & self._available].sum() < COVERAGE:
                continue
            if np.count_nonzero(family & self._best) > 1 and self._family_log_odds(np.array([seed])) < SURE_LOG_ODDS:
                self._best = self._best_without(np.array([seed]))
            else:
                seeds.append(seed)
        return seeds[::-1]

    def _substitutes(self, seed: int) -> Indices:
        """The seed, and the fewest columns that cover the posterior over which one takes its place in the best model.

        That posterior is exact, so a column that the sampler visited too seldom is not left out.
        """
        others = np.flatnonzero(self._correlated(seed) & self._available & ~self._best)
        candidates = np.append(seed, others)
        scores = ModelFit(self._problem, self._best_without(candidates[:1])).scores_with_each(candidates)
        if not np.isfinite(scores[0]):
            return candidates[:1]
        shares = np.exp(scores - scores.max())
        shares /= shares.sum()
        order = np.append(0, 1 + np.argsort(-shares[1:], kind="stable"))
        order = order[: np.searchsorted(shares[order].cumsum(), 1 - NEGLIGIBLE) + 1]
        order = order[self._mutually_correlated(candidates[order])]
        return np.asarray(candidates[order[: np.searchsorted(shares[order].cumsum(), COVERAGE) + 1]])

    def _joined(self, cores: list[Indices]) -> list[Indices]:
        """Two drivers with a substitute in common share a set, if it stays correlated. Else the first one keeps it."""
        joined: list[Indices] = []
        owner = np.full(len(self._best), -1)
        for core in cores:
            own = core[owner[core] < 0]
            for earlier in np.unique(owner[core][owner[core] >= 0]).tolist():
                union = np.concatenate([joined[earlier], own])
                if self._mutually_correlated(union).all():
                    joined[earlier], owner[own] = union, earlier
                    break
            else:
                owner[own] = len(joined)
                joined.append(own)
        return joined

    def _completed(self, core: Indices) -> tuple[Indices, float]:
        """Add the most probable columns until the set is sure, and then take out those that it does not need."""
        allowed = self._correlated(int(core[0])) & self._available & (self._inclusion > 0)
        allowed[core] = False
        candidates = np.append(core, _most_probable_first(np.flatnonzero(allowed), self._inclusion)[:MAX_CANDIDATES])
        members = candidates[self._mutually_correlated(candidates)]
        probability = set_probability(self._posterior, members)
        if probability >= COVERAGE:
            for place in reversed(range(len(core), len(members))):
                fewer = np.delete(members, place)
                if (lower := set_probability(self._posterior, fewer)) >= COVERAGE:
                    members, probability = fewer, lower
        return members, probability

    def _accepted(self, members: Indices, probability: float) -> Iterator[CredibleSet]:
        if probability >= COVERAGE and self._family_log_odds(members) >= SURE_LOG_ODDS:
            self._available[members] = False
            yield CredibleSet(_most_probable_first(members, self._inclusion), probability)

    def _family_log_odds(self, members: Indices) -> float:
        """That the best model needs one of the first member's family in the set's place, with the prior of one column.

        The prior gives each column its own chance, so enough copies of noise add up to any probability. Here their
        odds are averaged instead. Two noise columns can fit by their difference, so the rival may lack another column.
        """
        rest = self._best_without(members)
        family = np.flatnonzero(self._correlated(int(members[0])) & self._free & ~rest)
        fit = ModelFit(self._problem, rest)
        with_one = np.logaddexp.reduce(fit.scores_with_each(family)) - np.log(len(family))
        rival = fit.scores_without_each().max(initial=fit.score())
        return float(with_one - rival)

    def _best_without(self, columns: Indices) -> Mask:
        model = self._best.copy()
        model[columns] = False
        return np.asarray(model)

    def _correlated(self, column: int) -> Mask:
        return np.asarray(np.abs(self._products[column]) >= MIN_CORRELATION * self._spreads[column] * self._spreads)

    def _mutually_correlated(self, columns: Indices) -> Mask:
        """For each column in turn, whether it is correlated with all the earlier ones that were."""
        spreads = self._spreads[columns]
        linked = np.abs(self._products[np.ix_(columns, columns)]) >= MIN_CORRELATION * np.outer(spreads, spreads)
        kept = np.ones(len(columns), dtype=bool)
        for place in np.flatnonzero(~linked.all(axis=1)).tolist():
            if kept[place]:
                kept[place + 1 :] &= linked[place, place + 1 :]
        return kept


def _with_copies(found: CredibleSet, copies: dict[int, list[int]]) -> CredibleSet:
    members = found.columns.tolist()
    members += [copy for column in members for copy in copies.get(column, ())]
    return CredibleSet(np.array(members), found.probability)


def _most_probable_first(columns: Indices, inclusion: Vector) -> Indices:
    return columns[np.argsort(-inclusion[columns], kind="stable")]
