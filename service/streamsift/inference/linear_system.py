"""A positive definite system that is solved in the cheaper of two ways."""

from streamsift.arrays import Indices, Symmetric, Vector
from streamsift.inference.cholesky import Cholesky
from streamsift.inference.conjugate_gradients import ConjugateGradients, is_large

# Of the residual, as a share of the right side.
TOLERANCE = 1e-9


class LinearSystem:
    """A matrix's block plus a diagonal. A large one is factored only if that is asked for, or if iterating is slow."""

    def __init__(self, matrix: Symmetric, block: Indices, diagonal: Vector) -> None:
        self._parts = matrix, block, diagonal
        self._iterative = ConjugateGradients(*self._parts) if is_large(matrix, block) else None
        self._factor: Cholesky | None = None

    def factor(self) -> Cholesky:
        if self._factor is None:
            self._factor, self._iterative = Cholesky(*self._parts), None
        return self._factor

    def solve(self, right: Vector, tolerance: float = TOLERANCE) -> Vector:
        """`tolerance` matters only when iterating."""
        solution = self._iterative.solve(right, tolerance) if self._iterative else None
        return self.factor().solve(right) if solution is None else solution

    def solve_from(self, start: Vector, right: Vector, enough: float) -> Vector:
        """The same from a guess, until the squared error in the metric of the system is about `enough`."""
        if self._iterative:
            step = self._iterative.solve(right - self._iterative.times(start), TOLERANCE, enough=enough)
            if step is not None:
                return start + step
        return self.factor().solve(right)
