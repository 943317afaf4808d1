"""Where the dislocations are, and how far the lattice around an atom is from perfect."""

from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from atomistic.crystal import GridCrystal
from atomistic.discretisation import Discretisation, Displacement
from solvers import parallel
from solvers.arrays import Floats, Ints, Mask
from solvers.routes import Window
from solvers.runtime import MPI, Comm
from specimen.grid import Grid

#: Slip that fails to close in several triangles within this many spacings is one core.
CORE_SIZE = 2.5


class Cores(NamedTuple):
    """Reference positions and Burgers vectors of dislocations, both (n, 2), sorted along x."""

    positions: Floats
    burgers: Floats

    def same_as(self, other: "Cores") -> bool:
        return all(map(np.array_equal, self, other))

    def apart_from(self, others: "Cores") -> Floats:
        """The positions of those that are not where one of `others` is."""
        return self.positions[cdist(self.positions, others.positions).min(axis=1, initial=1) > 0]

    def since(self, before: "Cores") -> Floats:
        """The way (n, 2) that each has gone, if none has passed another. 0 if some came or went."""
        if len(self.positions) != len(before.positions):
            return np.zeros_like(self.positions)
        return self.positions - before.positions


class CoreFinder:
    """Finds the cores among the nodes, each rank in the smallest triangles at its own."""

    def __init__(self, crystal: GridCrystal, discretisation: Discretisation, comm: Comm) -> None:
        self._crystal, self._sites, self._comm = crystal, discretisation.nodes, comm
        nodes, edges = discretisation.owned(comm)
        smallest = crystal.grid.smallest_triangles(nodes)
        among_nodes = np.isin(smallest, self._sites).all(axis=1)
        self._triangles = np.searchsorted(self._sites, smallest[among_nodes])
        self._corners: Callable[[Floats], Floats] = np.asarray
        if comm.size > 1:
            used, self._triangles = np.unique(self._triangles, return_inverse=True)
            self._sites = self._sites[used]
            self._corners = Window(used, len(nodes) + len(edges), comm)

    def __call__(self, own: Floats) -> tuple[Floats, Floats]:
        """The reference position and the Burgers vector of each triangle that holds a core.

        Each rank gives its rows of the unknowns, and gets the cores of all.
        """
        found = self._crystal.cores(self._sites, self._triangles, self._corners(own))
        positions, burgers = (parallel.concatenate(part, self._comm) for part in found)
        return positions, burgers


def crossings(x: Floats, slip: Floats) -> Floats:
    """The x at which `slip`, in Burgers vectors and linear between samples, is n + 1/2."""
    level = np.floor(slip + 0.5).astype(np.int64)
    jumps: Ints = np.abs(np.diff(level))
    segment = np.repeat(np.arange(len(jumps)), jumps)
    within = np.arange(len(segment)) - np.searchsorted(segment, segment)
    half = np.minimum(level[segment], level[segment + 1]) + within + 0.5
    fraction = (half - slip[segment]) / (slip[segment + 1] - slip[segment])
    return np.sort(x[segment] + fraction * (x[segment + 1] - x[segment]))


def find_cores(
    grid: Grid, sites: Ints, triangles: Ints, displacements: Floats
) -> tuple[Floats, Floats]:
    """The centre (n, 2) of each triangle that holds a dislocation, and its Burgers vector.

    The slip along a side is the lattice vector nearest to its ends' relative displacement.
    Around a dislocation it does not close. `triangles` index `sites` and `displacements`.
    """
    suspects = triangles[_stretched(triangles, displacements, grid.spacing[0])]
    corners = displacements[suspects]
    sides = np.roll(corners, -1, axis=1) - corners
    basis = np.array([[grid.period, 0], [grid.shift, 1]]) * grid.unit
    cell = np.floor(sides @ np.linalg.inv(basis))[..., None, :] + [[0, 0], [0, 1], [1, 0], [1, 1]]
    nearest = np.linalg.norm(cell @ basis - sides[..., None, :], axis=-1).argmin(axis=-1)
    gap = np.take_along_axis(cell, nearest[..., None, None], axis=-2).sum(axis=(1, 2))
    found = gap.any(axis=1)
    return grid.positions(sites[suspects[found]]).mean(axis=1), gap[found] @ basis


@numba.njit(cache=True)
def _stretched(triangles: Ints, displacements: Floats, spacing: float) -> Mask:
    """A cheap test that any core passes, and no triangle that has slipped whole along x."""
    stretched = np.zeros(len(triangles), dtype=np.bool_)
    for n, (first, second, third) in enumerate(triangles):
        for other in (second, third):
            along = (displacements[other, 0] - displacements[first, 0]) / spacing
            across = (displacements[other, 1] - displacements[first, 1]) / spacing
            stretched[n] |= max(abs(along - round(along)), abs(across)) > 1 / 6
    return stretched


def merge_cores(positions: Floats, burgers: Floats, radius: float) -> Cores:
    """Join cores within `radius` of each other, and drop those whose Burgers vectors cancel."""
    if not len(positions):
        return Cores(positions, burgers)
    count, group = connected_components(cdist(positions, positions) < radius, directed=False)
    members = group == np.arange(count)[:, None]
    total = members @ burgers
    left = np.linalg.norm(total, axis=1) > 1e-9
    centres = (members @ positions / members.sum(axis=1, keepdims=True))[left]
    order = np.argsort(centres[:, 0], kind="stable")
    return Cores(centres[order], total[left][order])


def local_disregistry(
    grid: Grid, sites: Ints, displacement: Displacement, comm: Comm = MPI.COMM_SELF
) -> Floats:
    """LLD of each site: over its ideal nearest-neighbour positions, the sum of the distances
    to the closest atom. `displacement` is asked for sorted sites, twice. Collective.
    """

    def relative(centres: Ints, others: Ints) -> Floats:
        """Displacements (n, k, 2) of `others` less those of their centres; nan for no site."""
        wanted, index = np.unique(np.column_stack([centres, others.clip(0)]), return_inverse=True)
        moved = displacement(wanted)[index]
        return np.where(others[..., None] >= 0, moved[:, 1:] - moved[:, :1], np.nan)

    shell = grid.first_shell(sites)
    misfit = np.nan_to_num(np.linalg.norm(relative(sites, shell), axis=-1))
    # An atom this near its ideal position is the closest to it; only slipped ones need a search.
    site, bond = np.nonzero(misfit > 0.35 * grid.spacing[0])
    if comm.allreduce(len(site)):
        radius = misfit.max(initial=0) + 2 * grid.spacing[0]
        arms = grid.offsets(radius) * grid.unit
        arms = arms + relative(sites[site], grid.neighbours(sites[site], radius))
        ideal = grid.positions(shell[site, bond]) - grid.positions(sites[site])
        misfit[site, bond] = np.nanmin(np.linalg.norm(arms - ideal[:, None], axis=-1), axis=1)
    return misfit.sum(axis=1)
