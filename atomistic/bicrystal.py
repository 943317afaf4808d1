"""The two-phase hexagonal layer of the pile-up."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from ase import Atoms

from atomistic.crystal import GridCrystal
from atomistic.defects import find_cores
from atomistic.potentials import PairPotential
from solvers.arrays import Floats, Ints
from specimen.grid import Grid


@dataclass(frozen=True)
class Bicrystal(GridCrystal):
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

    components = 2
    loaded_affinely = pairwise = True

    @cached_property
    def grid(self) -> Grid:
        a0, h0 = self.spacing, self.spacing * sqrt(3) / 2
        origin = (0.25 - self.columns / 2) * a0, (0.5 - self.rows / 2) * h0
        return Grid(self.columns, self.rows, (a0, h0), origin, period=2, shift=1)

    @property
    def zones(self) -> list[int]:
        return [self.columns // 2 - self.boundary, self.columns // 2 + self.boundary]

    @property
    def held_depth(self) -> float:
        return self.potential.cutoff

    def atoms(self, sites: Ints) -> Atoms:
        positions = np.pad(self.grid.positions(sites), ((0, 0), (0, 1)))
        return Atoms(numbers=np.zeros(len(sites)), positions=positions, tags=self.phases(sites))

    def cores(self, sites: Ints, triangles: Ints, displacements: Floats) -> tuple[Floats, Floats]:
        return find_cores(self.grid, sites, triangles, displacements)

    def bond_law(self, lengths: Floats | float, order: int) -> Floats:
        return self.potential(lengths, order)

    def relative_stiffness(self, sites: Ints) -> Floats:
        return np.divide(self.potential.depths, self.potential.depths[0])[self.phases(sites)]

    @cached_property
    def strain_measures(self) -> Floats:
        """The stretches of springs to the nearest neighbours, of stiffness

        k = sum over all neighbours of (phi'' - phi'/r) r^2 / (6 a0^2).
        """
        phi = self.potential
        r = np.linalg.norm(self.grid.offsets(phi.cutoff) * self.grid.unit, axis=1)
        angles = np.radians([0, 60, 120])
        bonds = np.column_stack([np.cos(angles), np.sin(angles)])
        spring = ((phi(r, 2) - phi(r, 1) / r) * r**2).sum() / 6
        return np.sqrt(spring) * bonds[:, :, None] * bonds[:, None, :]
