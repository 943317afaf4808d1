"""What the load loop asks of each model of a crystal: atoms, Quasicontinuum or continuum."""

from typing import Protocol

from ase import Atoms

from solvers.arrays import Floats, State
from solvers.fields import Fields
from solvers.findings import Finding
from specimen.defects import Defects


class CrystalModel(Protocol):
    """In A and eV; in a plane specimen, energies and forces are for each A along z.

    A model has a committed state and a present one, which all measures are of. Both start
    unloaded and unrelaxed. Every method is collective and, but for `fields` and `atoms`, returns
    the same on all ranks.
    """

    @property
    def dofs(self) -> int:
        """Displacement components of all nodes or atoms, held ones included."""

    def trial(self, load: float, *, stop_at_event: bool = False) -> None:
        """Go from the committed state to a stable equilibrium at a load, or raise `SolveError`.

        With `stop_at_event` it may end short of one, as soon as `event` is known not to be "none".
        """

    def commit(self) -> None:
        """Accept the present state. The first that is accepted is what `event` compares with."""

    def revert(self) -> None:
        """Go back to the committed state, its mesh included."""

    def energy(self) -> float:
        """That which is stored in all sites and at the indenter, above any constant."""

    def force(self) -> float:
        """Its derivative by the load factor. An applied force counts with its present size."""

    def event(self) -> str:
        """Which of `specimen.defects.EVENTS` has happened since the first committed state.

        A model that cannot form defects answers by its criteria.
        """

    def defects(self) -> Defects:
        """Those that it has."""

    def displacement(self, points: Floats) -> Floats:
        """At a few reference points (n, d), (n, 3)."""

    def atoms(self) -> Atoms | None:
        """On rank 0, the atoms that it resolves, where they are now. None if it has no atoms."""

    def fields(self) -> Fields:
        """This rank's piece of the state, with `displacement` and `stress` in GPa at least."""

    def check(self, load: float) -> None:
        """Test the model's own assumptions on a committed state."""

    @property
    def findings(self) -> list[Finding]:
        """What those tests have found so far. It is part of a snapshot."""

    def snapshot(self) -> State:
        """The present state. Each array is whole on every rank, or a `Piece`."""

    def restore(self, state: State) -> None:
        """Make a snapshot, from any number of ranks, the present and the committed state."""
