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

    def springs(self, sites: Ints) -> Floats:
        """Nearest-neighbour springs that would give each site's phase its elastic constants.

        k = sum over neighbours of (phi'' - phi'/r) r^2 / (6 a0^2)
        """
        phi = self.potential
        r = np.linalg.norm(self.grid.offsets(phi.cutoff) * self.grid.unit, axis=1)
        spring = ((phi(r, 2) - phi(r, 1) / r) * r**2).sum() / (6 * self.spacing**2)
        return spring * (np.asarray(phi.depths) / phi.depths[0])[self.phases(sites)]
