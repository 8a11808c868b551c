"""A matrix that is swept once on the columns that nearly every model holds.

A tableau on it keeps rows only for the columns in which its model differs from that base. Every model can still be
reached, and has the same score.
"""

import numpy as np
from scipy.linalg import blas

from streamsift.arrays import Indices, Mask
from streamsift.inference.search.standardised import StandardisedProblem
from streamsift.inference.search.tableau import Tableaux

# Rebuilding a tableau does not undo the base's rounding, so its columns must be far from collinear.
MAX_INFLATION = 20.0
# Fewer columns save less than the copy of the matrix costs.
MIN_COLUMNS = 6


def with_base(problem: StandardisedProblem, modes: Tableaux, untracked: Mask) -> StandardisedProblem:
    """The base has the untracked units that all the modes hold. `modes` track every column."""
    columns = problem.starts[:-1][untracked & modes.holds.all(axis=0)]
    columns = columns[modes.diagonal[0, columns] > -MAX_INFLATION]
    return problem if len(columns) < MIN_COLUMNS else _swept(problem, columns)


def _swept(problem: StandardisedProblem, columns: Indices) -> StandardisedProblem:
    shared = problem.gram[columns]
    inverse = np.linalg.inv(shared[:, columns])
    slopes = inverse @ shared
    gram = blas.dgemm(-1.0, shared.T, slopes.T, 1.0, problem.gram.T, trans_b=True).T
    slopes[:, columns] = -inverse
    gram[columns], gram[:, columns] = slopes, slopes.T
    return problem._replace(gram=gram)
