"""The law of a crack: a tabulated traction that unloads to the origin."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from solvers.arrays import Floats


class CohesiveLaw:
    """The envelope T(kappa) through the points (`openings`, `tractions`), straight between them.

    The table starts at the origin, and its first stretch is elastic. After it T stays at its last
    value. With kappa the largest opening so far, and at least `elastic_limit`,

        T = T(kappa) Delta / kappa    for 0 <= Delta <= kappa,
        T = k Delta                   for Delta < 0,

    so a closed crack bears compression with the intact stiffness k, however broken it is.
    """

    def __init__(self, openings: ArrayLike, tractions: ArrayLike) -> None:
        opening, traction = np.asarray(openings, float), np.asarray(tractions, float)
        if opening[0] != 0 or traction[0] != 0:
            raise ValueError("a traction-separation law must start at the origin")
        if (np.diff(opening) <= 0).any():
            raise ValueError("the traction-separation law snaps back: its opening must increase")
        slopes = np.append(np.diff(traction) / np.diff(opening), 0.0)
        self._envelope = PPoly(np.array([slopes, traction]), np.append(opening, 2 * opening[-1]))
        self._work = self._envelope.antiderivative()
        self.elastic_limit = float(opening[1])
        self.stiffness = float(slopes[0])
        self.strength = float(traction.max())
        self.fracture_energy = float(self.dissipation(opening[-1:])[0])
        self.steepest_softening = float(-slopes.min())

    def traction(self, opening: Floats, kappa: Floats) -> tuple[Floats, Floats]:
        """T and dT/dDelta, where `kappa` is the history before this opening."""
        reached = np.maximum(kappa, opening)
        secant = np.where(opening < 0, self.stiffness, self._envelope(reached) / reached)
        return secant * opening, np.where(opening >= kappa, self._envelope(reached, 1), secant)

    def damage(self, kappa: Floats) -> Floats:
        """The share of the stiffness in tension that is lost."""
        return 1 - self._envelope(kappa) / (self.stiffness * kappa)

    def dissipation(self, kappa: Floats) -> Floats:
        """The work done per length, less what unloading would give back."""
        return self._work(kappa) - self._envelope(kappa) * kappa / 2
