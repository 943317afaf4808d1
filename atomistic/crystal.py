"""Crystals that are described, not stored: any set of their sites can be made into `Atoms`."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from ase import Atoms

from atomistic.potentials import Potential
from solvers.arrays import Floats, Ints, Mask, distinct
from specimen.grid import Grid


class Crystal(ABC):
    """Numbered sites. Each is an atom, or in the plane a row of atoms that is periodic along z."""

    #: The distance between nearest neighbours, in the potential's unit of length.
    spacing: float
    potential: Potential
    #: Coordinates of a site.
    dimension: int = 2
    #: Displacement components of an atom.
    components: ClassVar[int]

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of sites."""

    @abstractmethod
    def positions(self, sites: Ints) -> Floats:
        """Reference positions (n, dimension)."""

    @abstractmethod
    def atoms(self, sites: Ints) -> Atoms:
        """These sites at their reference positions."""

    @abstractmethod
    def listed(self) -> Ints:
        """All sites, sorted."""

    @abstractmethod
    def around(self, sites: Ints, radius: float) -> Ints:
        """The sorted other sites within `radius` of any of these."""

    @property
    def skin(self) -> float:
        """The thickness of a shell of sites that no slip can pass unseen."""
        return 2 * self.spacing

    def exposed(self, sites: Ints) -> Ints:
        """The rows of those sites, at least, that have a neighbour which is not among them."""
        return np.arange(len(sites) * (len(sites) < self.count))

    def initial(self, points: Floats) -> Floats:
        """The displacement (n, components) that is there at any load, as that of a dislocation."""
        return np.zeros((len(points), self.components))

    def slip(self, sites: Ints) -> Floats:
        """How far, in the plane, the given fields slide each site past some of its neighbours."""
        return np.zeros(len(sites))


class GridCrystal(Crystal):
    """A box of sites in the x-y plane, centred on the origin, whose y = 0 is a glide plane.

    By default there is one phase.
    """

    columns: int
    rows: int

    #: Whether the loading field strains each phase evenly.
    loaded_affinely: ClassVar[bool] = False
    #: Whether the energy is a sum over pairs in the plane, so that `bond_law` is defined.
    pairwise: ClassVar[bool] = False

    @property
    @abstractmethod
    def grid(self) -> Grid:
        """Where the sites are."""

    @property
    @abstractmethod
    def held_depth(self) -> float:
        """How far a free atom must be from the box's edge to feel nothing of it."""

    @property
    @abstractmethod
    def strain_measures(self) -> Floats:
        """L (m, components, 2): a site of the first phase stores sum of (L_m : grad u)^2 / 2."""

    @property
    def count(self) -> int:
        return self.columns * self.rows

    def positions(self, sites: Ints) -> Floats:
        return self.grid.positions(sites)

    def listed(self) -> Ints:
        return np.arange(self.count)

    def around(self, sites: Ints, radius: float) -> Ints:
        near = distinct(self.grid.neighbours(sites, radius))
        return near[(near >= 0) & ~np.isin(near, sites)]

    @property
    def skin(self) -> float:
        return max(self.grid.spacing)

    def exposed(self, sites: Ints) -> Ints:
        neighbours = self.grid.first_shell(sites)
        return np.flatnonzero((~np.isin(neighbours, sites) & (neighbours >= 0)).any(axis=1))

    @property
    def zones(self) -> list[int]:
        """The columns at which the phase changes, from 1 to 0 and back."""
        return []

    @property
    def box(self) -> Floats:
        """The width and the height."""
        return np.multiply(self.grid.spacing, (self.columns, self.rows))

    @property
    def free_half_box(self) -> Floats:
        """The largest |x| and |y| of a site that is not held."""
        return self.box / 2 - self.held_depth

    def phases(self, sites: Ints) -> Ints:
        """The phase of each site. 0 is the one in the middle."""
        zone = np.searchsorted(self.zones, sites % self.columns, "right")
        return (zone + len(self.zones) // 2) % 2

    def relative_stiffness(self, sites: Ints) -> Floats:
        """The stiffness of each site's phase over that of phase 0."""
        return np.ones(len(sites))

    def bond_law(self, lengths: Floats | float, order: int) -> Floats:
        """phi' or phi'' of a bond in phase 0."""
        raise NotImplementedError

    def bond_depths(self, ends: Ints) -> Floats:
        """The factor on that law for bonds (n, 2)."""
        return self.relative_stiffness(ends).mean(axis=1)

    def prescribed(self, sites: Ints) -> Mask:
        """Whether each site is held by the boundary."""
        held = abs(self.grid.positions(sites)) > self.free_half_box
        return held[..., 0] | held[..., 1]

    def cores(self, sites: Ints, triangles: Ints, displacements: Floats) -> tuple[Floats, Floats]:
        """Positions and Burgers vectors (n, 2) of the compact cores in these smallest triangles.

        They tell solvers and meshes where to spend effort. Wide cores need no such help.
        """
        return np.empty((0, 2)), np.empty((0, 2))
