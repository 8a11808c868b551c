"""Bayesian model averaging of a quadratic's refits."""

from collections.abc import Iterator

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix, Vector
from streamsift.inference.cholesky import submatrix
from streamsift.inference.quadratic import MapEstimate, Quadratic, with_intercept

# How many numbers one stack of small matrices may hold.
MAX_STACK_VALUES = 2_000_000


def average_refits(quadratic: Quadratic, precision: Vector, models: Mask, weights: Vector) -> tuple[Vector, Vector]:
    """The mean and standard deviation of the coefficients over a mixture of models, each refitted on the quadratic.

    Probable models share most of their columns. Those are projected out once, which leaves a small system a model.
    """
    models, weights = models[weights > 0], weights[weights > 0]
    shared = models.all(axis=0)
    varying = np.flatnonzero(models.any(axis=0) & ~shared)
    core = quadratic.map_estimate(precision, with_intercept(np.flatnonzero(shared)))
    means, errors = core.mode.copy(), core.std_errors()
    if not len(varying):
        return means, errors

    rest = varying + 1
    response, reduced, targets, scale = _given_core(quadratic, precision, core, rest)
    mean, covariance = _mix(reduced, targets, models[:, varying], weights)

    response = response * scale
    means[rest] = mean * scale
    means[core.free] -= response @ mean
    errors[rest] = np.sqrt(np.abs(covariance.diagonal())) * scale
    errors[core.free] = np.sqrt(errors[core.free] ** 2 + np.abs(((response @ covariance) * response).sum(axis=1)))
    return means, errors


def refit_each(quadratic: Quadratic, precision: Vector, models: Mask) -> Matrix:
    """The coefficients of each model, one a row, with the shared columns projected out once."""
    shared = models.all(axis=0)
    rest = np.flatnonzero(models.any(axis=0) & ~shared) + 1
    core = quadratic.map_estimate(precision, with_intercept(np.flatnonzero(shared)))
    if not len(rest):
        return np.tile(core.mode, (len(models), 1))
    response, reduced, targets, scale = _given_core(quadratic, precision, core, rest)
    slopes = np.zeros((len(models), len(rest)))
    for places, system, padded_targets, rows in _stacks(reduced, targets, models[:, rest - 1]):
        fits = np.zeros((len(places), len(rest) + 1))
        np.put_along_axis(fits, places, np.linalg.solve(system, padded_targets[:, :, None])[:, :, 0], axis=1)
        slopes[rows] = fits[:, :-1] * scale
    coefficients = np.tile(core.mode, (len(models), 1))
    coefficients[:, rest] = slopes
    coefficients[:, core.free] -= slopes @ response.T
    return coefficients


def _given_core(
    quadratic: Quadratic, precision: Vector, core: MapEstimate, rest: Indices
) -> tuple[Matrix, Matrix, Vector, Vector]:
    """The regression of the other coefficients' columns on the core's; and their own system, with its scale."""
    coupling = quadratic.information.take(core.free, axis=0).take(rest, axis=1)
    response = core.factor.solve(coupling)
    whole = submatrix(quadratic.information, rest) + np.diag(precision[rest])
    scale = whole.diagonal() ** -0.5
    reduced = (whole - coupling.T @ response) * scale * scale[:, None]
    return response, reduced, (quadratic.linear[rest] - core.mode[core.free] @ coupling) * scale, scale


def _stacks(matrix: Matrix, targets: Vector, models: Mask) -> Iterator[tuple[Indices, Matrix, Matrix, slice]]:
    """Some models at a time: their places in `matrix`, their blocks of it, their targets, and which models they are."""
    size, longest = len(targets), int(models.sum(axis=1).max())
    # Short models are padded with an extra column of zeros, so that all are solved in one stack.
    order = np.argsort(~models, axis=1, kind="stable")[:, :longest]
    places = np.where(np.take_along_axis(models, order, axis=1), order, size)
    padded, padded_targets = np.zeros((size + 1, size + 1)), np.append(targets, 0.0)
    padded[:size, :size] = matrix
    step = max(1, MAX_STACK_VALUES // longest**2)
    for begin in range(0, len(models), step):
        rows = slice(begin, begin + step)
        place = places[rows]
        ridge = np.where(place == size, 1.0, 1e-13)[:, :, None] * np.eye(longest)
        yield place, padded[place[:, :, None], place[:, None, :]] + ridge, padded_targets[place], rows


def _mix(matrix: Matrix, targets: Vector, models: Mask, weights: Vector) -> tuple[Vector, Matrix]:
    """The mean and covariance of a mixture of normals, each with its own block of `matrix` as the precision."""
    size = len(targets) + 1
    first, second = np.zeros(size), np.zeros(size**2)
    for places, system, padded_targets, rows in _stacks(matrix, targets, models):
        weight, cells = weights[rows, None], places[:, :, None] * size + places[:, None, :]
        covariances = np.linalg.inv(system)
        fits = np.einsum("mij,mj->mi", covariances, padded_targets)
        covariances += fits[:, :, None] * fits[:, None, :]
        first += np.bincount(places.ravel(), (weight * fits).ravel(), size)
        second += np.bincount(cells.ravel(), (weight[:, :, None] * covariances).ravel(), size**2)
    mean = first[:-1]
    return mean, second.reshape(size, size)[:-1, :-1] - np.outer(mean, mean)
