"""Damaged bonds within an element, as the sampling bonds that stand for them feel it.

In a damage zone every other bond of a line is damaged, and the sites in between shift so that all
carry the same force: they are springs in series. The shifts cost the other bonds nothing, so the
zone unloads like a uniform lattice with the harmonic mean of the secants k = 1 - omega. A bond
between two of secant k' then has A = 2 k' / (k + k') times the mean strain.
"""

from functools import cached_property

import numpy as np

from lattice.history import History
from lattice.structure import Structure
from qc.bonds.summation import BondRule, Segments
from solvers.arrays import Floats, Ints

#: However many of its bonds are broken, an element keeps this share of its stiffness in tension.
LEAST_SECANT = 0.05


class SmearedDamage:
    """The bonds of a `history` that are not among those summed `one_by_one`."""

    def __init__(
        self, structure: Structure, history: History, rule: BondRule, one_by_one: Ints
    ) -> None:
        self._rule, law = rule, structure.law
        smeared = history.without(one_by_one)
        self.bonds = smeared.ids
        #: The strain at which each would damage further.
        self._limit = smeared.kappa * structure.material(self.bonds)[1]
        #: The bond before each, itself and the one after it, (3, bonds).
        self._lines = structure.in_line(self.bonds)
        # Only smeared neighbours count, since only they stay as they are while the mesh lasts.
        order = np.argsort(self._lines, axis=1)
        kappa = np.empty(self._lines.shape)
        for row, line, ascending in zip(kappa, self._lines, order, strict=True):
            row[ascending] = smeared.of(line[ascending], law.limit_strain)
        before, own, after = law.secant(kappa).clip(1e-12)
        neighbours = 2 / (1 / before + 1 / after)
        self._damage, self._concentration = 1 - own, 2 * neighbours / (own + neighbours)

    @cached_property
    def secant(self) -> Floats:
        """k of each sampling bond: 1 less the local mean of omega A.

        Each omega A is spread about its bond, so that it does not matter where an element ends.
        """
        if not len(self.bonds):
            return np.ones(len(self._rule.weights))
        spread = np.outer([1 / 4, 1 / 2, 1 / 4], self._damage * self._concentration)
        return (1 - self._rule.means(self._lines.ravel(), spread.ravel())).clip(LEAST_SECANT, 1)

    def concentration(self, bonds: Ints) -> Floats:
        """A for each of the increasing `bonds`, or 1 if it is not smeared."""
        return History(self.bonds, self._concentration).of(bonds, 1.0)

    def usage(self, sampled: Floats) -> tuple[Ints, Ints, Floats]:
        """Bonds, their groups and strains over their limits, from the sampling bonds' strains."""
        if not len(self.bonds):
            return self.bonds, self.bonds, np.empty(0)
        bond, group, _, shares = self._segments
        mean = np.vecdot(self._rule.at_points(sampled)[group], shares)
        return self.bonds[bond], group, mean * (self._concentration / self._limit)[bond]

    @cached_property
    def _segments(self) -> Segments:
        return self._rule.segments(self.bonds)
