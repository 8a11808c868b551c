"""The weighted cross-products of a batch's rows, which are most of a large batch's arithmetic."""

import numpy as np

from streamsift.arrays import Matrix, Symmetric, Vector
from streamsift.compiling import compiled_without_allocation

# Narrow rows are taken this many values at a time, so that their copy stays in the processor's cache.
BLOCK_VALUES = 32_768
# With fewer rows in a block, adding up the blocks' products would cost more than the cache saves.
MIN_BLOCK_ROWS = 200


def cross_products(features: Matrix, centre: Vector, weights: Vector, extra: Vector, extra_first: bool) -> Symmetric:
    """Σ w z z', where z is x − centre with a row's `extra` before it or after it."""
    size, width = len(features), len(centre) + 1
    step = BLOCK_VALUES // width if width * MIN_BLOCK_ROWS <= BLOCK_VALUES else max(size, 1)
    scaled = np.empty((min(step, size), width))

    def of_block(begin: int) -> Symmetric:
        block = scaled[: size - begin]
        _scale_rows(features, centre, weights, extra, int(extra_first), begin, block)
        return block.T @ block  # NumPy sees that this product is symmetric, and does half the work.

    products = of_block(0)
    for begin in range(step, size, step):
        products += of_block(begin)
    return products


@compiled_without_allocation
def _scale_rows(
    features: Matrix, centre: Vector, weights: Vector, extra: Vector, shift: int, begin: int, block: Matrix
) -> None:
    for i in range(len(block)):
        source, target, root = features[begin + i], block[i, shift:], np.sqrt(weights[begin + i])
        for j in range(len(centre)):
            target[j] = (source[j] - centre[j]) * root
        block[i, (1 - shift) * len(centre)] = extra[begin + i] * root
