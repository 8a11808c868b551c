"""The weighted cross-products of a batch's rows, which are most of a large batch's arithmetic."""

import numpy as np

from streamsift.arrays import Matrix, Symmetric, Vector
from streamsift.compiling import compiled_without_allocation


def cross_products(features: Matrix, centre: Vector, weights: Vector, extra: Vector, extra_first: bool) -> Symmetric:
    """Σ w z z', where z is x − centre with a row's `extra` before it or after it."""
    scaled = np.empty((len(features), len(centre) + 1))
    _scale_rows(features, centre, weights, extra, int(extra_first), scaled)
    return scaled.T @ scaled  # NumPy sees that this product is symmetric, and does half the work.


@compiled_without_allocation
def _scale_rows(features: Matrix, centre: Vector, weights: Vector, extra: Vector, shift: int, scaled: Matrix) -> None:
    for i in range(len(features)):
        source, target, root = features[i], scaled[i, shift:], np.sqrt(weights[i])
        for j in range(len(centre)):
            target[j] = (source[j] - centre[j]) * root
        scaled[i, (1 - shift) * len(centre)] = extra[i] * root
