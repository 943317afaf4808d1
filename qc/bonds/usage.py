"""How near the bonds of a Quasicontinuum are to damaging, sampled or not.

Two measures are used. The energy e = (1 - omega) phi(r) / phi(r at the limit strain) is that of
Mikeš, Bormann, Rokoš and Peerlings (2021). The usage is (eps / kappa)^2 for a stretched bond that
can damage, and otherwise 0. They agree for an intact bond in tension.
"""

from functools import cached_property

import numpy as np

from lattice.history import History
from lattice.runs import among
from qc.bonds.extended import ExtendedQC
from solvers.arrays import Floats, Ints

#: Bonds are in series if their forces differ by less than this share of that at the limit strain.
IN_SERIES = 0.1


class BondLoads:
    """From the `strain` of `qc.bonds`, that of the sampling bonds, and the bounds on the borders.

    All three are nearly linear in the displacement, so they can be scaled and extrapolated.
    """

    def __init__(self, qc: ExtendedQC, strain: Floats, history: History) -> None:
        self.qc, self._history, self._law = qc, history, qc.structure.law
        counts = np.cumsum([len(qc.bonds), len(qc.rule.group)])
        self._strain, self._sampled, bounds = np.split(strain, counts)
        #: The usage that a bond may have near each site of `qc.residual`.
        self.on_borders = bounds.clip(0) ** 2

    def usage(self, chosen: Ints | slice = slice(None)) -> Floats:
        """Of some of `qc.bonds`."""
        kappa = self._history.of(self.qc.bonds[chosen], self._law.limit_strain)
        return (self._strain[chosen].clip(0) / (kappa * self.qc.strength[chosen])) ** 2

    def energy(self, chosen: Ints | slice = slice(None)) -> Floats:
        """Of some of `qc.bonds`."""
        strength, limit = self.qc.strength[chosen], self._law.limit_strain
        strain = self._strain[chosen] / np.where(np.isfinite(strength), strength, 1)
        return self._secant(chosen) * (strain / limit) ** 2

    def out_of_series(self) -> Ints:
        """Those of `qc.bonds` that are damaged, and differ in force from the next in their line."""
        qc = self.qc
        damaged, _ = self._history.among(qc.bonds)
        forces = qc.stiffness * self._secant(slice(None)) * self._strain
        lines = qc.structure.in_line(qc.bonds[damaged])
        places = np.where(among(lines, qc.bonds), np.searchsorted(qc.bonds, lines), damaged)
        spread = np.ptp(forces[places], axis=0)
        return damaged[spread > IN_SERIES * self._law.limit_strain]

    @cached_property
    def at_corners(self) -> Floats:
        """eps / eps_0 (groups, corners) of the intact bonds of each group of the summation rule.

        Among damaged ones they have the mean force, which is too uneven to extrapolate.
        """
        rule, secant = self.qc.rule, self.qc.smeared.secant
        forces = np.where(self._sampled > 0, secant, 1) * self._sampled / self._law.limit_strain
        if not len(self.qc.smeared.bonds):
            return rule.at_corners(forces)
        weakened = (rule.at_points(secant) < 1).any(axis=1, keepdims=True)
        return np.where(weakened, rule.at_points(forces), rule.at_corners(forces))

    @cached_property
    def of_groups(self) -> Floats:
        """The usage (groups, corners) of the same."""
        return (self.qc.watched / self.qc.least_strength)[:, None] ** 2 * self.at_corners.clip(
            0
        ) ** 2

    @cached_property
    def smeared(self) -> tuple[Ints, Floats]:
        """The damaged bonds that sampling bonds stand for, and their usage."""
        bonds, groups, ratios = self.qc.smeared.usage(self._sampled)
        return bonds, (self.qc.watched[groups] * ratios.clip(0)) ** 2

    @cached_property
    def exposed(self) -> tuple[Ints, Floats]:
        """Other bonds that call for a finer mesh before they damage, and their usage."""
        qc = self.qc
        chosen = np.flatnonzero(~qc.resolved | qc.fringe)
        bonds, smeared = self.smeared
        return np.append(qc.bonds[chosen], bonds), np.append(self.usage(chosen), smeared)

    @property
    def highest(self) -> float:
        """The largest usage of all that is not resolved."""
        levels = self.of_groups, self.exposed[1], self.on_borders
        return float(max(level.max(initial=0) for level in levels))

    def _secant(self, chosen: Ints | slice) -> Floats:
        damaged, kappa = self._history.among(self.qc.bonds[chosen])
        strain = self._strain[chosen]
        secant = np.ones(len(strain))
        secant[damaged] = np.where(strain[damaged] > 0, self._law.secant(kappa), 1)
        return secant
