"""Positive definite stand-ins for a crystal's Hessian, with which minimisers are preconditioned."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from atomistic.crystal import GridCrystal
from atomistic.discretisation import Discretisation, Displacement, Quadrature
from solvers import parallel
from solvers.arrays import Floats, Ints
from solvers.runtime import Comm, Mat

#: Atoms within this many spacings of each other are nearest neighbours.
NEAREST = 1.35
#: A stretched bond keeps this share of its stiffness, although the true one is lost or negative.
SOFTEST = 0.2


def elastic_stiffness(crystal: GridCrystal, points: Quadrature, comm: Comm) -> Mat:
    """The perfect crystal's K, over all ranks' points: v.K v = sum of w (L_m : grad u)^2."""
    contrast = crystal.relative_stiffness(crystal.grid.centres(points.simplices))
    scale = sparse.diags_array(np.sqrt(points.weights * contrast))
    strain = sum(
        sparse.kron(scale @ slopes, crystal.strain_measures[..., axis], "csr")
        for axis, slopes in enumerate(points.slopes)
    )
    # What cancels on a triangle of nearest neighbours must not be stored as an entry.
    strain.data[abs(strain.data) < 1e-12 * abs(strain.data).max(initial=0)] = 0
    strain.eliminate_zeros()
    return _gram(crystal, strain, comm)


def tangent_stiffness(
    crystal: GridCrystal,
    discretisation: Discretisation,
    displacement: Displacement,
    comm: Comm,
) -> Mat:
    """K of springs between the atoms that are nearest neighbours now, under a pair potential:

        v.K v = sum over sampling sites of w / 2 * sum over their bonds of k(r) (n . change of r)^2

    Behind a dislocation every atom of the glide plane has new neighbours. The perfect crystal's K
    ties the old ones together, and costs five times the iterations. This is a preconditioner of
    the force-field kind (Mones, Ortner and Csanyi, 2018).
    """
    grid, mine = crystal.grid, parallel.share(len(discretisation.sampled), comm)
    anchors, weights = discretisation.sampled[mine], discretisation.weights[mine]
    shell = grid.first_shell(anchors)
    # Two sites of weight one make one whole bond.
    singles = discretisation.sampled[discretisation.weights == 1]
    whole = np.isin(shell, singles) & (weights == 1)[:, None]
    anchor, slot = np.nonzero((shell >= 0) & ~(whole & (shell < anchors[:, None])))
    ends = np.column_stack([shell[anchor, slot], anchors[anchor]])
    shares = np.where(whole[anchor, slot], 1, weights[anchor] / 2)
    sites, index = np.unique(ends, return_inverse=True)
    vectors = np.subtract(*(grid.positions(sites) + displacement(sites))[index.T])
    broken = np.linalg.norm(vectors, axis=1) > NEAREST * crystal.spacing

    loose = np.unique(parallel.concatenate(ends[broken], comm))
    new_ends, new_vectors = _new_bonds(crystal, loose, displacement)
    new_shares = np.isin(new_ends, singles).mean(axis=1)
    mine = parallel.share(len(new_ends), comm)
    ends, vectors, shares = (
        np.concatenate([old[~broken], new[mine]])
        for old, new in ((ends, new_ends), (vectors, new_vectors), (shares, new_shares))
    )
    change = discretisation.relative(*ends.T)
    return _gram(
        crystal, _springs(crystal, change, vectors, shares * crystal.bond_depths(ends)), comm
    )


def _new_bonds(
    crystal: GridCrystal, sites: Ints, displacement: Displacement
) -> tuple[Ints, Floats]:
    """The pairs (n, 2) among `sites` that slip has made nearest neighbours, and their vectors."""
    reference, reach = crystal.grid.positions(sites), NEAREST * crystal.spacing
    current = reference + displacement(sites)
    first, second = KDTree(current).query_pairs(reach, output_type="ndarray").T
    new = np.linalg.norm(reference[first] - reference[second], axis=1) > reach
    return np.column_stack([sites[first], sites[second]])[new], (current[first] - current[second])[
        new
    ]


def _springs(
    crystal: GridCrystal, change: sparse.csr_array, vectors: Floats, weights: Floats
) -> sparse.csr_array:
    """A row sqrt(w k) n (x) `change` for each bond. k is scaled to give the true long waves."""
    lengths, perfect = np.linalg.norm(vectors, axis=1), crystal.bond_law(crystal.spacing, 2)
    softening = (crystal.bond_law(lengths, 2) / perfect).clip(SOFTEST, 1 / SOFTEST)
    spring = (crystal.strain_measures[0] ** 2).sum() / crystal.spacing**2
    stiffness = spring * weights * softening
    axes = vectors * (np.sqrt(stiffness) / lengths)[:, None]
    blocks = change.data[:, None] * np.repeat(axes, np.diff(change.indptr), axis=0)
    shape = len(vectors), change.shape[1] * crystal.components
    return sparse.bsr_array((blocks[:, None], change.indices, change.indptr), shape).tocsr()


def _gram(crystal: GridCrystal, rows: sparse.csr_array, comm: Comm) -> Mat:
    """A^T A, for the matrix A of all ranks' `rows`."""
    mine = parallel.share(rows.shape[1] // crystal.components, comm)
    strain = parallel.stack_rows(rows, crystal.components * (mine.stop - mine.start), comm)
    return strain.transposeMatMult(strain)
