"""A solid with cohesive cuts, as the load loop of `solvers.path` drives it."""

from typing import Protocol

import numpy as np

from continuum.cohesive_zone import CrackState
from continuum.solid import Solid
from solvers.arrays import Floats, State
from solvers.fields import Fields
from solvers.path.model import Gauge, Response


class Crack(Protocol):
    """Finds the equilibria of a cut solid. It never changes a state. All methods are collective."""

    solid: Solid
    unloaded: CrackState

    def elastic(self, load: float) -> CrackState:
        """The state at a load factor if nothing damaged."""

    def elastic_limit(self, sign: float = 1.0) -> CrackState | None:
        """The state in which the first point is about to soften, if any ever is."""

    def first_increment(self, limit: CrackState) -> float:
        """A small increment of the control, from that state."""

    def advance(self, increment: float, start: CrackState) -> CrackState:
        """The equilibrium at `increment` past the control of `start`, or a `SolveError`."""

    def load_to(self, load: float, start: CrackState) -> CrackState:
        """The stable equilibrium at a load factor, or a `SolveError`."""

    def measure(self, state: CrackState) -> tuple[float, float, float, float]:
        """The reaction and the travel of a `Gauge`, the stored and the dissipated energy."""

    def displacement(self, state: CrackState) -> Floats:
        """u, as a nodal array of the solid."""

    def dissipation_map(self, state: CrackState) -> Floats:
        """Rows (x, y, energy) of the points that can soften, on every rank."""

    def fields(self, state: CrackState) -> Fields:
        """This rank's piece, with its `damage`."""

    def save(self, state: CrackState) -> State:
        """A state, whole and in an order that does not depend on the ranks."""

    def load(self, saved: State) -> CrackState:
        """The inverse of `save`."""


class CohesiveModel[Solver: Crack]:
    """A `SofteningModel`, but for `findings`: subclasses know what to check."""

    def __init__(self, crack: Solver, gauge: Gauge) -> None:
        self.crack, self._gauge = crack, gauge
        self._committed = self._trial = crack.unloaded
        #: The largest size of the force so far.
        self._peak = 0.0

    @property
    def dofs(self) -> int:
        return self.crack.solid.dofs

    def stiffness(self) -> float:
        return self._gauge.stiffness(*self.crack.measure(self.crack.elastic(1.0))[:2])

    def load_to_damage(self, sign: float = 1.0) -> float:
        if (limit := self.crack.elastic_limit(sign)) is None:
            return 0.0
        self._trial = limit
        return self.crack.first_increment(limit)

    def attempt(self, increment: float) -> None:
        self._trial = self.crack.advance(increment, self._committed)

    def attempt_load(self, load: float) -> float:
        self._trial = self.crack.load_to(load, self._committed)
        return self.crack.measure(self._trial)[3] - self.crack.measure(self._committed)[3]

    def response(self) -> Response:
        return self._gauge.response(self._trial.load, *self.crack.measure(self._trial))

    def commit(self) -> None:
        force = abs(self.response().force)
        self._check(force)
        self._committed, self._peak = self._trial, max(self._peak, force)

    def displacement(self, points: Floats) -> Floats:
        return self.crack.solid.at_points(self.crack.displacement(self._committed), points)

    def dissipation_map(self) -> Floats:
        rows = self.crack.dissipation_map(self._committed)
        return rows[rows[:, 2] > 1e-12 * abs(rows[:, 2]).max()]

    def fields(self) -> Fields:
        return self.crack.fields(self._committed)

    def snapshot(self) -> State:
        own = {"peak": np.array(self._peak), "dofs": np.array(self.dofs)}
        return self.crack.save(self._committed) | own

    def restore(self, state: State) -> None:
        self.crack.solid.check_mesh(state)
        self._committed = self._trial = self.crack.load(state)
        self._peak = float(state["peak"])

    def _check(self, force: float) -> None:
        """Test the model's assumptions on the trial state, which is about to be accepted."""
