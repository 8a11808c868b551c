"""Searches of the posterior over models."""

import numba
import numpy as np

from streamsift.inference.arrays import Indices, Mask, Matrix, Vector
from streamsift.inference.search.problem import Effort, Findings, Problem
from streamsift.inference.search.space import FORCED


@numba.njit(cache=True)
def _score(gram: Matrix, unit_of: Indices, units: Mask, n: float, quadratic: bool) -> float:
    p = len(unit_of)
    rows, rank = np.empty((p + 1, p + 1)), 0
    rest = np.ones(p + 1)
    for j in range(p):
        if (unit_of[j] == FORCED or (unit_of[j] >= 0 and units[unit_of[j]])) and rest[j] > 1e-9 and gram[j, j] > 0:
            root = np.sqrt(rest[j])
            for i in range(p + 1):
                rows[rank, i] = gram[j, i]
            for r in range(rank):
                factor = rows[r, j]
                for i in range(p + 1):
                    rows[rank, i] -= factor * rows[r, i]
            for i in range(p + 1):
                rows[rank, i] /= root
                rest[i] -= rows[rank, i] ** 2
            rank += 1
    return float(-0.5 * (rank * np.log(max(n, 2.0)) + (rest[p] if quadratic else n * np.log(max(rest[p], 1e-9)))))


def search(problem: Problem, effort: Effort, rng: np.random.Generator, chains: Mask | None) -> Findings:
    """Run MC³."""
    space, p = problem.space, len(problem.targets)
    gram = np.block(
        [[problem.gram, problem.targets[:, None]], [problem.targets, 1 if problem.quadratic else problem.total]]
    )
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))
    gram /= np.outer(scale, scale)
    unit_of, known = np.array(space.unit_of, np.int64), dict[bytes, float]()

    def score(units: Mask) -> float:
        if (key := units.tobytes()) not in known:
            known[key] = _score(gram, unit_of, units, float(problem.n), bool(problem.quadratic))
            known[key] += space.size_log_prior[units.sum()] + space.log_odds @ units
        return known[key]

    units, visits = np.zeros(space.n_units, bool), dict[bytes, int]()
    steps, current = effort.burn_in + effort.iterations, score(np.zeros(space.n_units, bool))
    flips, bars = rng.integers(max(space.n_units, 1), size=steps).tolist(), rng.exponential(size=steps).tolist()
    for step in range(steps):
        if space.n_units:
            units[flips[step]] ^= True
            if (proposed := score(units)) > current - bars[step]:
                current = proposed
            else:
                units[flips[step]] ^= True
        if step >= effort.burn_in:
            visits[units.tobytes()] = visits.get(units.tobytes(), 0) + 1
    keys = sorted(visits, key=lambda key: -visits[key])
    models = space.columns_of(np.array([np.frombuffer(key, bool) for key in keys]))
    shares: Vector = np.array([visits[key] for key in keys]) / effort.iterations
    top = shares[:200]
    return Findings(
        (shares @ models).clip(0, 1), np.zeros(p), models[:200], top, top / top.sum(), True, "mc3", models[:1]
    )


def warm() -> None:
    """Load or compile every kernel."""
    _score(np.eye(1), np.zeros(0, np.int64), np.zeros(0, bool), 1.0, False)
