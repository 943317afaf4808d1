"""A cohesive law for cuts that open, slide and close.

With the effective opening of Ortiz and Pandolfi (1999), in the units of a `CohesiveLaw` T(kappa),

    delta^2 = (max(Delta_n, 0)^2 + beta^2 Delta_t^2) / a^2,
    psi = s a [T(kappa) / kappa delta^2 + k min(Delta_n / a, 0)^2] / 2.

kappa is the largest delta so far and k the intact stiffness. So a point has s times the strength
of T and s a times its fracture energy, in any mode. A closed crack bears compression as if it
were intact, and has no friction.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from continuum.cohesion import CohesiveLaw
from solvers.arrays import Floats, Mask
from solvers.errors import SolveError


class Cohesion(NamedTuple):
    """At each point: psi, T = d psi / d Delta, dT / d Delta at a fixed kappa, and delta's slope."""

    energy: Floats
    traction: Floats
    secant: Floats
    direction: Floats


@dataclass(frozen=True, eq=False)
class MixedModeLaw:
    """Arrays are over the points of an interface. Jumps are (n, 2): tangential, then normal."""

    envelope: CohesiveLaw
    #: s, which is 0 on a notch; a; and beta.
    strength: Floats
    stretch: Floats
    shear: Floats
    breakable: Mask

    @property
    def intact(self) -> Floats:
        """kappa before any damage."""
        return np.full(len(self.strength), self.envelope.elastic_limit)

    def opening(self, jumps: Floats) -> Floats:
        """delta where it damages, and zero elsewhere."""
        return self.breakable * np.hypot(*self._opened(jumps).T)

    def at(self, jumps: Floats, kappa: Floats) -> Cohesion:
        """The law at a history that already includes these jumps."""
        secant = self.envelope.stiffness * (1 - self.envelope.damage(kappa))
        normal = np.where(jumps[:, 1] > 0, secant, self.envelope.stiffness)
        slopes = np.column_stack([self.shear**2 * secant, normal])
        slopes *= (self.strength / self.stretch)[:, None]
        opened = self._opened(jumps)
        direction = opened * self._scales / np.hypot(*opened.T).clip(1e-300)[:, None]
        traction = slopes * jumps
        return Cohesion(np.vecdot(traction, jumps) / 2, traction, slopes, direction)

    def dissipation(self, kappa: Floats) -> Floats:
        """D, per length of the cut."""
        return self.strength * self.stretch * self.envelope.dissipation(kappa)

    def dissipation_rate(self, kappa: Floats) -> Floats:
        """dD / dkappa. Where kappa grows with delta, the tangent loses 2 / kappa of it."""
        traction, slope = self.envelope.traction(kappa, kappa)
        return self.strength * self.stretch * (traction - kappa * slope) / 2

    def sliding_share(self, jumps: Floats) -> Floats:
        """The part of delta^2 that is sliding."""
        squares = self._opened(jumps) ** 2
        return squares[:, 0] / squares.sum(axis=1).clip(1e-300)

    def scale_for(self, opening: Floats, kappa: Floats, weights: Floats, energy: float) -> float:
        """The factor on delta at which points of these lengths would dissipate `energy` more."""
        opens = opening > 1e-12 * opening.max(initial=0)
        opening, kappa = opening[opens], kappa[opens]
        weights, dissipation = (
            (weights * self.strength * self.stretch)[opens],
            self.envelope.dissipation,
        )
        before = dissipation(kappa)
        if weights @ (self.envelope.fracture_energy - before) <= energy:
            raise SolveError("the cuts that open have too little left to dissipate")

        def excess(scale: float) -> float:
            return (
                float(weights @ (dissipation(np.maximum(kappa, scale * opening)) - before)) - energy
            )

        low, growth = float((kappa / opening).min()), 0.05
        while excess(high := low * (1 + growth)) < 0:
            low, growth = high, 4 * growth
        return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-13))

    @cached_property
    def _scales(self) -> Floats:
        return np.column_stack([self.shear, np.ones(len(self.shear))]) / self.stretch[:, None]

    def _opened(self, jumps: Floats) -> Floats:
        return self._scales * np.maximum(jumps, [-np.inf, 0])
