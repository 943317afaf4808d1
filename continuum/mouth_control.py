"""Newton's method at a given opening of a crack's mouth (CMOD), by SNES.

The CMOD grows all along the path, also where the load and the deflection both turn back.
"""

import weakref
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from solvers import interrupts
from solvers.arrays import Floats
from solvers.errors import SolveError
from solvers.runtime import KSP, Mat, PETSc, Vec, own_errors

#: The norm of the forces left at equilibrium, over a typical force on a node of the crack.
_TOLERANCE = 1e-7
#: Iterations in a row, by Newton's method or by its modified form, and changes between the two.
_ITERATIONS, _MAX_ROUNDS = 15, 4


class MouthControl(ABC):
    """Solves the equations that a subclass supplies. PETSc options take the prefix `-crack_`."""

    def __init__(self, jacobian: Mat, force: float) -> None:
        self._unknowns, residual = jacobian.createVecs()
        self._snes = snes = PETSc.SNES().create(jacobian.comm)
        snes.setOptionsPrefix("crack_")
        # Python cannot collect a cycle that leads through PETSc: it would keep the mesh for good.
        crack = weakref.proxy(self)
        snes.setFunction(lambda *arguments: crack._residual(*arguments), residual)
        snes.setJacobian(lambda *arguments: crack._jacobian(*arguments), jacobian)
        snes.setTolerances(rtol=0, atol=_TOLERANCE * force, stol=0, max_it=_ITERATIONS)
        # The residual has kinks where points start to soften, at which a line search stalls.
        snes.setDivergenceTolerance(PETSc.UNLIMITED)
        snes.getLineSearch().setType("basic")
        self._choose_linear_solver(snes.getKSP())
        snes.setFromOptions()
        #: Newton iterations so far.
        self.iterations = 0

    def _solve(self, mouth_opening: float, guess: Floats) -> Vec:
        """The unknowns in equilibrium at this CMOD, or a `SolveError`."""
        self._target = mouth_opening
        for _ in range(_MAX_ROUNDS):
            self._iterate(guess, modified=False)
            if self._snes.getConvergedReason() > 0:
                return self._unknowns
            # Newton's method cycles where a point at the tip snaps open. With the softening left
            # out of the Jacobian, the iterates creep across to the next stable state instead.
            self._iterate(guess, modified=True)
            guess = self._unknowns.array_r.copy()
        raise SolveError(
            f"no equilibrium at a crack mouth opening of {mouth_opening:.6g}: the forces left "
            f"have the norm {self._snes.getFunctionNorm():.3g}"
        )

    def _iterate(self, guess: Floats, *, modified: bool) -> None:
        interrupts.poll(self._unknowns.comm.tompi4py())
        self._least_tangent = 0.0 if modified else -np.inf
        self._unknowns.array[:] = guess
        with own_errors():
            self._snes.solve(None, self._unknowns)
        self.iterations += self._snes.getIterationNumber()
        if self._snes.getConvergedReason() == PETSc.SNES.ConvergedReason.DIVERGED_LINEAR_SOLVE:
            # PETSc never calls an instance of MUMPS again once that has reported an error.
            solver = self._snes.getKSP()
            solver.getPC().setType("none")
            self._choose_linear_solver(solver)
            solver.setFromOptions()

    def _choose_linear_solver(self, solver: KSP) -> None:
        solver.setOperators(self._snes.getJacobian()[0])
        solver.setType("preonly")
        solver.getPC().setType("lu")
        solver.getPC().setFactorSolverType("mumps")
        solver.getPC().setFactorSetUpSolverType()
        mumps = solver.getPC().getFactorMatrix()
        mumps.setMumpsIcntl(7, 2)  # order by minimum fill
        mumps.setMumpsIcntl(8, 0)  # no scaling

    @abstractmethod
    def _residual(self, snes: Any, unknowns: Vec, residual: Vec) -> None:
        """The forces out of balance, at the CMOD `_target`."""

    @abstractmethod
    def _jacobian(self, snes: Any, unknowns: Vec, jacobian: Mat, _: Mat) -> None:
        """Their derivative, with no slope of a law under `_least_tangent`."""
