"""A quicker LDL^T for narrow matrices, such as that of a patch along the front of a damage zone.

Their fronts are so small that MUMPS spends most of its time between them. PETSc's own factor in
reverse Cuthill-McKee order solves several times as fast, but it cannot pivot.
"""

import numpy as np

from solvers.runtime import Mat, PETSc, Vec

#: The root mean square bandwidth up to which a factorisation and eight solves take less time.
NARROW = 64
#: Without pivoting, an indefinite factor is trusted only if its backward error is under this.
BACKWARD_ERROR = 1e-11
#: A larger matrix is seldom narrow, and not worth an ordering to find out.
_LARGEST = 60_000


def is_narrow(matrix: Mat) -> bool:
    """Whether an assembled symmetric matrix suits a `NarrowFactor`."""
    if matrix.comm.size > 1 or not 0 < matrix.size[0] <= _LARGEST:
        return False
    starts, columns = matrix.getRowIJ()
    place = np.empty(len(starts) - 1)
    place[matrix.getOrdering("rcm")[0].indices] = np.arange(len(place))
    widths = place - np.minimum.reduceat(place[columns], starts[:-1])
    return bool(np.mean(widths**2) <= NARROW**2)


class NarrowFactor:
    """The factor of a symmetric matrix on one rank."""

    def __init__(self, matrix: Mat) -> None:
        self._matrix = matrix
        self._pc = PETSc.PC().create(matrix.comm)
        self._pc.setType("cholesky")
        self._pc.setFactorSolverType("petsc")
        self._pc.setFactorOrdering("rcm")
        self._pc.setOperators(matrix)

    def update(self) -> int | None:
        """Factorise, and return the number of negative eigenvalues; None if that needs pivoting."""
        self._pc.setUp()
        if self._pc.getFailedReason():
            return None
        negative, zero, _ = self._pc.getFactorMatrix().getInertia()
        return None if zero or (negative and not self._is_stable()) else int(negative)

    def solve(self, right_side: Vec, solution: Vec) -> None:
        self._pc.apply(right_side, solution)

    def destroy(self) -> None:
        self._pc.destroy()

    def _is_stable(self) -> bool:
        solution, right_side = self._matrix.createVecs()
        right_side.array[:] = np.random.default_rng(0).standard_normal(right_side.size)
        self._pc.apply(right_side, solution)
        residual = self._matrix * solution - right_side
        scale = self._matrix.norm(PETSc.NormType.INFINITY) * solution.norm()
        return bool(residual.norm() <= BACKWARD_ERROR * scale)
