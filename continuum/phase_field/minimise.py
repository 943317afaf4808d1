"""Equilibria as minima over displacement and damage together, by TAO's bounded Newton method.

At a given load, a stable state minimises P + D, where P is the stored energy less the work of the
forces and D the dissipation. Damage is bounded below by its last value.

Past a peak or in a snap-back there is no such minimum nearby. So a step of about dD minimises

    P + (D - D_0)^2 / (2 dD)

at a guessed load. At its minimum, P + m D is stationary, with m = (D - D_0) / dD. Since P is
homogeneous of degree two in displacement and load, dividing both by sqrt(m) gives an exact
equilibrium. It is stable among the states that have dissipated as much.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from continuum.phase_field.discretisation import Discretisation
from continuum.phase_field.law import BROKEN
from continuum.phase_field.newton import NewtonSteps
from solvers.arrays import Floats, Mask
from solvers.errors import SolveError
from solvers.interrupts import poll
from solvers.runtime import Mat, PETSc, Vec, own_errors

#: The prefix of PETSc's options.
PREFIX = "phase_field_"
_OPTIONS = {"tao_bnk_init_type": "constant", "tao_bnk_as_type": "none"}
#: The relative round-off of the stored energy.
_ROUND_OFF = 1e-11
#: With m = 0 the Hessian would have nothing to hold the damage where there is no tension.
_LEAST_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class Goal:
    """What to minimise, and how well."""

    load: float
    #: The state whose damage is the lower bound, and its dissipation D_0.
    start: Floats
    dissipated: float
    #: An energy that is not worth another iteration.
    negligible: float
    #: dD; or None, for a state at this very load.
    increment: float | None = None
    #: The solve is given up once it has dissipated this much more. With 0, no damage grows.
    most: float = np.inf


class Minimiser:
    """That of one discretisation, whose `held` entries keep their values. Collective."""

    def __init__(
        self, body: Discretisation, held: Mask, force: Floats, max_iterations: int
    ) -> None:
        self._body, self._held, self._force = body, held[body.entries], body.vector(force)
        self._steps = NewtonSteps(body)
        self._unknowns, self._gradient, self._evaluated = (body.vector() for _ in range(3))
        self._lower, self._upper = body.vector(), body.vector()
        self._shell = _Shell()
        self._tao = self._start_tao(max_iterations)

    def minimise(self, guess: Floats, goal: Goal) -> tuple[Floats, float]:
        """The state at the nearest minimum, and its m."""
        body, x, self._goal = self._body, self._unknowns, goal
        values, damage = guess[body.entries], body.damage
        lower, upper = (np.where(self._held, values, side * np.inf) for side in (-1, 1))
        lower[damage] = goal.start[body.entries[damage]]
        upper[damage] = np.where(self._held[damage] | (goal.most == 0), lower[damage], BROKEN)
        self._bounds = lower, upper
        self._lower.array[:] = lower.clip(PETSc.NINFINITY)
        self._upper.array[:] = upper.clip(None, PETSc.INFINITY)
        x.array[:] = values.clip(lower, upper)
        self._steps.forget()
        with own_errors():
            self._tao.solve()
        if self._tao.getConvergedReason() != PETSc.TAO.ConvergedReason.CONVERGED_USER:
            raise SolveError(
                f"the phase field found no lower energy near the load {goal.load:.6g}, after "
                f"{self._tao.getIterationNumber()} Newton iterations"
            )
        if goal.increment:  # the last step gains next to nothing, but it still corrects m
            found, value = x.copy(), self._tao.getObjectiveValue()
            x.array[:] = (x.array_r + self._shell.step.array_r).clip(lower, upper)
            if self._objective(self._tao, x, self._gradient) > value + goal.negligible:
                found.copy(x)
                self._objective(self._tao, x, self._gradient)
        return body.state(x), self._weight

    def destroy(self) -> None:
        self._tao.destroy()
        self._steps.destroy()

    def _start_tao(self, max_iterations: int) -> Any:
        comm, sizes = self._body.comm, self._unknowns.getSizes()
        tao = PETSc.TAO().create(comm)
        tao.setOptionsPrefix(PREFIX)
        tao.setType("bnls")
        tao.setSolution(self._unknowns)
        tao.setVariableBounds(self._lower, self._upper)
        tao.setObjectiveGradient(self._objective, self._body.vector())
        hessian = PETSc.Mat().createPython((sizes, sizes), self._shell, comm)
        hessian.setUp()
        tao.setHessian(lambda *_: None, hessian)
        tao.setConvergenceTest(self._test)
        tao.setTolerances(0.0, 0.0, 0.0)
        tao.setMaximumIterations(max_iterations)
        tao.setMaximumFunctionEvaluations(2**31 - 1)
        options = PETSc.Options(PREFIX)
        defaults = {name: value for name, value in _OPTIONS.items() if name not in options}
        for name, value in defaults.items():
            options[name] = value
        tao.setFromOptions()
        for name in defaults:
            del options[name]
        solver = tao.getKSP()
        solver.setType("preonly")
        solver.getPC().setType("python")
        solver.getPC().setPythonContext(self._shell)
        return tao

    def _objective(self, _tao: Any, unknowns: Vec, gradient: Vec) -> float:
        body, goal = self._body, self._goal
        body.evaluate(unknowns)
        if not np.isfinite(body.stored):
            raise SolveError(
                f"the phase field's energy is not finite near the load {goal.load:.6g}"
            )
        self._gain = cost = body.dissipated - goal.dissipated
        self._weight = 1.0
        if goal.increment:
            self._weight = max(self._gain, 0.0) / goal.increment
            cost *= self._weight / 2
        self._gradient.waxpy(self._weight, body.resistance, body.forces)
        self._gradient.axpy(-goal.load, self._force)
        self._gradient.copy(gradient)
        unknowns.copy(self._evaluated)
        return float(body.stored - goal.load * self._force.dot(unknowns) + cost)

    def _test(self, tao: Any) -> None:
        """Converged is where the next Newton step would gain next to nothing."""
        goal, x, reasons = self._goal, self._unknowns, PETSc.TAO.ConvergedReason
        poll(self._body.comm)
        PETSc.garbage_cleanup(self._body.comm)  # on several ranks, dropped vectors wait for this
        if not x.equal(self._evaluated):
            self._objective(tao, x, self._gradient)
        coupling = goal.increment**-0.5 if goal.increment else 0.0
        negligible = max(goal.negligible, _ROUND_OFF * self._body.stored)
        self._shell.step, decrement = self._steps.step(
            x, self._gradient, self._bounds, max(self._weight, _LEAST_WEIGHT), coupling, negligible
        )
        if decrement <= negligible:
            tao.setConvergedReason(reasons.CONVERGED_USER)
        elif self._gain > goal.most > 0:
            tao.setConvergedReason(reasons.DIVERGED_USER)


class _Shell:
    """TAO's Hessian and its inverse, through which it gets the step that has been prepared."""

    step: Vec

    def createSubMatrix(self, matrix: Mat, rows: Any, _columns: Any, _old: Mat) -> Mat:
        self._inactive = rows.indices - matrix.getOwnershipRange()[0]
        reduced = PETSc.Mat().createPython([(len(self._inactive), None)] * 2, self, matrix.comm)
        reduced.setUp()
        return reduced

    def shift(self, _matrix: Mat, _alpha: float) -> None:
        """Every step is downhill already."""

    def apply(self, _pc: Any, _gradient: Vec, out: Vec) -> None:
        everything = out.size == self.step.size
        out.array[:] = -self.step.array_r[slice(None) if everything else self._inactive]
