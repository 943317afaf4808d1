"""Weighted sums of site energies from LAMMPS, which itself knows no weights.

Sites of weight one that lie together form one block, padded with the atoms around it. Every
other sampling site gets a copy of its neighbourhood to itself, well away from all others, so
that its energy and forces can be scaled afterwards. Either way the gradient is exact.
"""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from atomistic.calculator import LammpsCalculator
from atomistic.crystal import Crystal
from solvers.arrays import Floats, Ints, Mask
from solvers.grid import Grid

#: Smaller islands of sites are copied, or they would stretch the block over the whole specimen.
SMALLEST_BLOCK = 32


@dataclass(frozen=True)
class Members:
    """Atoms of a cluster. A site may occur more than once."""

    sites: Ints
    #: Where each is put in the unloaded state, (n, 3).
    positions: Floats
    #: For copies, the sampling site whose displacement is taken off to keep them in place.
    anchors: Ints | None = None


@dataclass(frozen=True)
class Cluster:
    """What one LAMMPS instance is given."""

    members: Members
    padding: Mask
    weights: Floats | None
    #: The shell beyond the padding. Should one of these come within the cut-off of a sampling
    #: site, the padding is too thin.
    sentinels: Members


def in_block(grid: Grid, sites: Ints, weights: Floats) -> Mask:
    """Which sampling sites need no copy."""
    together = weights == 1
    if together.all() and len(sites) == grid.columns * grid.rows:
        return together
    singles = sites[together]
    neighbours = grid.first_shell(singles)
    first, shell = np.nonzero(np.isin(neighbours, singles))
    second = np.searchsorted(singles, neighbours[first, shell])
    bonds = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(len(singles),) * 2)
    _, island = connected_components(bonds, directed=False)
    together[together] = np.bincount(island)[island] >= SMALLEST_BLOCK
    return together


def block(crystal: Crystal, sites: Ints, halo: float) -> Cluster:
    """The sites, with padding to `halo` beyond the cut-off."""
    grid, reach = crystal.grid, crystal.potential.cutoff + halo + crystal.slip(sites).max(initial=0)
    neighbours = grid.first_shell(sites)
    surface = sites[(~np.isin(neighbours, sites) & (neighbours >= 0)).any(axis=1)]
    padding = np.setdiff1d(grid.neighbours(surface, reach), np.append(sites, -1))
    members = np.concatenate([sites, padding])
    beyond = grid.neighbours(surface, reach + max(grid.spacing))
    sentinels = np.setdiff1d(beyond, np.append(members, -1))
    return Cluster(
        Members(members, crystal.atoms(members).positions),
        np.arange(len(members)) >= len(sites),
        None,
        Members(sentinels, crystal.atoms(sentinels).positions),
    )


def copies(crystal: Crystal, sites: Ints, weights: Floats, halo: float) -> Cluster:
    """The neighbourhood of each site, to `halo` beyond the cut-off, laid out on a square."""
    grid, reach = crystal.grid, crystal.potential.cutoff + halo + crystal.slip(sites)[:, None]
    outer = reach.max(initial=0) + max(grid.spacing)
    neighbourhoods = np.column_stack([sites, grid.neighbours(sites, outer)])
    radii = np.append(0, np.linalg.norm(grid.offsets(outer) * grid.unit, axis=1))
    slots = np.column_stack(np.divmod(np.arange(len(sites)), max(ceil(sqrt(len(sites))), 1)))
    shifts = np.pad(2.5 * outer * slots - grid.positions(sites), ((0, 0), (0, 1)))

    def gather(shells: Mask) -> tuple[Members, Ints, Ints]:
        copy, shell = np.nonzero((neighbourhoods >= 0) & shells)
        members = neighbourhoods[copy, shell]
        positions = crystal.atoms(members).positions + shifts[copy]
        return Members(members, positions, sites[copy]), copy, shell

    members, copy, shell = gather(radii <= reach)
    sentinels, _, _ = gather((radii > reach) & (radii <= reach + max(grid.spacing)))
    return Cluster(members, shell > 0, weights[copy], sentinels)


class ClusterEnergy:
    """The weighted energy of a cluster above that of its reference positions."""

    def __init__(self, crystal: Crystal, cluster: Cluster, calculator: LammpsCalculator) -> None:
        self.cluster, self._calculator = cluster, calculator
        members = cluster.members
        if len(members.sites):
            atoms = crystal.atoms(members.sites)
            atoms.positions = members.positions
            atoms.set_array("padding", cluster.padding)
            calculator.load(atoms)
            self._reference = calculator.evaluate(members.positions)[0].copy()

    def evaluate(self, positions: Floats, gradient: Floats) -> float:
        """Fill the gradient with respect to the members' positions, and return the energy."""
        if not len(positions):
            return 0.0
        energies, forces = self._calculator.evaluate(positions)
        weights = self.cluster.weights
        # Differences atom by atom keep digits that a difference of totals would lose.
        if weights is None:
            np.negative(forces, out=gradient)
            return float((energies - self._reference).sum())
        np.multiply(forces, -weights[:, None], out=gradient)
        return float(weights @ (energies - self._reference))

    def padding_suffices(self, positions: Floats, sentinels: Floats) -> bool:
        """Whether every sentinel is beyond the cut-off of every sampling site."""
        if not len(sentinels):
            return True
        # In the plane alone: along z a crystal may be periodic.
        sampled = KDTree(positions[~self.cluster.padding, :2], balanced_tree=False)
        distance, _ = sampled.query(
            sentinels[:, :2], distance_upper_bound=self._calculator.potential.cutoff
        )
        return bool(np.isinf(distance).all())
