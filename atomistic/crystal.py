"""Crystals that are described, not stored: any set of their sites can be made into `Atoms`."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from ase import Atoms

from atomistic.potentials import PairPotential
from solvers.arrays import Floats, Ints, Mask
from solvers.grid import Grid


@dataclass(frozen=True)
class Bicrystal:
    """A hexagonal layer centred on the origin: Phase A on |x| < boundary a0, Phase B beyond.

    Atom (i, j) is at x = (i - columns/2 + 1/4 + (j mod 2)/2) a0, y = (j - rows/2 + 1/2) h0,
    with h0 = sqrt(3)/2 a0, so that y = 0 is a glide plane.
    """

    columns: int
    rows: int
    boundary: int
    #: a0, in the potential's unit of length.
    spacing: float
    potential: PairPotential

    #: Displacement components of an atom.
    components = 2

    @cached_property
    def grid(self) -> Grid:
        a0, h0 = self.spacing, self.spacing * sqrt(3) / 2
        origin = (0.25 - self.columns / 2) * a0, (0.5 - self.rows / 2) * h0
        return Grid(self.columns, self.rows, (a0, h0), origin, period=2, shift=1)

    @property
    def zones(self) -> list[int]:
        """The columns at which the phase changes."""
        return [self.columns // 2 - self.boundary, self.columns // 2 + self.boundary]

    def phases(self, sites: Ints) -> Ints:
        """0 in Phase A, 1 in Phase B."""
        return 1 - np.searchsorted(self.zones, sites % self.columns, "right") % 2

    def prescribed(self, sites: Ints) -> Mask:
        """Whether each atom is within the cut-off of the box's edge."""
        half_box = np.multiply(self.grid.spacing, (self.columns, self.rows)) / 2
        depth = half_box - abs(self.grid.positions(sites))
        return np.minimum(depth[..., 0], depth[..., 1]) < self.potential.cutoff

    def atoms(self, sites: Ints) -> Atoms:
        """These sites at their reference positions, tagged by phase."""
        positions = np.pad(self.grid.positions(sites), ((0, 0), (0, 1)))
        return Atoms(numbers=np.zeros(len(sites)), positions=positions, tags=self.phases(sites))

    def smallest_triangles(self, sites: Ints) -> Ints:
        """Anticlockwise triangles (n, 3) on either side of each site's bond to the right."""
        shell = self.grid.neighbours(sites, 1.2 * self.spacing)
        # The shell runs left, lower left, upper left, lower right, upper right, right.
        below, above = (np.column_stack([sites, shell[:, pair]]) for pair in ([3, 5], [5, 4]))
        triangles = np.stack([below, above], axis=1)
        return triangles[(triangles >= 0).all(axis=-1)]

    def relative_stiffness(self, sites: Ints) -> Floats:
        """The stiffness of each site's phase over that of Phase A."""
        return np.divide(self.potential.depths, self.potential.depths[0])[self.phases(sites)]

    @cached_property
    def strain_measures(self) -> Floats:
        """L (m, components, 2): a site of Phase A stores sum over m of (L_m : grad u)^2 / 2.

        They are the stretches of springs to the nearest neighbours, of stiffness
        k = sum over all neighbours of (phi'' - phi'/r) r^2 / (6 a0^2).
        """
        phi = self.potential
        r = np.linalg.norm(self.grid.offsets(phi.cutoff) * self.grid.unit, axis=1)
        angles = np.radians([0, 60, 120])
        bonds = np.column_stack([np.cos(angles), np.sin(angles)])
        spring = ((phi(r, 2) - phi(r, 1) / r) * r**2).sum() / 6
        return np.sqrt(spring) * bonds[:, :, None] * bonds[:, None, :]
