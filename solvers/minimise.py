"""Local minimisation by TAO's L-BFGS, started from an elastic stiffness."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from solvers import interrupts
from solvers.energy import Energy
from solvers.errors import SolveError
from solvers.inverse import PREFIX, Operator, cholesky, inverse_of
from solvers.runtime import KSP, Mat, PETSc, Vec, own_errors

#: Steps under this share of `length` change the energy by little more than its round-off.
TINY_STEP = 1e-3


@dataclass(frozen=True)
class Limits:
    """When a minimisation ends."""

    #: The largest gradient entry at a minimum.
    tolerance: float
    max_iterations: int
    #: The change in an unknown over which the energy stops being quadratic.
    length: float
    #: The most that an unknown may change in one iteration. Without a limit, L-BFGS can leap
    #: over a shallow minimum into the next.
    max_step: float = math.inf

    def exhausted(self, force: float) -> str:
        """What to say when the iterations run out with this largest force left."""
        return (
            f"no equilibrium in {self.max_iterations} iterations: the largest force is "
            f"{force:.3g}, above the tolerance {self.tolerance:g}"
        )


class Minimiser:
    """Takes `unknowns` to the nearest minimum of `energy`, as often as it is asked to.

    `stiffness` is a positive definite stand-in for the Hessian. `invert` sets up the KSP that
    applies its inverse; without one, set `inverse`. PETSc options take the prefix `-relax_`.
    """

    def __init__(
        self,
        energy: Energy,
        unknowns: Vec,
        stiffness: Mat | None,
        limits: Limits,
        invert: Callable[[KSP], None] = cholesky,
    ) -> None:
        self._unknowns, self._limits = unknowns, limits
        self._comm = unknowns.comm.tompi4py()
        self._search = _Increments(energy, unknowns, limits)
        self._first_guess = _Shell(inverse_of(stiffness, invert) if stiffness else PETSc.Vec.copy)
        self._start_tao()

    @property
    def inverse(self) -> Operator:
        """L-BFGS's first guess at the inverse Hessian. It may be replaced between two calls."""
        return self._first_guess.operator

    @inverse.setter
    def inverse(self, operator: Operator) -> None:
        self._first_guess.operator = operator

    def _start_tao(self) -> None:
        self._tao = tao = PETSc.TAO().create(self._comm)
        tao.setOptionsPrefix(PREFIX)
        tao.setType("lmvm")
        tao.setSolution(self._unknowns)
        tao.setObjectiveGradient(self._search, self._unknowns.duplicate())
        tao.setMaximumFunctionEvaluations(2**31 - 1)
        sizes = self._unknowns.getSizes()
        # TAO only ever solves with this matrix, so the shell below needs none of its entries.
        placeholder = PETSc.Mat().createAIJ((sizes, sizes), nnz=0, comm=self._comm)
        placeholder.assemble()
        tao.setLMVMH0(placeholder)
        if math.isfinite(self._limits.max_step):
            # A shortened step cannot meet the curvature condition of the default search.
            tao.getLineSearch().setType("armijo")
        tao.setFromOptions()
        tao.setUp()
        self._solver = tao.getLMVMH0KSP()
        self._solver.setOptionsPrefix(f"{PREFIX}shell_")
        self._solver.setType("preonly")
        self._solver.getPC().setType("python")
        self._solver.getPC().setPythonContext(self._first_guess)

    def _lost_solver(self) -> bool:
        """After a failed line search TAO puts GMRES with ILU in the place of our KSP, for good."""
        return bool(self._tao.getLMVMH0KSP() != self._solver)

    @property
    def evaluations(self) -> int:
        """Evaluations of the energy so far."""
        return self._search.evaluations

    @property
    def energy(self) -> float:
        """The energy where the last minimisation ended."""
        return self._search.energy

    @property
    def gradient(self) -> Vec:
        """The gradient there."""
        return self._search.gradient

    @property
    def force(self) -> float:
        """Its largest entry."""
        return self.gradient.norm(PETSc.NormType.INFINITY)

    def minimise(
        self,
        abandon: Callable[[], bool] | None = None,
        *,
        tolerance: float | None = None,
        pause_after: float = math.inf,
        ask_every: int = 5,
        max_step: float | None = None,
    ) -> bool:
        """Relax in place, to the `tolerance` of the limits by default. Returns True or raises.

        Returns False instead when `pause_after` steps are taken, or when `abandon` says yes. It is
        asked once in `ask_every` steps. `max_step` replaces that of the limits.
        """
        search, comm = self._search, self._comm
        limits = replace(self._limits, tolerance=tolerance or self._limits.tolerance)
        iterations, force, abandoned = 0, math.inf, False

        def check(tao: Any) -> None:
            nonlocal iterations, force, abandoned
            interrupts.poll(comm)
            # After a failed search TAO is back at the last iterate, and the trial is void.
            if tao.getConvergedReason() >= 0:
                search.accept()
            force = self.force
            iterations += 1
            if force > limits.tolerance:
                asked = abandon is not None and iterations % ask_every == 0 and abandon()
                abandoned = asked or iterations > pause_after
            done = force <= limits.tolerance or abandoned or iterations > limits.max_iterations
            tao.setConvergedReason(tao.Reason.CONVERGED_USER if done or self._lost_solver() else 0)

        while not (force <= limits.tolerance or abandoned):
            if iterations > limits.max_iterations:
                raise SolveError(limits.exhausted(force))
            if self._lost_solver():
                self._start_tao()
            self._tao.setConvergenceTest(check)
            search.restart(max_step or limits.max_step)
            started = iterations
            with own_errors():
                self._tao.solve()
            # `check` refers to us, and that cycle would keep the matrices long after their use.
            self._tao.setConvergenceTest(None)
            # A failed line search ends TAO's run; going on makes sense if it had got anywhere.
            if self._tao.getConvergedReason() < 0 and iterations <= started + 2:
                raise SolveError(
                    f"no step lowers the energy after {iterations} iterations: the largest "
                    f"force is {force:.3g}, above the tolerance {limits.tolerance:g}"
                )
        return not abandoned


@dataclass
class _Shell:
    """An operator as a preconditioner of PETSc."""

    operator: Operator

    def apply(self, _pc: Any, vector: Vec, out: Vec) -> None:
        self.operator(vector, out)


class _Increments:
    """The energy as TAO's line search sees it, summed from one accepted iterate to the next.

    Over a tiny step dx the increment is taken as (g_old + g_new) . dx / 2. That has no
    cancellation, so the search works down to round-off in the forces, not in the energy. A step
    beyond the limit is evaluated where the limit ends it, and that is the point accepted.
    """

    def __init__(self, energy: Energy, unknowns: Vec, limits: Limits) -> None:
        self._energy, self._unknowns, self._limits = energy, unknowns, limits
        self._origin, self._point, self._step = (unknowns.duplicate() for _ in range(3))
        self._trial_gradient, self.gradient = unknowns.duplicate(), unknowns.duplicate()
        self.evaluations, self.energy = 0, math.nan
        self.restart(limits.max_step)

    def restart(self, max_step: float) -> None:
        self._max_step = max_step
        self._accepted: tuple[float, float] | None = None

    def accept(self) -> None:
        """The last trial is the new iterate."""
        self._accepted = self._trial
        self.energy = self._trial[0]
        self._point.copy(self._unknowns)
        self._origin, self._point = self._point, self._origin
        self.gradient, self._trial_gradient = self._trial_gradient, self.gradient

    def __call__(self, tao: Any, unknowns: Vec, gradient: Vec) -> float:
        self.evaluations += 1
        limits, size = self._limits, 0.0
        unknowns.copy(self._point)
        if self._accepted is not None:
            self._step.waxpy(-1.0, self._origin, unknowns)
            size = self._step.norm(PETSc.NormType.INFINITY)
            if size > self._max_step:
                self._point.waxpy(self._max_step / size, self._step, self._origin)
        energy, summed = self._energy.evaluate(self._point, gradient), 0.0
        if not math.isfinite(energy):
            raise SolveError("the energy is not finite")
        if self._accepted is not None:
            old_energy, summed = self._accepted
            if size < TINY_STEP * limits.length:
                summed += (self.gradient.dot(self._step) + gradient.dot(self._step)) / 2
            else:
                summed += energy - old_energy
        self._trial = energy, summed
        gradient.copy(self._trial_gradient)
        return summed
