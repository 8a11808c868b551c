"""Bayesian model averaging of a quadratic's refits."""

import numpy as np

from streamsift.arrays import Mask, Matrix, Vector
from streamsift.inference.cholesky import submatrix
from streamsift.inference.quadratic import Quadratic, with_intercept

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
    coupling = quadratic.information.take(core.free, axis=0).take(rest, axis=1)
    response = core.factor.solve(coupling)
    whole = submatrix(quadratic.information, rest) + np.diag(precision[rest])
    scale = whole.diagonal() ** -0.5
    reduced = (whole - coupling.T @ response) * scale * scale[:, None]
    targets = (quadratic.linear[rest] - core.mode[core.free] @ coupling) * scale
    mean, covariance = _mix(reduced, targets, models[:, varying], weights)

    response = response * scale
    means[rest] = mean * scale
    means[core.free] -= response @ mean
    errors[rest] = np.sqrt(np.abs(covariance.diagonal())) * scale
    errors[core.free] = np.sqrt(errors[core.free] ** 2 + np.abs(((response @ covariance) * response).sum(axis=1)))
    return means, errors


def _mix(matrix: Matrix, targets: Vector, models: Mask, weights: Vector) -> tuple[Vector, Matrix]:
    """The mean and covariance of a mixture of normals, each with its own block of `matrix` as the precision."""
    size, longest = len(targets), int(models.sum(axis=1).max())
    # Short models are padded with an extra column of zeros, so that all are solved in one stack.
    order = np.argsort(~models, axis=1, kind="stable")[:, :longest]
    places = np.where(np.take_along_axis(models, order, axis=1), order, size)
    padded, padded_targets = np.zeros((size + 1, size + 1)), np.append(targets, 0.0)
    padded[:size, :size] = matrix
    first, second = np.zeros(size + 1), np.zeros(padded.size)
    step = max(1, MAX_STACK_VALUES // longest**2)
    for begin in range(0, len(models), step):
        place, weight = places[begin : begin + step], weights[begin : begin + step, None]
        cells = place[:, :, None] * (size + 1) + place[:, None, :]
        ridge = np.where(place == size, 1.0, 1e-13)[:, :, None] * np.eye(longest)
        covariances = np.linalg.inv(padded.take(cells) + ridge)
        fits = np.einsum("mij,mj->mi", covariances, padded_targets[place])
        covariances += fits[:, :, None] * fits[:, None, :]
        first += np.bincount(place.ravel(), (weight * fits).ravel(), size + 1)
        second += np.bincount(cells.ravel(), (weight[:, :, None] * covariances).ravel(), padded.size)
    mean = first[:size]
    return mean, second.reshape(padded.shape)[:size, :size] - np.outer(mean, mean)
