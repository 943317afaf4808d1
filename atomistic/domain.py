"""The atoms of a crystal that one rank owns, and what it needs to know of the others'."""

import numpy as np
from scipy.spatial import KDTree

from atomistic.division import evaluating_ranks
from atomistic.polycrystal import Polycrystal
from atomistic.slip import BOND, SURROUNDINGS, Bonds
from solvers import parallel
from solvers.arrays import Floats, Ints
from solvers.routes import Route, Sorting, halo
from solvers.runtime import MPI, Comm
from specimen.defects import Defects
from specimen.shapes import Box


class Domain:
    """A rank owns for good the sites of a brick, which LAMMPS has chosen to balance the ranks.

    Displacements (n, 3) are those of its own `sites`. Every method is collective.
    """

    def __init__(self, crystal: Polycrystal, comm: Comm) -> None:
        self.crystal, self.comm = crystal, comm
        #: Sorted.
        self.sites = _own_sites(crystal, comm)
        #: The number of sites on all ranks.
        self.count: int = comm.allreduce(len(self.sites))
        #: To the order of all sites, which is the same on any number of ranks.
        self.in_order = Sorting(self.sites, comm)
        self._reference = crystal.in_space(self.sites)
        self._bonded = self.surroundings(0.0, BOND * crystal.neighbour_radius + crystal.tolerance)
        with_ghosts = self._bonded.appended(self.sites)
        self._order: Ints | slice = np.argsort(with_ghosts) if comm.size > 1 else slice(None)
        self._bonds = Bonds(crystal, with_ghosts[self._order])

    def positions(self, displacement: Floats | float) -> Floats:
        """In space, (n, 3)."""
        return self._reference + displacement

    def surroundings(self, displacement: Floats | float, radius: float) -> Route:
        """It brings all atoms of other ranks that are now within `radius` of one of ours."""
        return halo(self.positions(displacement)[:, : self.crystal.dimension], radius, self.comm)

    def at(self, sites: Ints, displacement: Floats) -> Floats:
        """That of a few sites, the same ones on every rank."""
        found, own = np.zeros((len(sites), 3)), np.isin(sites, self.sites)
        found[own] = displacement[np.searchsorted(self.sites, sites[own])]
        return self.comm.allreduce(found)

    def roughness(self, displacement: Floats) -> float:
        """The most by which the ends of a bond move against each other."""
        own = self._bonds.roughness(self._with_ghosts(displacement))
        return float(self.comm.allreduce(own, op=MPI.MAX))

    def defects(self, displacement: Floats) -> Defects:
        """They may span many ranks, so the first one is sent their atoms, and no others."""
        crystal, comm, bonds = self.crystal, self.comm, self._bonds
        moved = self._with_ghosts(displacement)
        if comm.size == 1:
            return bonds.defects(moved)
        examined, d = bonds.examined(moved), crystal.dimension
        centres = crystal.in_space(bonds.sites[examined]) + moved[examined]
        if not len(centres := parallel.concatenate(centres[:, :d], comm)):
            return Defects()
        reach = SURROUNDINGS * crystal.neighbour_radius + crystal.tolerance
        present = self.positions(displacement)[:, :d]
        gaps = KDTree(centres).query(present, distance_upper_bound=reach)[0]
        near = np.flatnonzero(np.isfinite(gaps))
        to_first = Route(near, np.zeros_like(near), comm)
        at_boundary = np.isin(self.sites, bonds.sites[bonds.at_boundary])
        sites, moved, at_boundary = map(to_first.forward, (self.sites, displacement, at_boundary))
        found = None
        if comm.rank == 0:
            order = np.argsort(sites)
            found = Bonds(crystal, sites[order], None, at_boundary[order]).defects(moved[order])
        return comm.bcast(found)

    def _with_ghosts(self, displacement: Floats) -> Floats:
        return self._bonded.appended(displacement)[self._order]


def _own_sites(crystal: Polycrystal, comm: Comm) -> Ints:
    if comm.size == 1:
        return crystal.listed()
    sites = _in_a_cell(crystal, comm)
    owners = evaluating_ranks(crystal.atoms(sites), crystal.potential.cutoff, comm)
    return np.sort(Route(np.arange(len(sites)), owners, comm).forward(sites))


def _in_a_cell(crystal: Polycrystal, comm: Comm) -> Ints:
    """The sites in this rank's cell of an even grid over the specimen's bounds."""
    # An odd margin keeps planes of atoms off the cuts, where round-off would have to decide.
    margins = crystal.spacing * np.array([[-1 / np.pi], [1]])
    low, high = crystal.problem.specimen.bounds + margins
    counts = np.empty(crystal.dimension, dtype=np.int64)
    counts[np.argsort(low - high)] = MPI.Compute_dims(comm.size, crystal.dimension)
    cell, side = np.array(np.unravel_index(comm.rank, tuple(counts))), (high - low) / counts
    sites = crystal.within(Box((low + cell * side).tolist(), (low + (cell + 1) * side).tolist()))
    return sites[((crystal.positions(sites) - low) // side == cell).all(axis=1)]
