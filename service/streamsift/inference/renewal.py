"""The mode of a quadratic past together with a new batch."""

from functools import partial

from streamsift.arrays import Indices, Matrix, Vector
from streamsift.inference.conjugate_gradients import ConjugateGradients, is_large, symmetric_product
from streamsift.inference.likelihood import RowLikelihood
from streamsift.inference.newton import LogPosterior, find_mode
from streamsift.inference.quadratic import Quadratic

# Below this share of the weight, a batch changes the information for each event little.
SMALL_SHARE = 0.5
# A small batch may be expanded a little away from the mode: the expansion holds the gradient that is left, so the
# estimate still takes that step. This is the most, in squared standard errors.
NEAR = 1e-6
# Where steps are cheap, one is left out only if it is also this small in the square of a typical row's predictor.
NEAR_IN_PREDICTOR = 1e-14
# The residual that an inexact Newton step leaves, as a share of the gradient; and how many such steps are tried.
STEP_TOLERANCE, MAX_INEXACT_STEPS = 5e-3, 8


def renewed_mode(
    past: Quadratic, batch: RowLikelihood, share: float, precision: Vector, free: Indices, start: Vector
) -> tuple[Vector, bool]:
    """As `find_mode`. `share` is the batch's part of the weight."""
    if share >= SMALL_SHARE:
        return find_mode([past, batch], precision, free, start)
    if is_large(past.information, free):
        mode = _by_inexact_steps(past, batch, precision, free, start)
        if mode is not None:
            return mode, True
    near = min(NEAR, NEAR_IN_PREDICTOR * float(past.information[0, 0]))
    return find_mode([past, batch], precision, free, start, past.information / (1 - share), near)


def _by_inexact_steps(
    past: Quadratic, batch: RowLikelihood, precision: Vector, free: Indices, start: Vector
) -> Vector | None:
    """Newton's method with conjugate gradients. None unless whole steps reach the mode soon."""
    posterior, point = LogPosterior([past, batch], precision, free), start[free]
    solver = ConjugateGradients(past.information, free, precision[free])
    value, gradient = posterior.evaluate(point)
    for _ in range(MAX_INEXACT_STEPS):
        product = partial(_times, past.information, batch.design, batch.at(posterior.embed(point)).variances)
        if (step := solver.solve(gradient, STEP_TOLERANCE, product)) is None:
            break
        length, size = float(gradient @ step), solver.size(gradient)
        if 0 <= length < NEAR:
            return posterior.embed(point)
        if (better := posterior.line_search(point, step, value, halvings=0)) is None:
            break
        point, value, gradient = better
        # The next step would shrink about as the gradient has, so it need not be solved for to see that it is small.
        if 0 <= length * solver.size(gradient) < NEAR * size:
            return posterior.embed(point)
    return None


def _times(past: Matrix, design: Matrix, variances: Vector, vector: Vector) -> Vector:
    """The information of the past and the batch, times a vector."""
    return symmetric_product(past, vector) + (variances * (design @ vector)) @ design
