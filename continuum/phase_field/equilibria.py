"""The equilibria of a phase field on one mesh, and guesses at them."""

from dataclasses import dataclass, replace

import numpy as np

from continuum.phase_field.discretisation import Discretisation
from continuum.phase_field.domain import Domain
from continuum.phase_field.law import BROKEN
from continuum.phase_field.mesh import NestedMesh
from continuum.phase_field.minimise import Goal, Minimiser
from solvers.arrays import Floats
from solvers.errors import SolveError
from solvers.runtime import Comm

#: A step may change the load by this factor, and so dissipate its square times more or less.
_FURTHEST = 10.0
#: Damage beyond this has next to nothing left to dissipate.
_SPENT = 0.99
#: Overstresses that differ by less than this are equal but for round-off.
_TIE = 1e-6


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at a load factor, and its measures."""

    state: Floats
    load: float = 0.0
    stored: float = 0.0
    dissipated: float = 0.0
    #: The derivative of the stored energy by the load factor, and the forces' own displacement.
    reaction: float = 0.0
    travel: float = 0.0

    @property
    def potential(self) -> float:
        return self.stored + self.dissipated - self.load * self.travel


class Equilibria:
    """Every rank gets whole states. Collective."""

    def __init__(
        self, domain: Domain, mesh: NestedMesh, opposed: Floats, max_iterations: int, comm: Comm
    ) -> None:
        self.mesh, self._b = mesh, domain.length_scale
        #: The damage that loads of the other sign have done at each vertex.
        self.opposed = opposed
        self.properties = domain.properties(mesh, opposed)
        self._held, self._moved, self._force = domain.conditions(mesh)
        self._body = Discretisation(mesh, domain.solid, self.properties, self._b, comm)
        self._minimiser = Minimiser(self._body, self._held, self._force, max_iterations)

    def unloaded(self) -> Equilibrium:
        return Equilibrium(np.zeros(self.mesh.dofs))

    def solve(self, guess: Floats, goal: Goal) -> Equilibrium:
        """The equilibrium at the minimum that is nearest to a guess."""
        guess = np.where(self._held, goal.load * self._moved, guess)
        state, weight = self._minimiser.minimise(guess, goal)
        if not _FURTHEST**-2 < weight < _FURTHEST**2:
            raise SolveError(f"no damage grows at any load near {goal.load:.6g}")
        forces = self._body.state(self._body.forces)
        measures = self._body.stored, self._body.dissipated, float(forces @ self._moved)
        found = Equilibrium(state, goal.load, *measures, float(self._force @ state))
        return self.scaled(found, goal.load / weight**0.5)

    def elastic(self, guess: Floats, load: float, negligible: float = 0.0) -> Equilibrium:
        """The equilibrium with the damage of a guess."""
        return self.solve(guess, Goal(load, guess, 0.0, negligible, most=0.0))

    def scaled(self, found: Equilibrium, load: float) -> Equilibrium:
        """With the same damage at another load. It is in equilibrium if that has the same sign."""
        factor, state = load / found.load if found.load else 0.0, found.state.copy()
        self.mesh.split(state)[0][:] *= factor
        linear = {"reaction": factor * found.reaction, "travel": factor * found.travel}
        return replace(found, state=state, load=load, stored=factor**2 * found.stored, **linear)

    def critical(self, found: Equilibrium) -> tuple[int, float]:
        """The vertex whose damage would grow first, and the load over that at which it would."""
        driving, resistance = self._gradients(found)
        free = ~self._held[self.mesh.nodes.size :] & (self.mesh.split(found.state)[1] < _SPENT)
        ratios = np.divide(driving, resistance, np.zeros(len(free)), where=free & (resistance > 0))
        return int(np.argmax(ratios >= (1 - _TIE) * ratios.max())), float(ratios.max()) ** 0.5

    def dissipation(self, found: Equilibrium) -> Floats:
        """Each vertex's share."""
        at_first, now = (self._gradients(state)[1] for state in (self.unloaded(), found))
        return self.mesh.split(found.state)[1] * (at_first + now) / 2

    def nucleated(self, found: Equilibrium, increment: float) -> tuple[Floats, float]:
        """A state and a load at which a patch around the critical vertex has dissipated more."""
        vertex, overload = self.critical(found)
        if overload < 1 / _FURTHEST:
            raise SolveError(f"no damage grows at any load near {found.load:.6g}")
        guess, vertices = self.scaled(found, found.load / min(overload, 1)), self.mesh.vertices
        damage = self.mesh.split(guess.state)[1]
        patch = (1 - ((vertices - vertices[vertex]) ** 2).sum(axis=1) / self._b**2).clip(0)
        patch *= BROKEN - damage
        rate = patch @ self._gradients(found)[1].clip(0)
        damage += min(increment / rate, 0.3) * patch
        return guess.state, guess.load

    def extrapolated(self, last: Equilibrium, now: Equilibrium, t: float) -> tuple[Floats, float]:
        """A state and a load, t times as far beyond `now` as that is beyond `last`."""
        guess = now.state.copy()
        (u0, d0), (u, d) = self.mesh.split(last.state), self.mesh.split(guess)
        load = now.load * np.clip((now.load / last.load) ** t, 0.5, 2)
        u[:] = load * ((1 + t) * u / now.load - t * u0 / last.load)
        d[:] = 1 - (1 - d) * ((1 - d) / (1 - d0)).clip(None, 1) ** t
        return guess, float(load)

    def destroy(self) -> None:
        """Free the factor now. Garbage collection cannot, since ranks must do so together."""
        self._minimiser.destroy()
        self._body.destroy()

    def _gradients(self, found: Equilibrium) -> tuple[Floats, Floats]:
        """What each vertex's damage would release, and what it would dissipate."""
        body = self._body
        body.evaluate(body.vector(found.state))
        forces, resistance = (body.state(vector) for vector in (body.forces, body.resistance))
        return -self.mesh.split(forces)[1], self.mesh.split(resistance)[1]
