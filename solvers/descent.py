"""Newton's method on G of `solvers.softening`, which ends in a minimum and never on a saddle."""

import numpy as np

from solvers.curvature import Direction, Operator, negative_direction, newton_direction
from solvers.errors import SolveError
from solvers.parallel import assign
from solvers.runtime import Vec
from solvers.softening import Hessian, Softening, Trial

#: The relative round-off of a total energy.
ROUND_OFF = 1e-13
#: A factorisation costs about half as much as this many solves, so it is renewed after them.
STALE = 25


class Descent:
    """Moves `unknowns` downhill at a given `dissipation`, and `force` with it. Collective."""

    def __init__(self, model: Softening) -> None:
        self.model, self.hessian = model, Hessian(model)
        self._gradient = model.load.duplicate()
        self.unknowns = model.load.duplicate()
        self.force = 0.0
        self.dissipation: float | None = 0.0
        self.trial = Trial(0.0, 1.0)
        self.iterations = self.saddles = 0

    def start(self, unknowns: Vec, force: float, dissipation: float | None) -> None:
        """Go on from here. The vector is changed in place."""
        self.unknowns, self.force, self.dissipation = unknowns, force, dissipation
        self.trial = self.model.evaluate(unknowns, dissipation, self._gradient)
        self.hessian.update()

    def iterate(
        self,
        negligible: float,
        preconditioner: Operator,
        *,
        final: bool = True,
        certify: bool = True,
    ) -> bool:
        """Take one step, or return True if the state is a certified minimum and may be `final`.

        A minimum is where a step would gain a `negligible` energy and the Hessian is positive
        definite. Unless asked to `certify`, the first is enough.
        """
        self.iterations += 1
        hessian = self.hessian
        negligible = max(negligible, ROUND_OFF * self.trial.stored)
        residual = self._gradient.copy()
        residual.axpy(-self.force, self.model.load)
        direction = newton_direction(hessian.multiply, preconditioner, residual, negligible, STALE)
        if -residual.dot(direction.step) <= negligible and final:
            if not certify or hessian.factorise():
                return True
            direction = self._leave_saddle(residual)
            hessian.refresh(concave=True)
        elif hessian.age >= STALE:
            hessian.refresh(concave=direction.concave)
        self._search(residual, direction)
        hessian.update()
        return False

    def _leave_saddle(self, residual: Vec) -> Direction:
        """A step along negative curvature that is small beside the step of the load."""
        self.saddles += 1
        seed = residual.duplicate()
        assign(seed, np.random.default_rng(0).standard_normal(seed.size))
        step = negative_direction(
            self.hessian.multiply,
            self.hessian.solve,
            lambda vector, out: self.model.multiply(vector, out, True),
            seed,
        )
        energy = self.dissipation or self.trial.stored
        step.scale(np.copysign(np.sqrt(1e-5 * energy), -residual.dot(step)))
        return Direction(step, concave=True)

    def _search(self, residual: Vec, direction: Direction) -> None:
        """Move along `direction` to where G is lower, by Armijo's rule."""
        origin, stored, step = self.unknowns.copy(), self.trial.stored, direction.step
        slope, travel, force = residual.dot(step), self.model.load.dot(step), self.force

        def move(length: float) -> float:
            self.unknowns.waxpy(length, step, origin)
            self.trial = self.model.evaluate(self.unknowns, self.dissipation, self._gradient)
            self.force = force - self.hessian.spring * length * travel
            return self.trial.stored - stored - length * travel * (force + self.force) / 2

        length = 1.0
        change = move(length)
        while not change <= 1e-4 * length * slope + ROUND_OFF * stored:
            if length < 1e-10:
                raise SolveError(
                    f"the line search found no lower energy near the load {self.force:.6g}"
                )
            parabola = -slope * length / (2 * (change - slope * length))
            length *= min(parabola, 0.5) if parabola > 0.1 else 0.1
            change = move(length)
        if direction.concave and length == 1:
            while length < 1e4 and (further := move(2 * length)) < change:
                length, change = 2 * length, further
            move(length)
