"""Heaviside enrichment, which lets a crack run through the elements of a mesh.

    u(x) = sum over a of N_a(x) u_a + sum over enriched a of N_a(x) [H(x) - H(x_a)] b_a

N_a are the functions of a `Space`, and x_a is a node, or the first end of an edge. The shift by
H(x_a) makes the second sum vanish on the nodes, so u_a stays their displacement and a fully
resolved region needs no enrichment.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from qc.interpolation import Space
from solvers.arrays import Floats, Ints, Mask, distinct

#: A function is dropped if the others give all but this share of its squared norm.
INDEPENDENT = 1e-8


class EnrichedSpace:
    """Unknowns for each function of a space, then for each enriched one.

    `side` is H. The functions that reach one of the sites `faces` are enriched, as far as they are
    independent on the sites `probes`: an element may hold too few sites beyond the crack to tell
    its functions apart. By default those are all sites of the elements that the crack cuts.
    """

    def __init__(
        self, space: Space, side: Callable[[Ints], Mask], faces: Ints, probes: Ints | None = None
    ) -> None:
        self.plain, self.mesh, self._side = space, space.mesh, side
        self.enriched = self._probes = faces[:0]
        if len(faces):
            self._sides = side(self.mesh.nodes[np.r_[: len(self.mesh.nodes), space.edges[:, 0]]])
            self.enriched = np.unique(space.interpolation(faces).indices)
            cut = self._cut_simplices(faces)
            if probes is None:
                spans = self.mesh.spans(np.flatnonzero(cut), edges=True)
                probes = distinct(spans.sites(self.mesh.grid)[0])
            self._probes, shape = probes, space.interpolation(probes)
            # An edge's function that has sites on one side only is its own enrichment.
            edges = np.setdiff1d(space.functions[cut], space.functions[~cut])
            edges = shape[:, edges[edges >= len(self.mesh.nodes)]]
            self.enriched = self.enriched[_independent_columns(self._jumps(shape, probes), edges)]
        self.size = space.size + len(self.enriched)

    @property
    def highest_row(self) -> int:
        """Of the elements that have an enriched function."""
        enriched = np.isin(self.plain.functions, self.enriched).any(axis=1)
        return int(self.mesh.corners[enriched, :, 1].max(initial=0))

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        """Phi (sites, functions + enriched functions)."""
        return self.extend(self.plain.interpolation(sites), sites)

    def extend(self, rows: sparse.csr_array, sites: Ints) -> sparse.csr_array:
        """Add the enriched columns to rows of N or its derivatives, on the side of `sites`."""
        if not len(self.enriched):
            return rows
        return sparse.hstack([rows, self._jumps(rows, sites)], format="csr")

    def fit(self, field: Callable[[Ints], Floats]) -> Floats:
        """The unknowns that match a field of the sites.

        They do so exactly on the nodes, and best near the midpoints of edges and along the crack.
        """
        grid, nodes = self.mesh.grid, self.mesh.nodes
        if self.size == len(nodes):
            return field(nodes)
        midpoints = grid.nearest(grid.positions(nodes[self.plain.edges]).mean(axis=1))
        probes = distinct(np.append(midpoints, self._probes))
        nodal, wanted = np.split(field(np.append(nodes, probes)), [len(nodes)])
        shape = self.interpolation(probes)
        others = shape[:, len(nodes) :]
        # Two edges of a thin element may have the same site nearest their midpoints.
        gram = others.T @ others + 1e-14 * sparse.eye_array(others.shape[1])
        misfit = others.T @ (wanted - shape[:, : len(nodes)] @ nodal)
        return np.vstack([nodal, splu(gram.tocsc()).solve(misfit)])

    def _cut_simplices(self, faces: Ints) -> Mask:
        sides = self._sides[self.mesh.simplices]
        cut = sides.any(axis=1) & ~sides.all(axis=1)
        cut[self.mesh.locate(faces)] = True
        return cut & (self.mesh.volumes > 0.5)

    def _jumps(self, rows: sparse.csr_array, sites: Ints) -> sparse.csr_array:
        entries = rows[:, self.enriched].tocoo()
        shift = self._sides[self.enriched[entries.col]]
        entries.data *= self._side(sites[entries.row]).astype(float) - shift
        entries.eliminate_zeros()
        return entries.tocsr()


def _independent_columns(matrix: sparse.csr_array, given: sparse.csr_array) -> Ints:
    """Most columns that are independent of each other and the `given`, by pivoted Cholesky."""
    used = np.unique(matrix.indices)
    if not len(used):
        return used
    matrix = matrix[:, used]
    gram, overlap = (matrix.T @ matrix).toarray(), (given.T @ matrix).toarray()
    norms = np.sqrt(gram.diagonal())
    gram -= overlap.T @ np.linalg.lstsq((given.T @ given).toarray(), overlap)[0]
    if (gram.diagonal() <= INDEPENDENT * norms**2).all():  # LAPACK always takes the first pivot
        return used[:0]
    _, pivots, rank, _ = linalg.lapack.dpstrf(gram / np.outer(norms, norms), tol=INDEPENDENT)
    return np.sort(used[pivots[:rank] - 1])
