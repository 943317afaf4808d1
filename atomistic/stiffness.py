"""The perfect crystal's elastic stiffness on a discretisation: the minimisers' preconditioner."""

import numpy as np
from scipy import sparse

from atomistic.crystal import Crystal
from atomistic.discretisation import Quadrature
from solvers import parallel
from solvers.runtime import Comm, Mat


def elastic_stiffness(crystal: Crystal, points: Quadrature, comm: Comm) -> Mat:
    """K of v.K v = sum of w * sum over m of (L_m : grad u)^2, over all ranks' points."""
    contrast = crystal.relative_stiffness(crystal.grid.centres(points.simplices))
    scale = sparse.diags_array(np.sqrt(points.weights * contrast))
    strain = sum(
        sparse.kron(scale @ slopes, crystal.strain_measures[..., axis], "csr")
        for axis, slopes in enumerate(points.slopes)
    )
    # What cancels on a triangle of nearest neighbours must not be stored as an entry.
    strain.data[abs(strain.data) < 1e-12 * abs(strain.data).max(initial=0)] = 0
    strain.eliminate_zeros()
    mine = parallel.share(points.slopes[0].shape[1], comm)
    rows = parallel.stack_rows(strain, crystal.components * (mine.stop - mine.start), comm)
    return rows.transposeMatMult(rows)
