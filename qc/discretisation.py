"""From a crystal to its coarsest mesh, and from a mesh to unknowns and sampling sites."""

from math import log2

import numpy as np
from scipy import sparse

from atomistic.crystal import Crystal
from atomistic.discretisation import Discretisation, Quadrature
from qc.interpolation import Space
from qc.quadrature import gauss_points
from qc.summation import Sampling, summation_rule
from qc.tree import Tree
from solvers import parallel
from solvers.arrays import Ints
from solvers.runtime import Comm


def coarsest_tree(crystal: Crystal, size: float) -> Tree:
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

    def __init__(self, crystal: Crystal, space: Space, sampling: Sampling | None = None) -> None:
        self.space, mesh = space, space.mesh
        held = crystal.prescribed(mesh.nodes)
        held_edges = held[space.edges].all(axis=1)
        #: Which functions of the space have unknowns.
        self.free = np.flatnonzero(~np.append(held, held_edges))
        self.nodes, self.edges = mesh.nodes[~held], mesh.nodes[space.edges[~held_edges]]
        self.sampled, self.weights = sampling or summation_rule(
            space, crystal.potential.cutoff, crystal.zones
        )

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        return self.space.interpolation(sites)[:, self.free]

    def transfer(self, target: Discretisation, comm: Comm) -> sparse.csr_array:
        """This rank's rows of the matrix that takes our unknowns to those of `target`."""
        return self.space.transfer(*target.owned(comm))[:, self.free]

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
            [space.matrix(values, holder)[:, self.free] for values in by_axis],
        )
