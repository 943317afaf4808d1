"""What the pile-up's load loop asks of each model."""

from collections.abc import Callable
from typing import Protocol

from solvers.arrays import Floats, State
from solvers.fields import Fields
from solvers.findings import Finding


class PileupModel(Protocol):
    """A sheared bicrystal. Lengths are in r_m, energies in epsilon_A, points are reference
    positions. Every method is collective and, but for `fields`, returns the same on all ranks.
    """

    @property
    def dofs(self) -> int:
        """Displacement components of all nodes or atoms, prescribed ones included."""

    def shear_to(self, shear: float) -> None:
        """Add the affine increment that takes tau/mu_A to `shear`, everywhere."""

    def displace(self, field: Callable[[Floats, Floats], Floats]) -> None:
        """Add `field(x, y)`, of shape (n, 2), at the free nodes.

        x is the current coordinate and y the reference one. A node on the glide plane passes
        a tiny y with the sign of its side.
        """

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        """Minimise the energy, or raise `SolveError`.

        `abandon` is asked every few iterations and may read the disregistry of the iterate.
        Returns False, in a state that is of no use, as soon as it says yes.
        """

    def energy(self) -> float:
        """The energy above the unloaded state."""

    def disregistry(self) -> tuple[Floats, Floats]:
        """Increasing x along the glide plane, and there the jump (Delta_t, Delta_n), (n, 2)."""

    def displacement(self, points: Floats) -> Floats:
        """The displacement at a few lattice sites, (n, 2)."""

    def stray_dislocations(self) -> Floats:
        """Positions (n, 2) of the dislocations that have left the glide plane."""

    def fields(self) -> Fields:
        """This rank's piece of the state, with `displacement` and `phase` at least."""

    def check(self, shear: float) -> None:
        """Test the model's own assumptions on an accepted state."""

    @property
    def findings(self) -> list[Finding]:
        """What those tests have found so far. It is part of a snapshot."""

    def snapshot(self) -> State:
        """The state, whole on every rank. Cheap: one is taken before each trial dipole."""

    def restore(self, state: State) -> None:
        """Return to a snapshot, its load included, from this or any other number of ranks."""
