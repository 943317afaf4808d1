"""What a solver needs to know of a model: an energy over a PETSc vector."""

from typing import Protocol

from solvers.runtime import Vec


class Energy(Protocol):
    """A smooth function of the free degrees of freedom."""

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        """Fill `gradient` and return the energy, the same on every rank. Collective.

        Measure the energy from a nearby state: line searches compare values that differ in
        their last digits.
        """
