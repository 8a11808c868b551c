"""A set of models, each with a quadratic log-likelihood of its own, and the average over them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamsift.arrays import Indices, Mask, Matrix, Symmetric, Vector
from streamsift.compiling import compiled
from streamsift.inference.limits import CapacityError
from streamsift.inference.methods.base import Estimate
from streamsift.inference.methods.baselines.column_major import ColumnMajorData
from streamsift.inference.methods.baselines.kernels import cholesky, quadratic_mode, renew, solve

# 400 MB in memory, and half of that in the stored state.
MAX_VALUES = 50_000_000

# One model's constant, slope and information.
Fit = tuple[float, Vector, Matrix]


@dataclass(frozen=True)
class ModelEstimates:
    """Each model's fit, in a row. Coefficients and their variances are by column of the design."""

    log_likelihoods: Vector
    coefficients: Matrix
    variances: Matrix

    def averaged(self, weights: Vector) -> Estimate:
        """The posterior mean, with the variance within the models plus that between them."""
        mean = weights @ self.coefficients
        variance = weights @ (self.variances + (self.coefficients - mean) ** 2)
        return Estimate(mean, np.sqrt(variance), reported=variance[1:] > 0)


@dataclass(frozen=True)
class ModelQuadratics:
    """l(β) = constant + slope'β − ½ β' information β, over the intercept and a model's columns, padded with zeros."""

    models: Mask  # by column, one model a row
    constants: Vector
    slopes: Matrix
    information: Symmetric

    @classmethod
    def of(cls, models: Mask, fits: Sequence[Fit] = ()) -> Self:
        """With no fits, the models have seen no event yet."""
        count, width = len(models), int(models.sum(axis=1).max()) + 1
        if count * width**2 > MAX_VALUES:
            raise CapacityError(
                f"The search visited {count:,} models of up to {width - 1:,} columns, and a baseline keeps at most "
                f'{MAX_VALUES:,} numbers for them. Lower model.iterations, set model.max_size, or use "sketch".'
            )
        stack = cls(models, np.zeros(count), np.zeros((count, width)), np.zeros((count, width, width)))
        for row, (constant, slope, information) in enumerate(fits):
            stack.constants[row] = constant
            stack.slopes[row, : len(slope)] = slope
            stack.information[row, : len(slope), : len(slope)] = information
        return stack

    def renewed(self, design: ColumnMajorData, precision: Vector) -> Self:
        """Luo and Song's step for each model: add the batch's expansion at the new mode."""
        constants, slopes, information = self.constants.copy(), self.slopes.copy(), self.information.copy()
        _renew_each(
            design.columns, design.targets, precision, _with_intercept(self.models), constants, slopes, information
        )
        return replace(self, constants=constants, slopes=slopes, information=information)

    def modes(self, precision: Vector, usable: Mask) -> ModelEstimates:
        """Each model's mode, with the columns that are not `usable` held at zero."""
        models = _with_intercept(self.models)
        values, coefficients, variances = _mode_of_each(
            models, _with_intercept(usable), precision, self.slopes.copy(), self.information.copy()
        )
        return ModelEstimates(self.constants + values, coefficients, variances)

    def reshaped(self, kept: Indices, added: int) -> Self:
        """No model holds an added column, and the models that held a dropped one go with it."""
        models = self.models[:, kept]
        whole = models.sum(axis=1) == self.models.sum(axis=1)
        models = np.pad(models[whole], ((0, 0), (0, added)))
        return type(self)(models, self.constants[whole], self.slopes[whole], self.information[whole])


def _with_intercept(columns: Mask) -> Mask:
    return np.ascontiguousarray(np.insert(columns, 0, True, axis=-1))


@compiled
def _renew_each(
    design: Matrix,
    targets: Matrix,
    precision: Vector,
    models: Mask,
    constants: Vector,
    slopes: Matrix,
    information: Matrix,
) -> None:
    for row in range(len(models)):
        members = np.nonzero(models[row])[0]
        size, prior = len(members), precision[members]
        past_slope, past_information = slopes[row, :size], information[row, :size, :size].copy()
        start = quadratic_mode(past_slope, past_information, prior)[1]
        gain, slope, total = renew(design, targets, members, prior, start, past_slope, past_information)
        constants[row] += gain
        for a in range(size):
            slopes[row, a] = slope[a]
            for b in range(size):
                information[row, a, b] = total[a, b]


@compiled
def _mode_of_each(
    models: Mask, usable: Mask, precision: Vector, slopes: Matrix, information: Matrix
) -> tuple[Vector, Matrix, Matrix]:
    values, coefficients, variances = np.zeros(len(models)), np.zeros(models.shape), np.zeros(models.shape)
    for row in range(len(models)):
        members = np.nonzero(models[row])[0]
        size, prior = len(members), precision[members]
        for a in range(size):
            if not usable[members[a]]:
                prior[a] = np.inf
        own = information[row, :size, :size].copy()
        values[row], mode = quadratic_mode(slopes[row, :size], own, prior)
        lower = cholesky(own, prior)
        for a in range(size):
            unit = np.zeros(size)
            unit[a] = 1.0
            coefficients[row, members[a]], variances[row, members[a]] = mode[a], solve(lower, unit)[a]
    return values, coefficients, variances
