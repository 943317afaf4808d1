"""From a crystal to its coarsest mesh, and from a mesh to unknowns and sampling sites."""

from functools import cached_property
from math import log2

import numpy as np
from scipy import sparse

from atomistic.crystal import GridCrystal
from atomistic.discretisation import Discretisation, Quadrature
from qc.interpolation import Space
from qc.quadrature import gauss_points
from qc.summation import Sampling, summation_rule
from qc.tree import Tree
from solvers import parallel
from solvers.arrays import Ints, Mask
from solvers.runtime import Comm


def coarsest_tree(crystal: GridCrystal, size: float) -> Tree:
    """Cells out to the innermost prescribed atoms, with edges on the phase boundaries."""
    grid = crystal.grid
    columns, rows = np.arange(grid.columns), np.arange(grid.rows)
    # Cell corners lie on unshifted rows, so those decide where the mesh ends.
    middle_row = grid.rows // 2 // grid.period * grid.period
    free_columns = columns[~crystal.prescribed(grid.number(columns, middle_row))]
    free_rows = rows[~crystal.prescribed(grid.number(grid.columns // 2, rows))]
    # Cells that halve evenly down to single sites leave no slivers, which would waste repatoms.
    side = 2 ** int(log2(max(size, 2)))

    def lines(middle: int, free: Ints, inner: list[int]) -> list[int]:
        edges = np.array([free[0] - 1, *inner, free[-1] + 1])
        regular = free[(free - middle) % side == 0]
        return sorted({*edges, *regular[abs(regular[:, None] - edges).min(axis=1) >= side / 2]})

    across = lines(grid.columns // 2, free_columns, crystal.zones)
    return Tree.coarsest(grid, across, lines(middle_row, free_rows, []), side)


class Interpolated(Discretisation):
    """The functions of a space that the boundary does not hold. By default, its summation rule."""

    def __init__(
        self, crystal: GridCrystal, space: Space, sampling: Sampling | None = None
    ) -> None:
        self._crystal, self.space, mesh = crystal, space, space.mesh
        held = crystal.prescribed(mesh.nodes)
        held_edges = held[space.edges].all(axis=1)
        #: Which functions of the space have unknowns.
        self.free = np.flatnonzero(~np.append(held, held_edges))
        self._unknown = space.only(self.free)
        self.nodes, self.edges = mesh.nodes[~held], mesh.nodes[space.edges[~held_edges]]
        self.sampled, self.weights = sampling or summation_rule(
            space, crystal.potential.cutoff, crystal.zones
        )

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        return self._unknown.interpolation(sites)

    def relative(self, sites: Ints, anchors: Ints) -> sparse.csr_array:
        """A Gauss site sees the polynomial of its own simplex, also beyond that simplex's faces.

        It stands for sites whose bonds stay inside. Its own would give the next simplex's strain
        a share of that weight, and so leave ghost forces in proportion to the stress.
        """
        places = np.searchsorted(self.sampled, anchors).clip(None, len(self.sampled) - 1)
        gauss = self._gauss_sites[places] & (self.sampled[places] == anchors)
        return self._unknown.extended(sites, np.where(gauss, anchors, sites)) - self.interpolation(
            anchors
        )

    @cached_property
    def _gauss_sites(self) -> Mask:
        """Which sampling sites stand for the interior of a simplex of order 2."""
        mesh, chosen = self.space.mesh, (self.weights != 1) & (self.space.order == 2)
        sites = self.sampled[chosen]
        shape = mesh.barycentric(mesh.grid.coordinates(sites), mesh.locate(sites))
        chosen[chosen] = (shape > 0).all(axis=1) & ~self._crystal.prescribed(sites)
        return chosen

    def transfer(self, target: Discretisation, comm: Comm) -> sparse.csr_array:
        """This rank's rows of the matrix that takes our unknowns to those of `target`."""
        return self._unknown.transfer(*target.owned(comm))

    def quadrature(self, comm: Comm) -> Quadrature:
        """The centroid of a linear simplex, and the Gauss points of any other."""
        space, mesh = self.space, self.space.mesh
        mine = np.arange(len(mesh.simplices))[parallel.share(len(mesh.simplices), comm)]
        gauss = gauss_points(mesh.simplices.shape[1] - 1)
        holders, slopes, weights = [], [], []
        for points, simplices in (
            (gauss.mean(axis=0, keepdims=True), mine[~space.curved[mine]]),
            (gauss, mine[space.curved[mine]]),
        ):
            holders.append(np.repeat(simplices, len(points)))
            weights.append(mesh.volumes[holders[-1]] / len(points))
            found = space.shape_gradients(points, simplices)
            slopes.append(found.reshape(-1, *found.shape[2:]))
        holder = np.concatenate(holders)
        by_axis = np.moveaxis(np.concatenate(slopes), -1, 0)
        return Quadrature(
            mesh.nodes[mesh.simplices[holder]],
            np.concatenate(weights),
            [self._unknown.matrix(values, holder) for values in by_axis],
        )
