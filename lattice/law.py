"""Bond laws: damage in tension, elasticity in compression.

A bond remembers kappa, the largest strain it has seen and at least the limit strain eps_0.
Its force over EA is `stress(kappa)` while it loads, and `secant(kappa) * strain` below that.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats


class BondLaw(ABC):
    """The envelope sigma(kappa) of a bond's force, from which all else follows.

    A law of one's own gives `limit_strain` and three NumPy functions of kappa >= eps_0. The
    envelope starts at sigma(eps_0) = eps_0, stays positive, and sigma/kappa must fall.
    """

    limit_strain: float

    @abstractmethod
    def stress(self, kappa: Floats) -> Floats:
        """sigma, in EA."""

    @abstractmethod
    def slope(self, kappa: Floats) -> Floats:
        """d sigma / d kappa."""

    @abstractmethod
    def work(self, kappa: Floats) -> Floats:
        """The integral of sigma from eps_0 to kappa."""

    def secant(self, kappa: Floats) -> Floats:
        """1 - omega = sigma / kappa: what is left of the stiffness in tension."""
        return self.stress(kappa) / kappa

    def damage(self, kappa: Floats) -> Floats:
        """omega, from 0 for an intact bond to 1 for a broken one."""
        return 1 - self.secant(kappa)

    def dissipation(self, kappa: Floats) -> Floats:
        """D / (EA r0): the work done on a bond less what unloading would give back."""
        return self.work(kappa) + (self.limit_strain**2 - self.stress(kappa) * kappa) / 2

    def dissipation_rate(self, kappa: Floats) -> Floats:
        """The derivative of `dissipation`, (sigma - kappa d sigma / d kappa) / 2."""
        return (self.stress(kappa) - kappa * self.slope(kappa)) / 2


@dataclass(frozen=True)
class ExponentialSoftening(BondLaw):
    """sigma = eps_0 exp(-(kappa - eps_0) / eps_f)."""

    limit_strain: float
    softening_strain: float

    def stress(self, kappa: Floats) -> Floats:
        return self.limit_strain * np.exp((self.limit_strain - kappa) / self.softening_strain)

    def slope(self, kappa: Floats) -> Floats:
        return -self.stress(kappa) / self.softening_strain

    def work(self, kappa: Floats) -> Floats:
        decay = np.expm1((self.limit_strain - kappa) / self.softening_strain)
        return -self.limit_strain * self.softening_strain * decay
