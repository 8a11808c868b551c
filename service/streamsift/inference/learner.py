"""The steps that all methods share: moments, priors, forgetting and drift, around one method's own memory."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamsift.inference import search
from streamsift.inference.aliases import constant_columns, duplicates
from streamsift.inference.arrays import Indices, Mask, Vector
from streamsift.inference.drift import Contest, Drift
from streamsift.inference.families import Family
from streamsift.inference.methods.base import Context, Estimate, Method
from streamsift.inference.moments import Moments
from streamsift.inference.priors import Prior, Roles
from streamsift.inference.quadratic import with_intercept
from streamsift.inference.rows import Rows
from streamsift.inference.search.problem import Findings


@dataclass(frozen=True)
class Knowledge:
    """All that is kept of the rows."""

    moments: Moments
    centre: Vector
    memory: Any  # the method's own
    chains: Mask | None
    drift: Drift | None  # None for a method that keeps no full model


@dataclass(frozen=True)
class Survey:
    """The columns as some moments show them."""

    context: Context
    constant: Mask  # of [X y]
    stand_ins: dict[int, int]  # each duplicate, and the column that stands for it


@dataclass(frozen=True)
class Summary:
    """All that is kept of one batch."""

    moments: Moments
    of_method: Any
    contest: Contest | None
    decay: float
    # The usual case is that no other worker commits in between, and the survey need not be made again.
    based_on: Knowledge
    survey: Survey


@dataclass(frozen=True)
class Posterior:
    survey: Survey
    findings: Findings
    estimate: Estimate


@dataclass(frozen=True)
class Learner:
    method: Method[Any, Any]
    family: Family
    prior: Prior
    half_life: float | None

    def decay(self, n_events: int) -> float:
        """What the past is scaled by when this many events arrive. Never 0, which would leave 0/0 in the means."""
        return 1.0 if self.half_life is None else max(float(2.0 ** (-n_events / self.half_life)), 1e-100)

    def start(self, rows: Rows, roles: Roles, earlier: Knowledge | None) -> tuple[Knowledge, Survey]:
        """Fit the warm-up's rows afresh. `earlier` is the fit before this one, if that had the same columns."""
        moments = self._moments(rows)
        centre, chains = moments.means[:-1], earlier.chains if earlier else None
        survey = self._survey(moments, centre, chains, roles)
        memory = self.method.start(rows, survey.context, earlier.memory if earlier else None)
        return Knowledge(moments, centre, memory, chains, None), survey

    def summarise(self, known: Knowledge, rows: Rows, roles: Roles) -> Summary:
        moments, decay = self._moments(rows), self.decay(len(rows))
        survey = self._survey(known.moments.merged(moments, decay), known.centre, known.chains, roles)
        contest = known.drift.contest(rows, known.centre, self.family) if known.drift else None
        of_method = self.method.summarise(known.memory, rows, survey.context, decay)
        return Summary(moments, of_method, contest, decay, known, survey)

    def merge(self, known: Knowledge, summary: Summary, roles: Roles) -> tuple[Knowledge, Survey]:
        survey = summary.survey
        if known is not summary.based_on:
            moments = known.moments.merged(summary.moments, summary.decay)
            survey = self._survey(moments, known.centre, known.chains, roles)
        memory = self.method.merge(known.memory, summary.of_method, survey.context, summary.decay)
        drift = known.drift.after(summary.contest, summary.decay) if known.drift and summary.contest else None
        return Knowledge(survey.context.moments, known.centre, memory, known.chains, drift), survey

    def reshape(self, known: Knowledge, kept: Indices, constants: Vector) -> Knowledge:
        """Keep some columns, and add some that have held a constant so far.

        Centred on that constant, a new column was 0 in every earlier row, so every sum grows by zeros, exactly.
        """
        added = len(constants)
        return Knowledge(
            known.moments.reshaped(kept, constants),
            np.append(known.centre[kept], constants),
            self.method.reshape(known.memory, kept, added),
            None if known.chains is None else np.pad(known.chains.take(kept, axis=1), ((0, 0), (0, added))),
            known.drift.reshaped(kept, added) if known.drift else None,
        )

    def survey(self, known: Knowledge, roles: Roles) -> Survey:
        return self._survey(known.moments, known.centre, known.chains, roles)

    def infer(self, known: Knowledge, survey: Survey, rng: np.random.Generator) -> tuple[Knowledge, Posterior]:
        memory, findings, estimate = self.method.infer(known.memory, survey.context, rng)
        drift = None
        if estimate.full is not None:
            drift = (known.drift or Drift.none(len(known.centre) + 1)).aimed(estimate.full, known.moments.weight)
        return replace(known, memory=memory, chains=findings.chains, drift=drift), Posterior(survey, findings, estimate)

    def warm(self, sampler: str | None) -> None:
        """Load or compile every kernel, by learning from a few made-up rows."""
        if sampler:
            search.warm(sampler)
        features = np.sin(np.arange(60.0).reshape(20, 3) ** 2)
        rows = Rows(features, np.arange(20.0) % 2, np.ones(20), np.zeros(20))
        roles = Roles(np.zeros(3, dtype=bool), np.zeros(3, dtype=bool), np.arange(3), np.zeros(3))
        known, _ = self.infer(*self.start(rows, roles, None), np.random.default_rng(0))
        self.infer(*self.merge(known, self.summarise(known, rows, roles), roles), np.random.default_rng(0))

    def _moments(self, rows: Rows) -> Moments:
        gaussian = self.family.name == "gaussian"
        return Moments.of(replace(rows, outcome=rows.outcome - rows.offsets) if gaussian else rows)

    def _survey(self, moments: Moments, centre: Vector, chains: Mask | None, roles: Roles) -> Survey:
        constant = constant_columns(moments)
        excluded = constant[:-1] | roles.masked
        stand_ins = duplicates(moments, ~excluded, roles.forced)
        excluded[list(stand_ins)] = True
        space, free = self.prior.space(roles, excluded), with_intercept(np.flatnonzero(~excluded))
        return Survey(Context(moments, centre, self.prior.precision(moments), space, free, chains), constant, stand_ins)
