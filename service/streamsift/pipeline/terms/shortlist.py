"""The candidates whose score tests stand out, and what a round's sums say about each."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from streamsift.arrays import Matrix
from streamsift.features.schema.definition import Schema
from streamsift.features.terms.candidates import Candidates
from streamsift.inference.screening.steps import step_statistics, step_sums
from streamsift.inference.screening.sums import RESIDUAL, RESIDUAL_SQUARE, VARIANCE, ScreeningSums
from streamsift.pipeline.terms.measuring import factor_scale
from streamsift.terms import Factor, Term

# Neighbouring cuts are near-copies, and so are many pairs: so many count as one candidate in the prior.
STEP_CANDIDATES, PAIRS_PER_CANDIDATE = 10, 30
# With more numeric fields than this, a step's prior odds fall in proportion, so that false steps stay as few.
MANY_FIELDS = 20
# A candidate is shortlisted if its χ² is above this and twice the logarithm of the number of candidates.
SHORTLISTED_ABOVE = 4.0
# A pair could stand in for one of its factors, and bring in a field that has no effect. So the interaction itself needs
# this much more, and each of the four cells of two 0/1 factors must expect this many events.
INTERACTION_MARGIN, MIN_CELL_EVENTS = 5.0, 20
MAX_STEPS, MAX_PAIRS, PER_FIELD, PER_FIELD_PAIR = 40, 24, 4, 3


@dataclass(frozen=True)
class ScoreTests:
    """The tests of one round. Where events are dependent, each χ² is divided by its field's design effect."""

    schema: Schema
    candidates: Candidates
    sums: ScreeningSums
    design_effects: Mapping[str, float]

    def log_odds(self, term: Term) -> float:
        """What its prior odds lose, since it is one of many candidates."""
        return self._step_log_odds() if term.kind == "step" else self._pair_log_odds()

    def design_effect(self, term: Term) -> float:
        """A pair varies within a unit if either of its fields does."""
        return min(self.design_effects.get(factor.field, 1.0) for factor in term.factors)

    def step_statistics(self) -> Matrix:
        cuts, bins = self.candidates.cuts, self.sums.bins
        steps = {(term.field, term.factors[0].above) for term in self.schema.terms.values() if term.kind == "step"}
        in_model = np.zeros((len(bins), bins.shape[1] - 2), bool)
        for row, (field, own) in zip(in_model, cuts.items() if steps else (), strict=False):
            row[: len(own)] = [(field, cut) in steps for cut in own]
        effects = np.array([self.design_effects.get(field, 1.0) for field in cuts])
        return np.asarray(step_statistics(bins, in_model, self.sums.dispersion) / effects[:, None])

    def shortlist(self, margin: float = 0.0) -> tuple[Term, ...]:
        """With `margin`, only those whose χ² is that much higher still."""
        present = {frozenset(term.factors) for term in self.schema.terms.values()}
        pairs, terms = list(self._pairs(margin)), list(self._steps(margin))
        cuts = (factor for pair in pairs for factor in pair if factor.kind == "number" and factor.above is not None)
        terms += [Term(kind="step", factors=(factor,)) for factor in cuts if factor.field in self.candidates.cuts]
        terms += [each for pair in pairs for each in self._orientations(*pair)]
        return tuple(term for term in dict.fromkeys(terms) if frozenset(term.factors) not in present)

    def score(self, term: Term) -> tuple[float, float]:
        """Σ r z over the round; and the factor by which its variance exceeds the model's, dependence included."""
        overall, effect = self.sums.dispersion, self.design_effect(term)
        if term.kind == "step" and term.factors[0].above not in self.candidates.cuts[term.field]:
            at, weights = self._in_sums(term.factors[0])
            return float(self.sums.pair_scores[0, [0, at]] @ weights), overall * effect
        if term.kind == "step":
            row = list(self.candidates.cuts).index(term.field)
            at = self.candidates.cuts[term.field].index(term.factors[0].above)
            above = step_sums(self.sums.bins[row : row + 1])[0, at]
            own = above[RESIDUAL_SQUARE] / max(above[VARIANCE], 1e-100)
            return float(above[RESIDUAL]), max((own + overall) / 2, overall) * effect
        (first, one), (second, other) = map(self._in_sums, term.factors)
        return float(one @ self.sums.pair_scores[np.ix_([0, first], [0, second])] @ other), overall * effect

    def _in_sums(self, factor: Factor) -> tuple[int, Matrix]:
        """The factor as a constant plus a multiple of one column of the sums for pairs."""
        at = self._places[factor.model_copy(update={"negated": None})]
        weights = np.array([self.candidates.centres[at], factor_scale(factor)])
        return at + 1, np.array([1.0, 0.0]) - weights if factor.negated else weights

    @cached_property
    def _places(self) -> dict[Factor, int]:
        return {factor: at for at, factor in enumerate(self.candidates.factors)}

    def _step_log_odds(self) -> float:
        return -float(np.log(STEP_CANDIDATES * max(len(self.candidates.cuts) / MANY_FIELDS, 1)))

    def _pair_log_odds(self) -> float:
        n_pairs = len(self.candidates.factors) ** 2 / 2
        return -float(np.log(max(n_pairs / PAIRS_PER_CANDIDATE, STEP_CANDIDATES)))

    def _steps(self, margin: float) -> Iterator[Term]:
        statistics, fields = self.step_statistics(), list(self.candidates.cuts)
        passing = statistics > SHORTLISTED_ABOVE - 2 * self._step_log_odds() + margin
        # A field's best cut, and the best of each other rise or fall that it has.
        padded = np.pad(statistics, ((0, 0), (1, 1)))
        rows, places = np.nonzero(passing & (statistics >= padded[:, :-2]) & (statistics > padded[:, 2:]))
        counts = Counter[int]()
        for at in np.argsort(-statistics[rows, places], kind="stable").tolist():
            if counts[row := int(rows[at])] < PER_FIELD and counts.total() < MAX_STEPS:
                counts[row] += 1
                cut = self.candidates.cuts[fields[row]][places[at]]
                yield Term(kind="step", factors=(Factor(kind="number", field=fields[row], above=cut),))

    def _pairs(self, margin: float) -> Iterator[tuple[Factor, Factor]]:
        factors, sums = self.candidates.factors, self.sums
        if not factors:
            return
        fields = np.unique([factor.field for factor in factors], return_inverse=True)[1]
        effects = np.array([self.design_effects.get(factor.field, 1.0) for factor in factors])
        variances = sums.pair_variances[1:, 1:] * np.minimum.outer(effects, effects)
        statistics = sums.pair_scores[1:, 1:] ** 2 / np.maximum(variances, 1e-300)
        passing = statistics > SHORTLISTED_ABOVE - 2 * self._pair_log_odds() + INTERACTION_MARGIN + margin
        centres = np.array(self.candidates.centres)
        shares = np.where([factor.is_indicator for factor in factors], np.minimum(centres, 1 - centres), 0.5)
        passing &= sums.n_events * np.outer(shares, shares) >= MIN_CELL_EVENTS
        firsts, seconds = np.nonzero(np.triu(passing & (fields[:, None] != fields)))
        counts = Counter[frozenset[int]]()
        for at in np.argsort(-statistics[firsts, seconds], kind="stable").tolist():
            if counts[both := frozenset((int(fields[firsts[at]]), int(fields[seconds[at]])))] < PER_FIELD_PAIR:
                counts[both] += 1
                yield factors[firsts[at]], factors[seconds[at]]
                if counts.total() == MAX_PAIRS:
                    return

    def _orientations(self, first: Factor, second: Factor) -> Iterator[Term]:
        """Two 0/1 factors give four conjunctions, and the one that needs no other column makes the shortest rule."""
        sides = ([each, opposite] if (opposite := self._opposite(each)) else [each] for each in (first, second))
        for both in product(*sides):
            yield Term(kind="pair", factors=tuple(sorted(both, key=lambda f: (f.kind == "number", f.field))))

    def _opposite(self, factor: Factor) -> Factor | None:
        """None for a number with missing values, where "at most" would not be the opposite of "above"."""
        design = self.schema.design
        if not factor.is_indicator or (factor.kind == "number" and factor.field in design.number_missing):
            return None
        return factor.model_copy(update={"negated": True})
