"""What the core study's loop asks of each model."""

from collections.abc import Callable
from typing import Protocol

from solvers.arrays import Floats, Ints, State
from solvers.fields import Fields
from solvers.findings import Finding


class CoreModel(Protocol):
    """A box around a dislocation, in angstrom and eV. Every method is collective."""

    @property
    def dofs(self) -> int:
        """Displacement components of all nodes or atoms, prescribed ones included."""

    def relax_from(self, splitting: Callable[[Floats, Floats], Floats]) -> None:
        """Start anew from the far field plus `splitting(x, y)`, (n, 3), and minimise the energy."""

    def energy(self) -> float:
        """Per length of the line, in eV/A. Only differences between states have a meaning."""

    def disregistry(self) -> tuple[Floats, Floats]:
        """Increasing x along the glide plane, and there the jump (n, 3) in the displacement."""

    def atoms(self) -> tuple[Ints, Floats]:
        """The sites that the model resolves or has as nodes, and their displacements (n, 3)."""

    def check(self, separation: float) -> None:
        """Test the model's own assumptions on an accepted state."""

    @property
    def findings(self) -> list[Finding]:
        """What those tests have found so far. It is part of a snapshot."""

    def fields(self) -> Fields:
        """This rank's piece of the state."""

    def snapshot(self) -> State:
        """The state, whole on every rank."""

    def restore(self, state: State) -> None:
        """Return to a snapshot from any number of ranks."""
