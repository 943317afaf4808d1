"""The law of a crack: a tabulated traction that unloads to the origin."""

import numpy as np
from numpy.typing import ArrayLike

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
        self._openings, self._tractions, self._slopes = opening, traction, slopes
        # Where T is straight, so is the dissipation.
        gains = (traction[:-1] * opening[1:] - traction[1:] * opening[:-1]) / 2
        self._dissipations = np.append(0.0, gains.cumsum())
        self.elastic_limit = float(opening[1])
        self.stiffness = float(slopes[0])
        self.strength = float(traction.max())
        self.fracture_energy = float(self._dissipations[-1])
        self.steepest_softening = float(-slopes.min())

    def traction(self, opening: Floats, kappa: Floats) -> tuple[Floats, Floats]:
        """T and dT/dDelta, where `kappa` is the history before this opening."""
        reached = np.maximum(kappa, opening)
        secant = np.where(opening < 0, self.stiffness, self._envelope(reached) / reached)
        return secant * opening, np.where(opening >= kappa, self._slope(reached), secant)

    def damage(self, kappa: Floats) -> Floats:
        """The share of the stiffness in tension that is lost."""
        return 1 - self._envelope(kappa) / (self.stiffness * kappa)

    def dissipation(self, kappa: Floats) -> Floats:
        """The work done per length, less what unloading would give back."""
        within = np.interp(kappa, self._openings, self._dissipations)
        if last := self._tractions[-1]:
            within += last * np.maximum(kappa - self._openings[-1], 0) / 2
        return within

    def _envelope(self, kappa: Floats) -> Floats:
        return np.interp(kappa, self._openings, self._tractions)

    def _slope(self, kappa: Floats) -> Floats:
        return self._slopes[np.searchsorted(self._openings, kappa, "right") - 1]
