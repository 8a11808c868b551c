"""The least eigenvalue of the columns' correlations, from a few products with a vector (Lanczos, 1950)."""

import numpy as np
from scipy.linalg import blas, eigvalsh_tridiagonal

from streamsift.arrays import Matrix

# An eigenvalue well below the others doubles its part of the vector at each step, from about 1 / √p.
STEPS = 14


def least_eigenvalue(gram: Matrix) -> float:
    """Of all but the last row and column. The estimate is never too low, and the same for the same matrix."""
    vector = np.random.default_rng(0).standard_normal(len(gram))
    vector[-1] = 0.0
    vector /= np.linalg.norm(vector)
    previous, diagonal, beside = np.zeros(len(gram)), [], [0.0]
    for _ in range(STEPS):
        product = blas.dsymv(1.0, gram.T, vector)
        diagonal.append(product @ vector)
        product -= diagonal[-1] * vector + beside[-1] * previous
        product[-1] = 0.0
        beside.append(float(np.linalg.norm(product)))
        if beside[-1] < 1e-9:  # The vectors so far span every eigenvector that the first one has a part of.
            break
        previous, vector = vector, product / beside[-1]
    return float(eigvalsh_tridiagonal(diagonal, beside[1:-1])[0])
