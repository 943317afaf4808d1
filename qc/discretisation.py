"""From a crystal to its coarsest mesh, and from a mesh to unknowns and sampling sites."""

from math import log2

import numpy as np
from scipy import sparse

from atomistic.crystal import Crystal
from atomistic.energy import Discretisation
from qc.mesh import Mesh
from qc.summation import central_rule
from qc.tree import Tree
from solvers import parallel
from solvers.arrays import Floats, Ints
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


def discretise(
    crystal: Crystal, mesh: Mesh, sampling: tuple[Ints, Floats] | None = None
) -> Discretisation:
    """Interpolation from the free repatoms, and by default the central summation rule."""
    free = np.flatnonzero(~crystal.prescribed(mesh.nodes))

    def interpolation(sites: Ints) -> sparse.csr_array:
        return mesh.interpolation(sites)[:, free]

    def triangles(comm: Comm) -> Ints:
        return mesh.nodes[mesh.triangles[parallel.share(len(mesh.triangles), comm)]]

    sampling = sampling or central_rule(mesh, crystal.potential.cutoff, crystal.zones)
    return Discretisation(mesh.nodes[free], interpolation, *sampling, triangles)
