"""A state of a lattice, and how the next one is guessed from it."""

from dataclasses import dataclass

from lattice.history import History
from solvers.path.model import Response
from solvers.runtime import Vec

#: Over a larger factor on the load, a guess would stretch the pieces that have rotated.
SHORT_WAY = 1.1


@dataclass(frozen=True)
class Equilibrium:
    """A certified state, and the step that led to it. But for `response`, units are l0 and EA."""

    #: The displacements of the nodes, the prescribed ones included.
    unknowns: Vec
    response: Response
    history: History
    #: The damage from which the step, or its last substep, started, and what that dissipated.
    origin: History
    increment: float
    #: What the step added to the unknowns; the next guess continues it.
    motion: Vec
    #: What it added to the size of the force, and to the load factor.
    rise: float = 0.0
    load_rise: float = 0.0
    #: The largest compressive strain.
    compression: float = 0.0

    def extrapolated(self, increment: float) -> tuple[Vec, float]:
        """The secant predictor of the unknowns and the load factor."""
        # A far smaller step says nothing of the way ahead.
        reach = increment / self.increment if increment < 10 * self.increment else 0.0
        unknowns = self.unknowns.copy()
        unknowns.axpy(reach, self.motion)
        return unknowns, self.response.load + reach * self.load_rise

    def damages_towards(self, load: float) -> bool:
        """Whether damage was growing, and would go on growing on a short way to a load."""
        return self.increment > 0 and 1 < load / self.response.load < SHORT_WAY

    def at_load(self, load: float) -> Vec:
        """A guess of the unknowns at another load factor of the same sign."""
        last = self.response.load
        if not (self.damages_towards(load) and (load - last) * self.load_rise > 0):
            return self.unknowns * (load / last)
        unknowns, reached = self.extrapolated(
            self.increment * min((load - last) / self.load_rise, 2)
        )
        return unknowns * (load / reached)
