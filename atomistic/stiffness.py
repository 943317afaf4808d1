"""The perfect crystal's elastic stiffness on a triangulation: the minimisers' preconditioner."""

import numpy as np
from scipy import sparse

from atomistic.crystal import Crystal
from solvers import parallel
from solvers.arrays import Floats, Ints
from solvers.runtime import Comm, Mat


def elastic_stiffness(
    crystal: Crystal, nodes: Ints, triangles: Ints, comm: Comm, weights: Floats | float = 1.0
) -> Mat:
    """K of u.K u = sum over triangles of (sites in it) * sum over m of (L_m : grad u)^2.

    `triangles` are this rank's, as site numbers. A corner that is not among `nodes` is held.
    `weights` scale their terms.
    """
    grid = crystal.grid
    areas, slopes = grid.shape_gradients(triangles)
    scale = np.sqrt(weights * areas * crystal.relative_stiffness(grid.centres(triangles)))
    columns = np.searchsorted(nodes, triangles).clip(None, len(nodes) - 1)
    slopes *= scale[:, None, None] * (nodes[columns] == triangles)[..., None]
    starts, shape = np.arange(0, columns.size + 1, 3), (len(triangles), len(nodes))
    gradient = [
        sparse.csr_array((slopes[..., axis].ravel(), columns.ravel(), starts), shape, copy=True)
        for axis in range(2)
    ]
    owned = crystal.components * len(nodes[parallel.share(len(nodes), comm)])
    measures = crystal.strain_measures
    strain = sum(sparse.kron(gradient[axis], measures[..., axis], "csr") for axis in (0, 1))
    # What cancels on a triangle of nearest neighbours must not be stored as an entry.
    strain.data[abs(strain.data) < 1e-12 * abs(strain.data).max(initial=0)] = 0
    strain.eliminate_zeros()
    rows = parallel.stack_rows(strain, owned, comm)
    return rows.transposeMatMult(rows)
