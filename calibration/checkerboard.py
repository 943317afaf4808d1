"""The laws of an X-braced lattice whose damage alternates from bond to bond. Units are EA and l0.

The diagonals join sites of one colour of a checkerboard, and the horizontal bonds join the two
colours. So one colour can shift along x for free, which stretches every other horizontal bond and
relieves the rest. Once those bonds soften, this is what a periodic cell of 2 x 2 squares or more
does. With small strains, a softening bond at kappa and its intact neighbour carry the same force:

    eps_xx = (kappa + sigma(kappa)) / 2,    stress of the horizontal bonds = sigma(kappa).

The diagonals keep the lattice as a whole hardening, until they give way at a fault of the pattern.
Then a crack zigzags through horizontal bonds that are damaged already, and two diagonals a row.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibration.faulted_cell import faulted_strength
from calibration.unit_cell import BracedCell, TractionSeparation
from lattice import BondLaw
from lattice.cell import softening_strains
from solvers.arrays import Floats

#: Brittle bonds would make the lattice soften for a while, and damage would spread in bands at a
#: constant stress. The law bridges that dip, with this share of the stiffness of the other bonds.
_LEAST_HARDENING = 0.05


@dataclass(frozen=True)
class Checkerboard:
    """The periodic cell of 2 x 2 braced squares, all of whose bonds follow `law`."""

    law: BondLaw

    @property
    def bracing(self) -> float:
        """The stiffness in uniaxial stress of all bonds but the horizontal ones."""
        stiffness = BracedCell(self.law).stiffness()
        return stiffness.d1111 - 1 - stiffness.d1122**2 / stiffness.d1111

    @cached_property
    def cracking_strain(self) -> float:
        """eps_xx in uniaxial stress at the strength of a checkerboard with a fault."""
        strain, stress = self.horizontal_bonds()
        strength = faulted_strength(self.law, self.flawless_strain)
        cracking = np.interp(strength, stress + self.bracing * strain, strain)
        return float(np.clip(cracking, strain[1], self.flawless_strain))

    @property
    def flawless_strain(self) -> float:
        """eps_xx at which the diagonals, at (eps_xx + eps_yy) / 2, reach eps_0 without a fault."""
        stiffness = BracedCell(self.law).stiffness()
        return 2 * self.law.limit_strain / (1 - stiffness.d1122 / stiffness.d1111)

    @property
    def edge_layer(self) -> float:
        """The depth that is as stiff as the half bond which a free edge has beyond its cells."""
        return 0.5 / (1 + self.bracing)

    @property
    def dip(self) -> float:
        """The largest stress, over eps_0, that `horizontal_bonds` adds to bridge a softening."""
        _, kappa = self._pairs()
        added = self.horizontal_bonds()[1][1:] - self.law.stress(kappa)
        return float(added.max() / self.law.limit_strain)

    def horizontal_bonds(self) -> tuple[Floats, Floats]:
        """eps_xx from zero on, and the stress that the horizontal bonds carry."""
        strain, kappa = self._pairs()
        relief = (1 - _LEAST_HARDENING) * self.bracing * strain
        stress = np.maximum.accumulate(self.law.stress(kappa) + relief) - relief
        return np.append(0.0, strain), np.append(0.0, stress)

    def traction_separation(self) -> TractionSeparation:
        """The law of a column of cells: that of the bulk, and from the cracking strain a crack."""
        limit, cracking = self.law.limit_strain, self.cracking_strain
        strain, stress = self.horizontal_bonds()
        before = np.append(strain[strain < (1 - 1e-6) * cracking], cracking)
        hardening = np.interp(before, strain, stress) + self.bracing * before
        # A further opening goes whole into each damaged horizontal bond, and half into a diagonal.
        # Those carry less than their limit on average, so they last longer for the same energy.
        diagonal, kappa = softening_strains(self.law)[1:], np.interp(cracking, *self._pairs())
        carried = hardening[-1] - self.law.stress(np.asarray(kappa))
        further = 2 * (diagonal - limit) * np.sqrt(2) * limit / carried
        softening = self.law.stress(kappa + further) + carried * self.law.stress(diagonal) / limit
        softening[-1] = 0.0
        return TractionSeparation(
            np.append(before, cracking + further), np.append(hardening, softening)
        )

    def _pairs(self) -> tuple[Floats, Floats]:
        """Increasing eps_xx, and kappa there. Where a pair snaps back is left out."""
        kappa = softening_strains(self.law)
        kappa = np.append(kappa, kappa[-1] + 4 * self.flawless_strain)
        strain = (kappa + self.law.stress(kappa)) / 2
        advancing = np.append(True, strain[1:] > np.maximum.accumulate(strain)[:-1])
        return strain[advancing], kappa[advancing]
