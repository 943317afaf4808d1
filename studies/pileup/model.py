"""What the pile-up's load loop asks of each model."""

from typing import Protocol

from atomistic.source import Sheared
from solvers.arrays import Floats
from solvers.fields import Fields
from solvers.findings import Finding


class PileupModel(Sheared, Protocol):
    """A sheared bicrystal. Lengths are in r_m, energies in epsilon_A, points are reference
    positions. Every method is collective and, but for `fields`, returns the same on all ranks.
    """

    @property
    def dofs(self) -> int:
        """Displacement components of all nodes or atoms, prescribed ones included."""

    def shear_to(self, shear: float) -> None:
        """Add the affine increment that takes tau/mu_A to `shear`, everywhere."""

    def energy(self) -> float:
        """The energy above the unloaded state."""

    def stray_dislocations(self) -> Floats:
        """Positions (n, 2) of the dislocations that have left the glide plane."""

    def fields(self) -> Fields:
        """This rank's piece of the state, with `displacement` and `phase` at least."""

    def check(self, shear: float) -> None:
        """Test the model's own assumptions on an accepted state."""

    @property
    def findings(self) -> list[Finding]:
        """What those tests have found so far. It is part of a snapshot."""
