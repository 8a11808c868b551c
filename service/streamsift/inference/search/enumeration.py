"""The sum over all models, leaving out the branches that a bound shows to be negligible.

A node is a model and the units that may still join it, as a triangular factor of those units given the model. Taking
the first unit is a step down the diagonal. Skipping it deletes its column, and Givens rotations restore the triangle.
They need no square roots, since the factor is kept as R = D^½ U, where U has a diagonal of ones (Gentleman, 1973).
No model below a node fits better than the one that takes every unit, and that bounds the node's posterior mass.
"""

from typing import NamedTuple

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix, Vector
from streamsift.compiling import compiled_with_lanes, subroutine
from streamsift.compiling.lanes import LANES, lanes_at, padded, store_at
from streamsift.compiling.references import reference_to
from streamsift.inference.cholesky import Cholesky
from streamsift.inference.search.standardised import SPANNED, StandardisedProblem, log_fit
from streamsift.inference.search.visited import SamplerResult, VisitedModels, empty_visited_models, record_visit

# A model with less than this share of the mass so far is recorded by systematic sampling, rather than always.
MIN_RECORDED_SHARE = 1 / 4096
MAX_ENTRIES = 65_536
# What a node costs beside its rotations, in multiplications.
NODE_WORK = 300


class EnumerationPath(NamedTuple):
    """The nodes from the empty model to the current one. The first axis is the depth, which is the model's size."""

    factors: Matrix  # U, with the outcome as one more column; and D as one more row
    places: Indices  # of the next unit
    widths: Indices  # of the model
    unit_scores: Vector
    rss: Vector
    min_rss: Vector  # of the models below
    holds: Mask  # for each unit: whether the current model holds it


def run_enumeration(problem: StandardisedProblem, negligible: float, budget: float) -> SamplerResult | None:
    """None if the work would pass the budget. The errors are a bound: the share of the mass that was left out."""
    order = np.arange(len(problem.unit_score))
    _sort_strongest_first(problem.gram.copy(), problem.starts, order)
    sizes = (problem.starts[1:] - problem.starts[:-1])[order]
    starts = np.append(0, sizes.cumsum())
    path = _root(problem, (problem.starts[order] - starts[:-1]).repeat(sizes) + np.arange(starts[-1]))
    visited, inclusion = empty_visited_models(problem, MAX_ENTRIES), np.zeros(len(order))
    log_total, left_out = _descend(
        problem, order, starts, path, _tails(problem, order), negligible, budget, visited, inclusion
    )
    if np.isnan(log_total):
        return None
    return SamplerResult("enumerate", inclusion, np.full(len(order), left_out), True, visited, log_total)


def _root(problem: StandardisedProblem, columns: Indices) -> EnumerationPath:
    depths, last = len(problem.unit_score) + 1, len(columns)
    upper, response = Cholesky(problem.gram, columns, np.full(last, 1e-14)).whitened(problem.gram[-1, columns])
    factors, roots = np.empty((depths, last + 1, padded(last + 1))), upper.diagonal()
    factors[0] = 0.0
    factors[0, :last, :last], factors[0, :last, last] = upper / roots[:, None], response / roots
    factors[0, last, :last] = roots**2
    (places, widths), (unit_scores, rss, min_rss) = np.zeros((2, depths), np.int64), np.zeros((3, depths))
    rss[0], min_rss[0] = problem.gram[-1, -1], problem.gram[-1, -1] - response @ response
    return EnumerationPath(factors, places, widths, unit_scores, rss, min_rss, np.zeros(depths - 1, bool))


@compiled_with_lanes
def _sort_strongest_first(gram: Matrix, starts: Indices, order: Indices) -> None:
    """Forward selection, which overwrites `gram`. The sooner the strong units are decided, the tighter the bounds."""
    for place in range(len(order)):
        best, most = place, -1.0
        for other in range(place, len(order)):
            explained = 0.0
            for j in range(starts[order[other]], starts[order[other] + 1]):
                explained += gram[j, -1] * gram[j, -1] / gram[j, j] if gram[j, j] > SPANNED else 0.0
            if explained > most:
                best, most = other, explained
        order[place], order[best] = order[best], order[place]
        for j in range(starts[order[place]], starts[order[place] + 1]):
            for i in range(len(gram) if gram[j, j] > SPANNED else 0):
                factor = gram[i, j] / gram[j, j] * (i != j)
                for other in range(len(gram)):
                    gram[i, other] -= factor * gram[j, other]


def _tails(problem: StandardisedProblem, order: Indices) -> Matrix:
    """By place and size: the log of the prior and penalty, summed over the non-empty sets from that place on."""
    tails, sizes = np.full((len(order) + 1, len(order) + 1), -np.inf), problem.size_log_prior[1:]
    for place, unit_score in reversed(list(enumerate(problem.unit_score[order].tolist()))):
        later = tails[place + 1]
        np.logaddexp(later[:-1], np.logaddexp(sizes, later[1:]) + unit_score, out=tails[place, :-1])
    return tails


@compiled_with_lanes
def _descend(
    problem: StandardisedProblem,
    order: Indices,
    starts: Indices,
    path: EnumerationPath,
    tails: Matrix,
    negligible: float,
    budget: float,
    visited: VisitedModels,
    inclusion: Vector,
) -> tuple[float, float]:
    """The log of the total mass, or NaN; and the share left out."""
    factors, places, widths, unit_scores, rss, min_rss, holds = path
    problem, n_units, last = reference_to(problem), len(order), starts[-1]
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
                residual -= own[last, j] * own[j, last] * own[j, last]
                fits &= own[last, j] >= SPANNED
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
    """The rows from `first` on, each from the lanes of its diagonal on; and D."""
    last = len(source) - 1
    for i in range(first, last + 1):
        for j in range((i if i < last else first) & -LANES, last + 1, LANES):
            store_at(target, (i, j), lanes_at(source, (i, j)))


@subroutine
def _drop(factor: Matrix, first: int) -> float:
    """Delete the first column by rotating its row into the others. Returns what that adds to the least RSS."""
    last = len(factor) - 1
    weight = factor[last, first]
    # The lanes to the left of a diagonal are rotated too. They are never read, and this keeps them near 0.
    factor[first, first] = 0.0
    for i in range(first + 1, last):
        entry, before = factor[first, i], factor[last, i]
        factor[last, i] = before + weight * entry * entry
        inverse = 1 / factor[last, i]
        cosine, sine = before * inverse, weight * entry * inverse
        weight *= cosine
        for j in range(i & -LANES, last + 1, LANES):
            row, spare = lanes_at(factor, (i, j)), lanes_at(factor, (first, j))
            store_at(factor, (i, j), cosine * row + sine * spare)
            store_at(factor, (first, j), spare - entry * row)
    return float(weight * factor[first, last] * factor[first, last])


@subroutine
def _normalise(visited: VisitedModels, inclusion: Vector, best: float, total: float) -> float:
    """Turn the visited models' log weights into weights, and the inclusion masses into probabilities."""
    for entry in range(visited.length[0]):
        visited.weights[entry] = np.exp(visited.weights[entry] - best)
    for unit in range(len(inclusion)):
        inclusion[unit] /= total
    return float(best + np.log(total))
