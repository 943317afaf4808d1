"""A sparse LDL^T factorisation that also tells how many eigenvalues are negative."""

from solvers.errors import SolveError
from solvers.narrow_factor import NarrowFactor, is_narrow
from solvers.runtime import Mat, PETSc, Vec

#: The prefix under which PETSc's options reach MUMPS.
PREFIX = "ldlt_"

# On plane lattices PORD leaves the least fill; for a small matrix its own cost outweighs that.
_AMD, _PORD, _LARGE = 0, 4, 50_000
#: Room for delayed pivots, in per cent of MUMPS's estimate: at first, and at most.
_FIRST_ROOM, _MOST_ROOM = 50, 3200
#: The values of INFOG(1) with which MUMPS asks for more of that room, and some others.
_TOO_LITTLE_ROOM = (-8, -9, -14, -15, -17, -20)
_SINGULAR = "the stiffness matrix is singular"
_CAUSES = {-6: _SINGULAR, -10: _SINGULAR, -13: "there is not enough memory"}


class Factor:
    """The factor of a symmetric matrix, which may be indefinite. Collective.

    The ordering is found once: the matrix may change its values, but not its pattern. MUMPS does
    the work, unless the matrix is narrow and has needed no pivoting so far.
    """

    def __init__(self, matrix: Mat) -> None:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._matrix = matrix
        self._solver: NarrowFactor | _MumpsFactor | None = None
        #: Whether there is a factor to `solve` with: the last `update` succeeded.
        self.ready = False

    def update(self) -> int:
        """Factorise the matrix as it is now, and return its number of negative eigenvalues.

        A failure raises `SolveError`, and has no bearing on later calls.
        """
        self.ready, matrix = False, self._matrix
        if not self._solver:
            self._solver = NarrowFactor(matrix) if is_narrow(matrix) else _MumpsFactor(matrix)
        if (negative := self._solver.update()) is None:
            self._solver.destroy()
            self._solver = _MumpsFactor(matrix)
            negative = self._solver.update()
        self.ready = True
        return negative

    def solve(self, right_side: Vec, solution: Vec) -> None:
        """Apply the inverse of the matrix as it was at the last `update`."""
        if not (self.ready and self._solver):
            raise SolveError("there is no factor to solve with: the last factorisation failed")
        self._solver.solve(right_side, solution)

    def destroy(self) -> None:
        """Free the factor now. Garbage collection cannot, since ranks must do so together."""
        if self._solver:
            self._solver.destroy()
        self.ready, self._solver = False, None


class _MumpsFactor:
    def __init__(self, matrix: Mat) -> None:
        self._matrix, self._room = matrix, _FIRST_ROOM
        self._start_mumps()

    def update(self) -> int:
        self._pc.setUp()
        while (status := self._mumps.getMumpsInfog(1)) < 0:
            try_again = status in _TOO_LITTLE_ROOM and self._room < _MOST_ROOM
            if try_again:
                self._room *= 2
            # PETSc never calls an instance of MUMPS again once that has reported an error.
            self.destroy()
            self._start_mumps()
            if not try_again:
                cause = _CAUSES.get(status, f"MUMPS reports error {status}")
                raise SolveError(f"the factorisation failed: {cause}")
            self._pc.setUp()
        return int(self._mumps.getMumpsInfog(12))

    def solve(self, right_side: Vec, solution: Vec) -> None:
        self._mumps.solve(right_side, solution)

    def destroy(self) -> None:
        self._mumps.destroy()
        self._pc.destroy()

    def _start_mumps(self) -> None:
        matrix = self._matrix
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
        self._mumps.setMumpsIcntl(14, self._room)
        self._mumps.setMumpsIcntl(15, -matrix.getBlockSize())  # order nodes, not unknowns
        self._pc.setFromOptions()
