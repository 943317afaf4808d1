"""A sparse LDL^T factorisation that also tells how many eigenvalues are negative."""

from solvers.errors import SolveError
from solvers.runtime import Mat, PETSc, Vec

#: The prefix under which PETSc's options reach the factorisation.
PREFIX = "ldlt_"

# On plane lattices PORD leaves the least fill; for a small matrix its own cost outweighs that.
_AMD, _PORD, _LARGE = 0, 4, 50_000


class Factor:
    """MUMPS's factor of a symmetric matrix, which may be indefinite. Collective.

    The ordering is found once: the matrix may change its values, but not its pattern.
    """

    def __init__(self, matrix: Mat) -> None:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._pc = PETSc.PC().create(matrix.comm)
        self._pc.setOptionsPrefix(PREFIX)
        self._pc.setType("cholesky")
        self._pc.setFactorSolverType("mumps")
        self._pc.setOperators(matrix)
        self._pc.setFactorSetUpSolverType()
        self._mumps = self._pc.getFactorMatrix()
        self._mumps.setMumpsIcntl(7, _PORD if matrix.size[0] > _LARGE else _AMD)
        self._mumps.setMumpsIcntl(8, 0)  # no scaling
        self._mumps.setMumpsIcntl(13, 1)  # ScaLAPACK would hide the pivots of the root
        self._mumps.setMumpsIcntl(14, 50)  # room for delayed pivots
        self._mumps.setMumpsIcntl(15, -matrix.getBlockSize())  # order nodes, not unknowns
        self._pc.setFromOptions()

    def update(self) -> int:
        """Factorise the matrix as it is now, and return its number of negative eigenvalues."""
        self._pc.setUp()
        status = self._mumps.getMumpsInfog(1)
        if status < 0:
            cause = {-10: "the stiffness matrix is singular", -13: "there is not enough memory"}
            raise SolveError(
                f"the factorisation failed: {cause.get(status, f'MUMPS reports error {status}')}"
            )
        return int(self._mumps.getMumpsInfog(12))

    def solve(self, right_side: Vec, solution: Vec) -> None:
        """Apply the inverse of the matrix as it was at the last `update`."""
        self._mumps.solve(right_side, solution)

    def destroy(self) -> None:
        """Free the factor now. Garbage collection cannot, since ranks must do so together."""
        self._mumps.destroy()
        self._pc.destroy()
