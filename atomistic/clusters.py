"""Weighted sums of site energies from LAMMPS, which itself knows no weights.

Sites of weight one that lie together form one block, padded with the atoms around it. Every
other sampling site gets a copy of its neighbourhood to itself, well away from all others, so
that its energy and forces can be scaled afterwards. Either way the gradient is exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import ceil, sqrt

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from atomistic.crystal import Crystal, GridCrystal
from atomistic.evaluator import Forces
from solvers.arrays import Floats, Ints, Mask, distinct
from solvers.runtime import Comm

#: Smaller connected sets of sites are copied, or they would stretch the block over the specimen.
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
    #: From the members' positions, those atoms of the skin, the shell beyond the padding, that may
    #: be within the cut-off of a sampling site, and the members that they would reach first. None
    #: if all ranks evaluate their members together, so that no atom is missing.
    skin: Callable[[Floats], tuple[Members, Ints]] | None


def in_block(crystal: Crystal, sites: Ints, weights: Floats) -> Mask:
    """Which sampling sites need no copy."""
    together = weights == 1
    if together.all() and len(sites) == crystal.count:
        return together
    assert isinstance(crystal, GridCrystal)
    singles = sites[together]
    neighbours = crystal.grid.first_shell(singles)
    first, shell = np.nonzero(np.isin(neighbours, singles))
    second = np.searchsorted(singles, neighbours[first, shell])
    bonds = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(len(singles),) * 2)
    _, component = connected_components(bonds, directed=False)
    together[together] = np.bincount(component)[component] >= SMALLEST_BLOCK
    return together


def share(crystal: Crystal, sites: Ints) -> Cluster:
    """One rank's sites alone, for a calculator that is `divided` among all."""
    members = Members(sites, crystal.atoms(sites).positions)
    return Cluster(members, np.zeros(len(sites), dtype=bool), None, None)


def block(crystal: Crystal, sites: Ints, halo: float) -> Cluster:
    """The sites, with padding to `halo` beyond the cut-off."""
    reach = crystal.potential.cutoff + halo + crystal.slip(sites).max(initial=0)
    exposed = crystal.exposed(sites)

    def shell(radius: float, within: Ints) -> Ints:
        near = crystal.around(sites[exposed], radius)
        return near[~np.isin(near, within)]

    members = np.concatenate([sites, shell(reach, sites)])

    @cache
    def skin() -> tuple[Members, Ints]:
        beyond = shell(reach + crystal.skin, members)
        return Members(beyond, crystal.atoms(beyond).positions), exposed

    padding = np.arange(len(members)) >= len(sites)
    return Cluster(
        Members(members, crystal.atoms(members).positions), padding, None, lambda _: skin()
    )


def copies(crystal: Crystal, sites: Ints, weights: Floats, halo: float) -> Cluster:
    """The neighbourhood of each site, to `halo` beyond the cut-off, laid out on a square."""
    if not len(sites):
        return block(crystal, sites, halo)
    assert isinstance(crystal, GridCrystal)
    grid, reach = crystal.grid, crystal.potential.cutoff + halo + crystal.slip(sites)[:, None]
    outer = reach.max(initial=0) + max(grid.spacing)
    radii = np.append(0, np.linalg.norm(grid.offsets(outer) * grid.unit, axis=1))
    slots = np.column_stack(np.divmod(np.arange(len(sites)), max(ceil(sqrt(len(sites))), 1)))
    shifts = np.pad(2.5 * outer * slots - grid.positions(sites), ((0, 0), (0, 1)))

    def gather(chosen: Ints, shells: Mask) -> tuple[Members, Ints, Ints]:
        around = np.column_stack([sites[chosen], grid.neighbours(sites[chosen], outer)])
        copy, shell = np.nonzero((around >= 0) & shells[chosen])
        members, copy = around[copy, shell], chosen[copy]
        return (
            Members(members, crystal.atoms(members).positions + shifts[copy], sites[copy]),
            copy,
            shell,
        )

    members, copy, shell = gather(np.arange(len(sites)), radii <= reach)
    centres, beyond = (
        np.flatnonzero(shell == 0),
        (radii > reach) & (radii <= reach + max(grid.spacing)),
    )
    # A copy is safe until it is squeezed by half of what would bring its skin within the cut-off.
    squeeze = (1 + crystal.potential.cutoff / np.where(beyond, radii, np.inf).min(axis=1)) / 2
    closest = (squeeze[copy] * radii[shell]) ** 2

    def skin(positions: Floats) -> tuple[Members, Ints]:
        bonds = positions[:, :2] - positions[centres, :2][copy]
        found, owner, _ = gather(
            distinct(copy[np.einsum("ij,ij->i", bonds, bonds) < closest]), beyond
        )
        return found, centres[owner]

    return Cluster(members, shell > 0, weights[copy], skin)


class ClusterEnergy:
    """The weighted energy of a cluster above that of its reference positions."""

    def __init__(self, crystal: Crystal, cluster: Cluster, calculator: Forces) -> None:
        self.cluster, self._calculator = cluster, calculator
        self._dimension, self._cutoff = crystal.dimension, crystal.potential.cutoff
        members = cluster.members
        self._idle = not len(members.sites) and cluster.skin is not None
        if not self._idle:
            atoms = crystal.atoms(members.sites)
            atoms.positions = members.positions
            atoms.set_array("padding", cluster.padding)
            calculator.load(atoms)
            self._reference = calculator.evaluate(members.positions)[0].copy()

    def evaluate(self, positions: Floats, gradient: Floats) -> float:
        """Fill the gradient with respect to the members' positions, and return the energy."""
        if self._idle:
            return 0.0
        energies, forces = self._calculator.evaluate(positions)
        weights = self.cluster.weights
        # Differences atom by atom keep digits that a difference of totals would lose.
        if weights is None:
            np.negative(forces, out=gradient)
            return float((energies - self._reference).sum())
        np.multiply(forces, -weights[:, None], out=gradient)
        return float(weights @ (energies - self._reference))

    def padding_suffices(
        self, positions: Floats, place: Callable[[Members], Floats], comm: Comm
    ) -> bool:
        """Whether `place` puts the skin beyond the cut-off of every sampling site. Collective."""
        assert self.cluster.skin is not None
        skin, exposed = self.cluster.skin(positions)
        if not comm.allreduce(len(skin.sites)):
            return True
        # Along z a plane crystal may be periodic.
        d, reach = self._dimension, self._cutoff
        sampled = KDTree(positions[exposed, :d], balanced_tree=False)
        return bool(
            np.isinf(sampled.query(place(skin)[:, :d], distance_upper_bound=reach)[0]).all()
        )
