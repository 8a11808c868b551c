"""Names for the kinds of array."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Hashes = NDArray[np.uint64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]

# Symmetric in its last two axes, so the stored state holds one triangle.
Symmetric = Annotated[NDArray[np.float64], "symmetric"]
