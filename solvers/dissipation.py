"""Follow a softening model through peaks and snap-backs, from one stable state to the next.

A step prescribes the energy dD to dissipate. For any displacement u the model finds the scale s
at which the strains of s u would dissipate exactly dD, and takes on that damage. What is left,

    G(u) = V(u, damage(u)) - F f.u,

is bounded below, has the ordinary residual as its gradient and K_t + c c^T as its Hessian, where
K_t is the tangent stiffness. A minimum of G with s = 1 is an equilibrium that obeys the damage
law and is stable among all states of the same dissipation. Newton's method on the residual alone
would as soon converge to a saddle, such as damage spread evenly where it should alternate.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from solvers.curvature import Direction, negative_direction, newton_direction
from solvers.errors import SolveError
from solvers.factor import Factor
from solvers.interrupts import poll
from solvers.parallel import assign
from solvers.runtime import Mat, Vec

#: A state obeys the damage law when |s - 1| is under this.
SCALE_TOLERANCE = 1e-5
#: The relative round-off of a total energy.
ROUND_OFF = 1e-13
#: Conjugate gradients that need this many iterations have a stale preconditioner.
STALE = 25


class Trial(NamedTuple):
    """What a model makes of a displacement."""

    stored: float
    #: s. With nothing to dissipate, the factor on the displacement at which damage would grow.
    scale: float


class Softening(Protocol):
    """A model with history. Its stiffness is that of the last `evaluate`. Collective."""

    #: f, the load of unit size.
    load: Vec
    #: The matrix that `assemble` fills.
    matrix: Mat

    def evaluate(self, unknowns: Vec, dissipation: float, gradient: Vec) -> Trial:
        """Fill `gradient` with the internal forces, under the damage that dissipates so much."""

    def coupling(self, out: Vec) -> None:
        """c, by which the fixed dissipation stiffens the model."""

    def multiply(self, vector: Vec, out: Vec, convex: bool = False) -> None:
        """Apply K_t, or a positive definite matrix that resembles it."""

    def assemble(self, convex: bool = False) -> None:
        """Fill `matrix` with the same."""


@dataclass
class Effort:
    """The work done so far."""

    iterations: int = 0
    solves: int = 0
    factorisations: int = 0
    saddles: int = 0


class DissipationControl:
    """Finds the stable states of one model.

    The factor that certifies a state serves as the preconditioner for the next.
    """

    def __init__(self, model: Softening, tolerance: float, max_iterations: int) -> None:
        self.model = model
        self.effort = Effort()
        self._tolerance = tolerance
        self._max_iterations = max_iterations
        self._comm = model.load.comm.tompi4py()
        self._factor = Factor(model.matrix)
        self._gradient, self._coupling, self._response = (model.load.duplicate() for _ in range(3))
        self._pivot = 1.0

    def prepare(self, unknowns: Vec, dissipation: float) -> None:
        """Precondition with the Hessian at a state. Needed before the first `solve`."""
        self.model.evaluate(unknowns, dissipation, self._gradient)
        self.model.coupling(self._coupling)
        if not self._factorise(convex=False):
            self._factorise(convex=True)

    def compliance(self) -> Vec:
        """The displacement under the unit load, by the Hessian last factorised."""
        displacement = self.model.load.duplicate()
        self._inverse(self.model.load, displacement)
        return displacement

    def solve(self, unknowns: Vec, force: float, dissipation: float) -> tuple[float, float]:
        """Move `unknowns` from a guess to a certified minimum; return its force and energy.

        With no dissipation, that is the state in which damage is about to grow.
        """
        trial = self.model.evaluate(unknowns, dissipation, self._gradient)
        guess = force
        for _ in range(self._max_iterations):
            poll(self._comm)
            self.effort.iterations += 1
            if abs(trial.scale - 1) > SCALE_TOLERANCE / 10:
                # The damage is that of s u, so this changes nothing but the size of the state.
                unknowns.scale(trial.scale)
                force *= trial.scale
                if not 0 < guess / 100 < force < 100 * guess:
                    raise SolveError(f"the force ran away from its guess, {guess:.6g}")
                trial = self.model.evaluate(unknowns, dissipation, self._gradient)
            residual = self._gradient.copy()
            residual.axpy(-force, self.model.load)
            self.model.coupling(self._coupling)
            direction = newton_direction(self._hessian, self._inverse, residual, 0.1, STALE)
            allowed = self._tolerance * (dissipation or 1e-3 * trial.stored)
            decrement = -residual.dot(direction.step)
            settled = decrement <= max(allowed, ROUND_OFF * trial.stored)
            if settled and abs(trial.scale - 1) <= SCALE_TOLERANCE:
                if self._factorise(convex=False):
                    return force, trial.stored
                direction = self._leave_saddle(residual, dissipation or trial.stored)
                self._factorise(convex=True)
            elif direction.iterations == STALE:
                self._factorise(convex=True)
            trial = self._search(unknowns, force, dissipation, trial, residual, direction)
        raise SolveError(
            f"no stable equilibrium within solver.max_iterations = {self._max_iterations} Newton "
            f"iterations, near the force {force:.6g}"
        )

    def destroy(self) -> None:
        """Free the factor."""
        self._factor.destroy()

    def _hessian(self, vector: Vec, out: Vec) -> None:
        self.model.multiply(vector, out)
        out.axpy(self._coupling.dot(vector), self._coupling)

    def _inverse(self, vector: Vec, out: Vec) -> None:
        """(K + c c^T)^-1 by Sherman and Morrison, with K and c as they were when factorised."""
        self.effort.solves += 1
        self._factor.solve(vector, out)
        out.axpy(-self._response.dot(vector) / self._pivot, self._response)

    def _factorise(self, convex: bool) -> bool:
        """K + c c^T has one negative eigenvalue fewer than K if 1 + c.K^-1 c < 0."""
        self.effort.factorisations += 1
        self.model.assemble(convex)
        negative = self._factor.update()
        self._factor.solve(self._coupling, self._response)
        self._pivot = 1 + self._coupling.dot(self._response)
        return negative == (self._pivot < 0)

    def _leave_saddle(self, residual: Vec, energy: float) -> Direction:
        """A step along negative curvature that is small beside a step of this `energy`."""
        self.effort.saddles += 1
        seed = residual.duplicate()
        assign(seed, np.random.default_rng(0).standard_normal(seed.size))
        step = negative_direction(
            self._hessian, self._inverse, lambda v, out: self.model.multiply(v, out, True), seed
        )
        step.scale(np.copysign(np.sqrt(1e-5 * energy), -residual.dot(step)))
        return Direction(step, 0, concave=True)

    def _search(
        self,
        unknowns: Vec,
        force: float,
        dissipation: float,
        start: Trial,
        residual: Vec,
        direction: Direction,
    ) -> Trial:
        """Move `unknowns` along `direction` to where G is lower, by Armijo's rule."""
        origin, step = unknowns.copy(), direction.step
        slope, power = residual.dot(step), force * self.model.load.dot(step)

        def gain(length: float) -> tuple[float, Trial]:
            unknowns.waxpy(length, step, origin)
            trial = self.model.evaluate(unknowns, dissipation, self._gradient)
            return trial.stored - start.stored - length * power, trial

        length = 1.0
        change, trial = gain(length)
        while not change <= 1e-4 * length * slope + ROUND_OFF * start.stored:
            if length < 1e-10:
                raise SolveError(
                    f"the line search found no lower energy near the force {force:.6g}"
                )
            parabola = -slope * length / (2 * (change - slope * length))
            length *= min(parabola, 0.5) if parabola > 0.1 else 0.1
            change, trial = gain(length)
        if direction.concave and length == 1:
            while length < 1e4 and (further := gain(2 * length)[0]) < change:
                length, change = 2 * length, further
            _, trial = gain(length)
        return trial
