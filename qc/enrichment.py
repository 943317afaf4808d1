"""Heaviside enrichment, which lets a crack run through the elements of a mesh.

    u(x) = sum over a of N_a(x) u_a + sum over enriched a of N_a(x) [H(x) - H(x_a)] b_a

The shift by H(x_a) makes the second sum vanish on the nodes, so u_a stays their displacement and
a fully resolved region needs no enrichment.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from qc.interpolation import Space
from qc.mesh import Mesh
from solvers.arrays import Floats, Ints, Mask

#: A function is dropped if the others give all but this share of its squared norm.
INDEPENDENT = 1e-8


class EnrichedMesh:
    """Unknowns for each node of a mesh, then for each enriched node.

    `side` is H. The nodes whose shape function reaches one of the sites `faces` are enriched, as
    far as their functions are independent on the sites `probes`: an element may hold too few
    sites beyond the crack to tell three functions apart.
    """

    def __init__(self, mesh: Mesh, side: Callable[[Ints], Mask], faces: Ints, probes: Ints) -> None:
        self.mesh, self._space, self._side = mesh, Space(mesh, 1), side
        self.enriched = np.unique(self._space.interpolation(faces).indices)
        self._probes = probes[:0]
        if len(self.enriched):
            jumps = self._jumps(probes, self._space.interpolation(probes))
            self._probes = probes[np.diff(jumps.indptr) > 0]
            self.enriched = self.enriched[_independent_columns(jumps)]

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        """Phi (sites, nodes + enriched nodes)."""
        shape = self._space.interpolation(sites)
        if not len(self.enriched):
            return shape
        return sparse.hstack([shape, self._jumps(sites, shape)], format="csr")

    def fit(self, field: Callable[[Ints], Floats]) -> Floats:
        """The unknowns that match a field of the sites: exactly on the nodes, best in between."""
        nodal = field(self.mesh.nodes)
        if not len(self.enriched):
            return nodal
        shape = self._space.interpolation(self._probes)
        jumps = self._jumps(self._probes, shape)
        misfit = field(self._probes) - shape @ nodal
        return np.vstack([nodal, np.linalg.solve((jumps.T @ jumps).toarray(), jumps.T @ misfit)])

    def _jumps(self, sites: Ints, shape: sparse.csr_array) -> sparse.csr_array:
        entries = shape[:, self.enriched].tocoo()
        nodes = self.mesh.nodes[self.enriched[entries.col]]
        entries.data *= self._side(sites[entries.row]).astype(float) - self._side(nodes)
        entries.eliminate_zeros()
        return entries.tocsr()


def _independent_columns(matrix: sparse.csr_array) -> Ints:
    """A largest set of independent columns, by Cholesky's method with pivoting."""
    used = np.unique(matrix.indices)
    if not len(used):
        return used
    gram = (matrix[:, used].T @ matrix[:, used]).toarray()
    norms = np.sqrt(gram.diagonal())
    _, pivots, rank, _ = linalg.lapack.dpstrf(gram / np.outer(norms, norms), tol=INDEPENDENT)
    return np.sort(used[pivots[:rank] - 1])
