"""The sum over all models, leaving out the branches that a bound shows to be negligible.

A node is a model and the units that may still join it, as a triangular factor of those units given the model. Taking
the first unit is a step down the diagonal. Skipping it deletes its column, and Givens rotations restore the triangle.
No model below a node fits better than the one that takes every unit, and that bounds the node's posterior mass.
"""

import numpy as np

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.compiling import compiled, subroutine
from streamsift.inference.cholesky import Cholesky
from streamsift.inference.search.standardised import SPANNED, StandardisedProblem, log_fit
from streamsift.inference.search.visited import SamplerResult, VisitedModels, empty_visited_models, record_visit

# A model with less than this share of the mass so far is recorded by systematic sampling, rather than always.
MIN_RECORDED_SHARE = 1 / 4096
MAX_ENTRIES = 65_536
# What a node costs beside its rotations, in multiplications.
NODE_WORK = 300


def run_enumeration(problem: StandardisedProblem, negligible: float, budget: float) -> SamplerResult | None:
    """None if the work would pass the budget. The errors are a bound: the share of the mass that was left out."""
    order = _strongest_first(problem)
    columns = np.concatenate([np.arange(problem.starts[unit], problem.starts[unit + 1]) for unit in order])
    starts = np.concatenate([[0], np.cumsum(np.diff(problem.starts)[order])])
    upper, response = Cholesky(problem.gram, columns, np.full(len(columns), 1e-14)).whitened(problem.gram[-1, columns])
    visited, inclusion = empty_visited_models(problem, MAX_ENTRIES), np.zeros(len(order))
    factor, tails = np.column_stack([upper, response]), _tails(problem, order)
    log_total, left_out = _descend(
        problem, order, starts, np.ascontiguousarray(factor), tails, negligible, budget, visited, inclusion
    )
    if np.isnan(log_total):
        return None
    return SamplerResult("enumerate", inclusion, np.full(len(order), left_out), True, visited, log_total)


@compiled
def _strongest_first(problem: StandardisedProblem) -> Indices:
    """Forward selection. The sooner the strong units are decided, the tighter the bounds."""
    gram, starts, order = problem.gram.copy(), problem.starts, np.arange(len(problem.unit_score))
    for place in range(len(order)):
        best, most = place, -1.0
        for other in range(place, len(order)):
            explained = 0.0
            for j in range(starts[order[other]], starts[order[other] + 1]):
                explained += gram[j, -1] ** 2 / gram[j, j] if gram[j, j] > SPANNED else 0.0
            if explained > most:
                best, most = other, explained
        order[place], order[best] = order[best], order[place]
        for j in range(starts[order[place]], starts[order[place] + 1]):
            for i in range(len(gram) if gram[j, j] > SPANNED else 0):
                factor = gram[i, j] / gram[j, j] * (i != j)
                for other in range(len(gram)):
                    gram[i, other] -= factor * gram[j, other]
    return order


def _tails(problem: StandardisedProblem, order: Indices) -> Matrix:
    """By place and size: the log of the prior and penalty, summed over the non-empty sets from that place on."""
    tails = np.full((len(order) + 1, len(order) + 1), -np.inf)
    for place in reversed(range(len(order))):
        taken = problem.unit_score[order[place]] + np.logaddexp(problem.size_log_prior[1:], tails[place + 1, 1:])
        tails[place, :-1] = np.logaddexp(tails[place + 1, :-1], taken)
    return tails


@compiled
def _descend(
    problem: StandardisedProblem,
    order: Indices,
    starts: Indices,
    factor: Matrix,
    tails: Matrix,
    negligible: float,
    budget: float,
    visited: VisitedModels,
    inclusion: Vector,
) -> tuple[float, float]:
    """The log of the total mass, or NaN; and the share left out. A node's depth is its model's size."""
    n_units, last = len(order), len(factor)
    factors, holds = np.empty((n_units + 1, last, last + 1)), np.zeros(n_units, np.bool_)
    # By a node's depth: the next unit's place, its model's width, unit score and RSS, and the least RSS below.
    places, widths = np.zeros(n_units + 1, np.int64), np.zeros(n_units + 1, np.int64)
    unit_scores, rss, min_rss = np.zeros(n_units + 1), np.zeros(n_units + 1), np.zeros(n_units + 1)
    _copy(factor, factors[0], 0)
    rss[0] = min_rss[0] = problem.gram[-1, -1]
    for i in range(last):
        min_rss[0] -= factor[i, last] ** 2
    # Masses are kept relative to the best score so far.
    best = log_fit(problem, rss[0]) + problem.size_log_prior[0]
    total, left_out, carried, depth, work = 1.0, 0.0, 0.0, 0, 0.0
    record_visit(visited, holds, best, best)
    while work <= budget:
        place, own = places[depth], factors[depth]
        bound = np.exp(log_fit(problem, min_rss[depth]) + unit_scores[depth] + tails[place, depth] - best)
        if np.isnan(bound):  # Only the bound ends a branch, so the search would run past its last unit.
            break
        if bound <= negligible * total:
            left_out += bound
            if not depth:
                return _normalise(visited, inclusion, best, total), left_out / (total + left_out)
            depth -= 1
        else:
            first, end, unit, residual = starts[place], starts[place + 1], order[place], rss[depth]
            fits = widths[depth] + end - first <= problem.max_columns
            for j in range(first, end):
                residual -= own[j, last] ** 2
                fits &= own[j, j] ** 2 >= SPANNED
            if fits:
                depth += 1
                holds[unit], places[depth], widths[depth] = True, place + 1, widths[depth - 1] + end - first
                unit_scores[depth] = unit_scores[depth - 1] + problem.unit_score[unit]
                rss[depth], min_rss[depth] = residual, min_rss[depth - 1]
                _copy(own, factors[depth], end)
                score = log_fit(problem, residual) + unit_scores[depth] + problem.size_log_prior[depth]
                if score > best:
                    shrink = np.exp(best - score)
                    best, total, left_out, carried = score, total * shrink, left_out * shrink, carried * shrink
                    for each in range(n_units):
                        inclusion[each] *= shrink
                mass = np.exp(score - best)
                total += mass
                for each in range(n_units):
                    inclusion[each] += mass * holds[each]
                carried += mass * (mass < MIN_RECORDED_SHARE * total)
                if mass >= MIN_RECORDED_SHARE * total:
                    record_visit(visited, holds, score, score)
                elif carried >= MIN_RECORDED_SHARE * total:
                    record_visit(visited, holds, score, best + np.log(carried))
                    carried = 0.0
                work += NODE_WORK
                continue
        place = places[depth]
        for j in range(starts[place], starts[place + 1]):
            min_rss[depth] += _drop(factors[depth], j)
            work += 4 * (last - j) * (last - j + 16)
        holds[order[place]], places[depth] = False, place + 1
    return np.nan, 1.0


@subroutine
def _copy(source: Matrix, target: Matrix, first: int) -> None:
    for i in range(first, len(source)):
        for j in range(i, len(source) + 1):
            target[i, j] = source[i, j]


@subroutine
def _drop(factor: Matrix, first: int) -> float:
    """Delete the first column by rotating its row into the others. Returns what that adds to the least RSS."""
    spare = factor[first]
    for i in range(first + 1, len(factor)):
        row = factor[i]
        length = np.sqrt(row[i] ** 2 + spare[i] ** 2)
        cosine, sine = row[i] / length, spare[i] / length
        for j in range(i, len(row)):
            row[j], spare[j] = cosine * row[j] + sine * spare[j], cosine * spare[j] - sine * row[j]
    return float(spare[-1] ** 2)


@subroutine
def _normalise(visited: VisitedModels, inclusion: Vector, best: float, total: float) -> float:
    """Turn the visited models' log weights into weights, and the inclusion masses into probabilities."""
    for entry in range(visited.length[0]):
        visited.weights[entry] = np.exp(visited.weights[entry] - best)
    for unit in range(len(inclusion)):
        inclusion[unit] /= total
    return float(best + np.log(total))
