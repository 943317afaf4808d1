"""Bond laws: damage in tension, elasticity in compression.

A bond remembers kappa, the largest strain it has seen and at least the limit strain eps_0.
Its force over EA is `stress(kappa)` while it loads, and `secant(kappa) * strain` below that.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats


@dataclass(frozen=True)
class BondLaw(ABC):
    """The envelope sigma(kappa) of a bond's force, from which all else follows.

    A law of one's own is three NumPy functions of kappa >= eps_0. The envelope starts at
    sigma(eps_0) = eps_0, stays positive, and sigma/kappa must fall.
    """

    #: eps_0, and the case's eps_f: the scale of strain over which the law softens.
    limit_strain: float
    softening_strain: float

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

    def dissipation_and_rate(self, kappa: Floats) -> tuple[Floats, Floats]:
        """Both at once, with one evaluation of the stress."""
        stress = self.stress(kappa)
        released = (self.limit_strain**2 - stress * kappa) / 2
        return self.work(kappa) + released, (stress - kappa * self.slope(kappa)) / 2


class ExponentialSoftening(BondLaw):
    """sigma = eps_0 exp(-(kappa - eps_0) / eps_f)."""

    def stress(self, kappa: Floats) -> Floats:
        return self.limit_strain * np.exp((self.limit_strain - kappa) / self.softening_strain)

    def slope(self, kappa: Floats) -> Floats:
        return -self.stress(kappa) / self.softening_strain

    def work(self, kappa: Floats) -> Floats:
        decay = np.expm1((self.limit_strain - kappa) / self.softening_strain)
        return -self.limit_strain * self.softening_strain * decay


def flaw(law: BondLaw) -> str | None:
    """What is wrong with a law, if anything, judged by finite differences along its envelope."""
    limit, scale = law.limit_strain, law.softening_strain
    kappa = limit + scale * np.append(0, np.geomspace(1e-3, 30, 200))
    stress, slope, work = law.stress(kappa), law.slope(kappa), law.work(kappa)
    for name, values in {"stress": stress, "slope": slope, "work": work}.items():
        if np.shape(values) != kappa.shape or not np.isfinite(values).all():
            return f"{name} must give a finite number for each entry of an array"
    if not np.allclose([stress[0] / limit - 1, work[0] / (limit * scale)], 0, atol=1e-9):
        return "at the limit strain, stress must equal that strain and work must be 0"
    if (stress < 0).any() or (law.dissipation_rate(kappa) < 0).any():
        return "stress must not be negative, and stress / kappa must not rise"
    step = 1e-7 * scale
    for name, function, derivative, size in (
        ("slope is not the derivative of stress", law.stress, slope, limit / scale),
        ("work is not the integral of stress", law.work, stress, limit),
    ):
        difference = (function(kappa + step) - function(kappa)) / step
        wrong = ~np.isclose(difference, derivative, rtol=1e-3, atol=1e-4 * size)
        if np.count_nonzero(wrong) > 2:  # a law may have a kink or two
            return f"{name}, for instance at kappa = {kappa[wrong][2]:.4g}"
    return None
