"""The law of a lattice plane that slips and opens.

As Rice, Beltz and Sun (1992) did, it joins a relaxed gamma surface to a curve of cleavage:

    psi(s, Delta_n) = gamma(s) + (2 gamma_s - gamma(s)) f(Delta_n - d(s)).

s is the slip, d the opening that the plane then takes up, and f the energy of a rigid cleavage as
a share of its last value. With no normal stress psi is gamma, and far apart it is that of two
surfaces whatever the slip. So tension helps a plane to slip, and slip helps it to open.
"""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.ndimage import minimum_filter

from continuum.misfit import Misfit, MisfitSurface
from solvers.arrays import Floats, Mask

#: Where atoms stand on atoms, gamma may pass 2 gamma_s. The plane keeps this share of its cohesion.
_LEAST_COHESION = 0.2
#: A local minimum of gamma is a stacking fault under this share of the barrier before it.
_FAULT = 0.95
#: Minima are looked for at so many shifts along each lattice vector.
_SHIFTS = 48
_NEIGHBOURS = np.array(list(product((-1, 0, 1), repeat=2)))


class SlipAndOpening:
    """Jumps are (n, 3): along the cut, across it, and along z.

    `vectors` (2, 2) are the plane's lattice vectors, by the first and the last of those components.
    `gamma` and `relaxed_opening` are tables over their cell, with both ends of each axis.
    """

    def __init__(
        self,
        vectors: Floats,
        gamma: ArrayLike,
        relaxed_opening: ArrayLike,
        surface_energy: float,
        openings: ArrayLike,
        cleavage: ArrayLike,
    ) -> None:
        self._vectors, self._reciprocal = vectors, np.linalg.inv(vectors)
        gamma, shares = np.asarray(gamma, float), np.linspace(0, 1, len(np.asarray(gamma)))
        cohesion = np.maximum(2 * surface_energy - gamma, _LEAST_COHESION * 2 * surface_energy)
        self._gamma, self._cohesion, self._dilation = (
            MisfitSurface(shares, shares, table, (True, True))
            for table in (gamma, cohesion, relaxed_opening)
        )
        openings, cleavage = np.asarray(openings, float), np.asarray(cleavage, float)
        # Pressed beyond the table it goes on as a parabola, and drawn beyond it as a constant.
        ends = ((2, float(CubicSpline(openings, cleavage)(openings[0], 2) / cleavage[-1])), (1, 0))
        self._cleavage, self._range = (
            CubicSpline(openings, cleavage / cleavage[-1], bc_type=ends),
            openings[[0, -1]],
        )
        self._rests = self._minima()

    def __call__(self, jumps: Floats) -> Misfit:
        """psi (n,), and its derivatives by the jump, (n, 3) and (n, 3, 3)."""
        shares = np.ascontiguousarray(jumps[:, ::2] @ self._reciprocal)
        gamma, cohesion, dilation = (
            self._by_jump(table(shares)) for table in (self._gamma, self._cohesion, self._dilation)
        )
        f, slope, curvature = self._cleaved(jumps[:, 1] - dilation.energy)
        way = np.array([0.0, 1.0, 0.0]) - dilation.traction
        cross = cohesion.traction[:, :, None] * way[:, None]
        pull, stiffness = cohesion.energy * slope, cohesion.energy * curvature
        return Misfit(
            gamma.energy + cohesion.energy * f,
            gamma.traction + f[:, None] * cohesion.traction + pull[:, None] * way,
            gamma.tangent
            + f[:, None, None] * cohesion.tangent
            + slope[:, None, None] * (cross + cross.mT)
            + stiffness[:, None, None] * way[:, :, None] * way[:, None]
            - pull[:, None, None] * dilation.tangent,
        )

    def opened(self, jumps: Floats) -> Floats:
        """f: 0 on an intact plane, and 1 on one that has cleaved."""
        shares = np.ascontiguousarray(jumps[:, ::2] @ self._reciprocal)
        return self._cleaved((jumps[:, 1] - self._dilation(shares).energy).clip(0))[0]

    def nearest_rest(self, jumps: Floats) -> tuple[Floats, Mask]:
        """The closest slip (n, 2) at which the plane is at rest, and whether that is a fault."""
        cells = np.floor(jumps[:, ::2] @ self._reciprocal)[:, None]
        rests = (cells + (self._rests[:, None] + _NEIGHBOURS).reshape(-1, 2)) @ self._vectors
        nearest = np.linalg.norm(rests - jumps[:, None, ::2], axis=2).argmin(axis=1)
        return rests[np.arange(len(jumps)), nearest], nearest >= len(_NEIGHBOURS)

    def _cleaved(self, opening: Floats) -> tuple[Floats, Floats, Floats]:
        within = opening.clip(*self._range)
        f, slope, curvature = (self._cleavage(within, order) for order in range(3))
        curvature, beyond = curvature * (opening < self._range[1]), opening - within
        return f + beyond * (slope + beyond * curvature / 2), slope + beyond * curvature, curvature

    def _by_jump(self, table: Misfit) -> Misfit:
        """Derivatives by the shares of the lattice vectors, as derivatives by the jump."""
        chain = np.insert(self._reciprocal, 1, 0, axis=0)
        return Misfit(table.energy, table.traction @ chain.T, chain @ table.tangent @ chain.T)

    def _minima(self) -> Floats:
        """The perfect crystal and then the stacking faults, as shares of the lattice vectors."""
        shifts = np.indices((_SHIFTS, _SHIFTS)).reshape(2, -1).T / _SHIFTS
        gamma = self._gamma(np.ascontiguousarray(shifts)).energy
        lowest = minimum_filter(gamma.reshape(_SHIFTS, _SHIFTS), 5, mode="wrap").ravel()
        rests = [shifts[0]]
        for shift, energy in zip(shifts[gamma == lowest], gamma[gamma == lowest], strict=True):
            ways = shift + _NEIGHBOURS
            way = ways[np.linalg.norm(ways @ self._vectors, axis=1).argmin()]
            barrier = self._gamma(np.outer(np.linspace(0, 1, _SHIFTS), way)).energy.max()
            if abs(way).max() > 0.1 and energy < _FAULT * barrier:
                rests.append(shift)
        return np.array(rests)
