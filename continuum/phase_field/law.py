"""The compliance that makes a band of damage follow a given cohesive law.

In the phase-field cohesive zone model of Wu (2017, doi 10.1016/j.jmps.2017.03.015) a bar has

    strain = (1 / E + c phi(d)) sigma,    c = 2 G / (pi b f_t^2),
    dissipation = integral of G / (pi b) (2 d - d^2 + b^2 d'^2) dx.

Write phi = (2 d - d^2) / s(d)^2. A band whose largest damage is d then carries sigma = f_t s(d),
and dissipates G in all, whatever the length scale b. Its opening w is an Abel transform of s, whose
inverse says which damage belongs to each traction s f_t:

    integral from 0 to d of sqrt(2 x - x^2) dx = f_t / (2 G) integral of t acos(s / t) dw,

where t = sigma(w) / f_t, and the second integral runs over t > s. Linear softening has s = 1 - d.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial import Polynomial
from scipy.spatial import ConvexHull

from solvers.arrays import Floats

#: Damage stops here, where a band is some ten million times as compliant as the intact material.
BROKEN = 0.999
#: ln((1 - d) / s) is fitted by a polynomial of this degree, down to this traction over f_t.
_DEGREE, _LAST_TRACTION = 5, 0.01


@dataclass(frozen=True, eq=False)
class CohesiveSolid:
    """A plane material with the symmetry of a square, for the whole of its thickness."""

    d1111: float
    d1122: float
    d1212: float
    #: The traction on a crack against its opening, less the elastic part, until it is broken.
    opening: Floats
    traction: Floats
    #: The strain along an axis or a diagonal at which the first bond would damage.
    limit_strain: float

    @classmethod
    def calibrated(cls, calibration: dict[str, Any]) -> Self:
        """From the laws of a cell one spacing wide, whose second point is still elastic."""
        thickness, curve = calibration.get("thickness", 1.0), calibration["traction_separation"]
        opening, traction = np.array(curve["opening"]), np.array(curve["traction"])
        d1111, d1122, d1212 = (thickness * calibration[f"d{ij}"] for ij in (1111, 1122, 1212))
        inelastic = np.maximum.accumulate(opening - traction * opening[1] / traction[1])
        limit = float(opening[1] / calibration["spacing"])
        return cls(d1111, d1122, d1212, inelastic, thickness * traction, limit)

    @property
    def youngs_modulus(self) -> float:
        """Under uniaxial stress along an axis."""
        return self.d1111 - self.d1122**2 / self.d1111

    @property
    def strength(self) -> float:
        return float(self.traction.max())

    @cached_property
    def fracture_energy(self) -> float:
        return float(np.trapezoid(self.traction, self.opening))

    @property
    def characteristic_length(self) -> float:
        """Irwin's E G / f_t^2."""
        return self.youngs_modulus * self.fracture_energy / self.strength**2

    @property
    def longest_length_scale(self) -> float:
        """The b beyond which a point would snap back as it starts to damage."""
        slope = 1 + self._shape.deriv()(0.0)  # -s'(0)
        return float(2 * self.characteristic_length / (np.pi * (slope - 1 / 4)))

    @cached_property
    def softening(self) -> tuple[Floats, Floats]:
        """The opening and the traction that a band follows: convex, from f_t, with the area G.

        The band of a law that is not convex would have to narrow as it opens, and so to heal.
        """
        peak = self.traction.argmax()
        w, t = self.opening[peak:] - self.opening[peak], self.traction[peak:] / self.strength
        points = np.column_stack([np.append(w / w.max(), 1.0), np.append(t, 2.0)])
        lower = ConvexHull(points).vertices
        lower = np.sort(lower[lower < len(w)])
        w, t = w[lower], self.strength * t[lower]
        return w * self.fracture_energy / np.trapezoid(t, w), t

    def compliance(self, damage: Floats) -> tuple[Floats, Floats, Floats]:
        """phi, and its first and second derivative."""
        intact = 1 - damage
        log, slope, curvature = (polynomial(damage) for polynomial in self._derivatives)
        # phi = (2 d - d^2) exp(g), with g = -2 ln s.
        alpha, factor = 1 - intact**2, np.exp(2 * log) / intact**2
        g1, g2 = 2 * (slope + 1 / intact), 2 * (curvature + 1 / intact**2)
        first, second = 2 * intact + alpha * g1, 4 * intact * g1 + alpha * (g1**2 + g2) - 2
        return alpha * factor, first * factor, second * factor

    @cached_property
    def _derivatives(self) -> list[Polynomial]:
        return [self._shape.deriv(order) for order in range(3)]

    @cached_property
    def _shape(self) -> Polynomial:
        """ln((1 - d) / s), as a function of d."""
        opening, traction = self.softening
        levels = 1 - np.linspace(0, 1, 4001) ** 2
        widths = np.diff(np.interp(-levels, -traction / self.strength, opening))
        t, s = (levels[1:] + levels[:-1]) / 2, np.linspace(0.99, _LAST_TRACTION, 99)
        right = (t * np.arccos(np.minimum(s[:, None] / t, 1))) @ widths
        # The left side is (angle - sin(2 angle) / 2) / 2, where cos(angle) = 1 - d.
        angles = np.linspace(0, np.pi / 2, 4001)
        left = angles - np.sin(2 * angles) / 2
        intact = np.cos(np.interp(right * self.strength / self.fracture_energy, left, angles))
        powers = (1 - intact[:, None]) ** np.arange(1, _DEGREE + 1)
        fit = np.linalg.lstsq(s[:, None] * powers, s * np.log(intact / s))[0]
        return Polynomial(np.append(0.0, fit))
