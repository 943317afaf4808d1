"""A crack on a known plane, under control of its mouth's opening (CMOD).

The CMOD grows all along the path, also where the load and the deflection both turn back. Each step
is solved by SNES. What the unknowns are depends on the bulk, which subclasses supply.
"""

import weakref
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuum.cohesion import CohesiveLaw
from continuum.interface import Interface
from continuum.solid import Solid
from solvers import interrupts
from solvers.arrays import Floats, State
from solvers.errors import SolveError
from solvers.runtime import Mat, PETSc, Vec, own_errors

#: The norm of the forces left at equilibrium, over the strength times the mean facet length.
_TOLERANCE = 1e-7
#: Iterations in a row, by Newton's method or by its modified form, and changes between the two.
_ITERATIONS, _MAX_ROUNDS = 15, 4


@dataclass(frozen=True)
class CrackState:
    """A state of the solid. Unloading from it is linear, so it may be scaled down."""

    load: float
    unknowns: Floats
    #: The largest opening or strain so far at each point that can soften.
    kappa: Floats


class Crack(ABC):
    """A solid whose one cut opens in mode I, with its mouth at the cut's start.

    States are passed in and returned, and never changed. All methods are collective. PETSc options
    take the prefix `-crack_`.
    """

    unloaded: CrackState

    def __init__(self, solid: Solid, interface: Interface, law: CohesiveLaw, jacobian: Mat) -> None:
        self.solid, self.law = solid, law
        self._unknowns, residual = jacobian.createVecs()
        self._snes = snes = PETSc.SNES().create(solid.comm)
        snes.setOptionsPrefix("crack_")
        # Python cannot collect a cycle that leads through PETSc: it would keep the mesh for good.
        crack = weakref.proxy(self)
        snes.setFunction(lambda *arguments: crack._residual(*arguments), residual)
        snes.setJacobian(lambda *arguments: crack._jacobian(*arguments), jacobian)
        force = law.strength * interface.weights.sum() / len(solid.faces.points)
        snes.setTolerances(rtol=0, atol=_TOLERANCE * force, stol=0, max_it=_ITERATIONS)
        # The residual has kinks where points start to soften, at which a line search stalls.
        snes.setDivergenceTolerance(PETSc.UNLIMITED)
        snes.getLineSearch().setType("basic")
        self._choose_linear_solver(snes.getKSP())
        snes.setFromOptions()
        #: Newton iterations so far.
        self.iterations = 0

    def mouth_opening(self, state: CrackState) -> float:
        return float(self.profile(state)[1][0])

    def elastic_limit(self) -> CrackState:
        """The state in which the first point is about to soften."""
        state = self.open_to(1e-3 * self.law.elastic_limit, self.unloaded)
        ratios = self._stretches(state) / self.unloaded.kappa
        scale = 1 / max(self.solid.comm.allgather(ratios.max(initial=0)))
        return CrackState(scale * state.load, scale * state.unknowns, state.kappa)

    def open_to(self, mouth_opening: float, start: CrackState) -> CrackState:
        """The equilibrium at this CMOD that follows `start`, or a `SolveError`."""
        self._target, self._start, guess = mouth_opening, start, start
        for _ in range(_MAX_ROUNDS):
            state = self._iterate(guess, modified=False)
            if self._snes.getConvergedReason() > 0:
                return replace(state, kappa=np.maximum(start.kappa, self._stretches(state)))
            # Newton's method cycles where a point at the tip snaps open. With the softening left
            # out of the Jacobian, the iterates creep across to the next stable state instead.
            guess = self._iterate(guess, modified=True)
        raise SolveError(
            f"no equilibrium at a crack mouth opening of {mouth_opening:.6g}: the forces left "
            f"have the norm {self._snes.getFunctionNorm():.3g}"
        )

    def _iterate(self, guess: CrackState, *, modified: bool) -> CrackState:
        interrupts.poll(self.solid.comm)
        self._least_tangent = 0.0 if modified else -np.inf
        self._write(guess, self._unknowns)
        with own_errors():
            self._snes.solve(None, self._unknowns)
        self.iterations += self._snes.getIterationNumber()
        if self._snes.getConvergedReason() == PETSc.SNES.ConvergedReason.DIVERGED_LINEAR_SOLVE:
            # PETSc never calls an instance of MUMPS again once that has reported an error.
            solver = self._snes.getKSP()
            solver.getPC().setType("none")
            self._choose_linear_solver(solver)
            solver.setFromOptions()
        return self._read(self._unknowns)

    @abstractmethod
    def profile(self, state: CrackState) -> tuple[Floats, Floats]:
        """The cut's nodes, (n, 2), from the mouth on, and Delta_n there."""

    @abstractmethod
    def deflection(self, state: CrackState) -> float:
        """The displacement on which the load works."""

    @abstractmethod
    def stored(self, state: CrackState) -> float:
        """The energy that unloading would give back."""

    @abstractmethod
    def dissipated(self, state: CrackState) -> float:
        """The energy that it would not."""

    @abstractmethod
    def displacement(self, state: CrackState) -> Floats:
        """u, as a nodal array of the solid."""

    @abstractmethod
    def save(self, state: CrackState) -> State:
        """A state, whole and in an order that does not depend on the ranks."""

    @abstractmethod
    def load(self, saved: State) -> CrackState:
        """The inverse of `save`."""

    @abstractmethod
    def _stretches(self, state: CrackState) -> Floats:
        """What kappa is the largest of, and zero on a notch."""

    @abstractmethod
    def _write(self, state: CrackState, unknowns: Vec) -> None:
        """Put a state into the vector of SNES."""

    @abstractmethod
    def _read(self, unknowns: Vec) -> CrackState:
        """Take it out again, with the history of the step's start."""

    @abstractmethod
    def _residual(self, snes: Any, unknowns: Vec, residual: Vec) -> None: ...

    @abstractmethod
    def _jacobian(self, snes: Any, unknowns: Vec, jacobian: Mat, _: Mat) -> None: ...

    @abstractmethod
    def _choose_linear_solver(self, solver: Any) -> None: ...
