"""Which shortlisted candidates enter the model, and the past that a late one is given."""

from dataclasses import dataclass, replace

import numpy as np

from streamsift.arrays import Indices, Mask, Vector
from streamsift.features.schema.definition import Admission, Schema
from streamsift.features.terms.names import term_name
from streamsift.inference.learner import LearnerState
from streamsift.inference.projection import Projection
from streamsift.inference.screening.codings import CandidateSetCosts
from streamsift.inference.screening.selection import conditional, forward_selection, sparse_regression
from streamsift.inference.screening.sums import TrialSums
from streamsift.pipeline.column_index import ColumnIndex
from streamsift.pipeline.terms.shortlist import ScoreTests
from streamsift.terms import Factor, Term, fields_of

# The χ² that a candidate needs, beyond twice the logarithm of the number of candidates.
ADMITTED_ABOVE = 5.0
MIN_SUPPORT = 10
# In units of χ². "plan is not intl" is harder to read than "plan = intl".
NEGATION_COST = 1.5
# A trial says nothing about the past of a column whose mean has moved by this many standard deviations.
MAX_SHIFT = 0.35


@dataclass(frozen=True)
class AdmittedTerm:
    """A candidate that enters the model."""

    term: Term
    place: int  # in the shortlist
    statistic: float
    log_odds: float


def admitted_terms(
    tests: ScoreTests,
    shortlist: tuple[Term, ...],
    trial: TrialSums,
    fit: tuple[Vector, Indices],
    allowed: Mask,
    most: int,
) -> list[AdmittedTerm]:
    """The scores are the whole round's. The information is the trial's, scaled to the round.

    `fit` has the full model's coefficients, and the places of those that are projected out, the intercept's first.
    """
    mode, given = fit
    sums, size = tests.sums, len(trial.information) - len(shortlist)
    scores, variances = np.array([tests.score(term) for term in shortlist]).T
    all_scores = np.concatenate([np.pad(sums.scores, (0, size - len(sums.scores))), scores])
    information = trial.information * (sums.totals[0] / max(float(trial.information[0, 0]), 1e-300))
    others = np.arange(size, size + len(shortlist))
    centred, _ = conditional(information, all_scores, np.zeros(1, np.int64), others)
    log_odds = np.array([tests.log_odds(term) for term in shortlist])
    has_support = np.where([term.is_indicator for term in shortlist], trial.n_events - trial.support, np.inf)
    allowed = allowed & (np.minimum(trial.support, has_support) >= MIN_SUPPORT)
    thresholds = np.where(allowed, ADMITTED_ABOVE - 2 * log_odds, np.inf)
    reduced, efficient = conditional(information, all_scores, given, others)
    is_step = np.array([term.kind == "step" for term in shortlist])
    chosen = forward_selection(reduced, efficient, centred.diagonal(), variances, thresholds, is_step, most)
    places = [one.place for one in chosen]
    if not is_step[places].all():
        costs = CandidateSetCosts(
            information / sums.dispersion, all_scores / sums.dispersion, mode[given], given, others
        )
        places = _simplest(shortlist, places, allowed, costs)
    return [
        AdmittedTerm(shortlist[place], place, one.statistic, float(log_odds[place]))
        for place, one in zip(places, chosen, strict=True)
    ]


def _simplest(shortlist: tuple[Term, ...], places: list[int], allowed: Mask, costs: CandidateSetCosts) -> list[int]:
    """Beside its factors, a pair fits the same with either of them negated. Take the form that needs fewest columns."""
    plain = [{factor.model_copy(update={"negated": None}) for factor in term.factors} for term in shortlist]
    forms = [[place for place in np.flatnonzero(allowed).tolist() if plain[place] == plain[own]] for own in places]
    negations = np.array([sum(bool(factor.negated) for factor in term.factors) for term in shortlist])
    return costs.cheapest(places, forms, NEGATION_COST * negations)


def with_terms(schema: Schema, terms: dict[Term, Admission]) -> Schema:
    columns, admissions = dict(schema.columns), dict(schema.admissions)
    for term, admission in terms.items():
        name = term_name(term, columns)
        columns[name], admissions[name] = term, admission
    return replace(schema, columns=columns, admissions=admissions)


class TrialRegression:
    """Regresses candidates on the model's columns, where the trial's events are like the earlier ones."""

    def __init__(self, index: ColumnIndex, learner: LearnerState, trial: TrialSums) -> None:
        self._index, self._trial, self._size = index, trial, len(index.names) + 1
        moments, weight = learner.moments, max(float(trial.information[0, 0]), 1e-300)
        spread, means = moments.variances[:-1], trial.information[0, 1 : self._size] / weight
        variances = trial.information.diagonal()[1 : self._size] / weight - means**2
        self._varies = variances > 1e-9 * np.maximum(spread, 1e-280)
        plain_means = trial.deviations / trial.weight
        shifts = np.abs(plain_means + learner.centre - moments.means[:-1])
        self._is_alike = shifts <= MAX_SHIFT * np.sqrt(spread)

    @property
    def given(self) -> Indices:
        return np.flatnonzero(np.append(True, self._varies & ~self._index.priors.masked))

    def knows_past(self, term: Term) -> bool:
        sources = self._index.schema.design.sources
        return all(self._is_alike[sources.of(factor)].all() for factor in term.factors)

    def projection(self, admitted: list[AdmittedTerm]) -> Projection:
        usable = np.flatnonzero(self._varies & self._is_alike & ~self._index.priors.masked)
        columns, trial = list(self._index.schema.columns.values()), self._trial
        fields = [set(fields_of(columns[place])) for place in usable.tolist()]
        loadings = np.empty((self._size, len(admitted)))
        for at, each in enumerate(admitted):
            related = np.array([own <= set(fields_of(each.term)) for own in fields], bool)
            target = self._size + each.place
            loadings[:, at] = sparse_regression(trial.information, trial.n_events, target, usable + 1, related)[
                : self._size
            ]
        lowest, highest = np.array([_bounds(each.term) for each in admitted]).T
        return Projection(loadings, np.zeros(len(admitted)), lowest, highest)


def _bounds(term: Term) -> tuple[float, float]:
    corners = np.ones(1)
    for factor in term.factors:
        corners = np.outer(corners, _factor_bounds(factor)).ravel()
    return float(corners.min()), float(corners.max())


def _factor_bounds(factor: Factor) -> Vector:
    if factor.low is None or factor.high is None:
        return np.array([0.0, 1.0])
    return np.array([bound - (factor.centre or 0.0) for bound in (factor.low, factor.high)])
