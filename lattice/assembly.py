"""The way between a rank's own bonds and the distributed vectors and matrix."""

import numpy as np
from scipy import sparse

from solvers.arrays import Floats, Ints, Mask, distinct
from solvers.parallel import concatenate, share
from solvers.runtime import Comm, PETSc, Vec


class Assembly:
    """Two unknowns a node. Those numbered in `fixed`, and nodes that no bond uses, do not move.

    `stencil` has a row for each of this rank's bonds and a column for each node of any rank.
    Methods that return nodes or take vectors are collective.
    """

    def __init__(self, stencil: sparse.csr_array, fixed: Ints, comm: Comm) -> None:
        self._comm, count = comm, stencil.shape[1]
        owned = share(count, comm)
        stencil.eliminate_zeros()
        needed = np.zeros(count, dtype=bool)
        needed[stencil.indices] = needed[owned] = True
        #: The nodes that this rank owns or that its bonds use.
        self._nodes = nodes = np.flatnonzero(needed).astype(PETSc.IntType)
        #: The stencil over those nodes.
        self.rows = (stencil if needed.all() else stencil[:, nodes]).sorted_indices()
        #: The same for the kernels. Unsigned indices compile tighter.
        self.stencil = (*_unsigned(self.rows), self.rows.data)
        self._users = sparse.csr_array(self.rows.astype(bool).T)
        itself = sparse.eye_array(len(nodes), dtype=bool, format="csr")
        self._pairs = sparse.csr_array(self._users @ self._users.T + itself).sorted_indices()
        #: The pairs of nodes that share a bond, as the indptr and indices of a CSR matrix.
        self.pattern = _unsigned(self._pairs)
        first = np.repeat(np.arange(len(nodes)), np.diff(self._pairs.indptr))
        mine = (nodes >= owned.start) & (nodes < owned.stop)
        self._diagonal = np.flatnonzero(first == self._pairs.indices)[mine]

        sizes = (2 * (owned.stop - owned.start), 2 * count)
        self._template = PETSc.Vec().create(comm)
        self._template.setSizes(sizes, bsize=2)
        self._template.setType("standard")
        self._local = PETSc.Vec().createSeq(2 * len(nodes), bsize=2, comm=PETSc.COMM_SELF)
        wanted = PETSc.IS().createBlock(2, nodes, comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._template, wanted, self._local, None)

        #: This rank's unknowns that do not move, counted from its first.
        self.fixed = (
            fixed[(fixed // 2 >= owned.start) & (fixed // 2 < owned.stop)] - 2 * owned.start
        )
        uses = self.vector()
        self.add_up(np.repeat(np.diff(self._users.indptr), 2), uses)
        self.fixed = np.flatnonzero(uses.array_r == 0)
        self._fixed_rows = (self.fixed + 2 * owned.start).astype(PETSc.IntType)

        within = np.array([[0, 0, 1, 1], [0, 1, 0, 1]], dtype=nodes.dtype)
        rows = 2 * np.repeat(nodes, np.diff(self._pairs.indptr))[:, None] + within[0]
        columns = 2 * nodes[self._pairs.indices][:, None] + within[1]
        self.matrix = PETSc.Mat().create(comm)
        self.matrix.setSizes((sizes, sizes), bsize=2)
        self.matrix.setType("aij")
        self.matrix.setPreallocationCOO(rows.ravel(), columns.ravel())
        self.matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)

    def vector(self) -> Vec:
        """A new distributed vector of zeros."""
        return self._template.copy()

    def gather(self, vector: Vec) -> Floats:
        """The entries that this rank needs, (nodes, 2), valid until the next call."""
        self._scatter.scatter(vector, self._local)
        return self._local.array.reshape(-1, 2)

    def zeros(self) -> Floats:
        """Room for this rank's contributions to a vector."""
        return np.zeros((len(self._nodes), 2))

    def add_up(self, contributions: np.ndarray, out: Vec) -> None:
        """Sum the contributions of all ranks into `out`."""
        self._local.array[:] = contributions.ravel()
        out.zeroEntries()
        self._scatter.scatter(self._local, out, addv=True, mode=PETSc.ScatterMode.REVERSE)
        out.array[self.fixed] = 0

    def fill(self, blocks: Floats, diagonal: float) -> None:
        """Sum the blocks of all ranks, one for each pair of `pattern`, into the matrix."""
        blocks[self._diagonal] += diagonal * np.eye(2)
        self.matrix.setValuesCOO(blocks.ravel())
        self.matrix.zeroRowsColumns(self._fixed_rows)

    def nodes_of(self, bonds: Ints) -> Ints:
        """The nodes on which these bonds of each rank depend, sorted."""
        return self._of_all_ranks(_columns(self.rows, bonds))

    def neighbourhood(self, nodes: Ints) -> Ints:
        """The sorted `nodes` and all that share a bond with one of them."""
        return self._of_all_ranks(_columns(self._pairs, self._places(nodes)[0]))

    def touching(self, nodes: Ints) -> Mask:
        """Which of this rank's bonds depend on any of the sorted `nodes`."""
        touching = np.zeros(self.rows.shape[0], dtype=bool)
        touching[_columns(self._users, self._places(nodes)[0])] = True
        return touching

    def selection(self, nodes: Ints) -> sparse.csr_array:
        """A one where a node of this rank (row) is one of the sorted `nodes` (column)."""
        places = self._places(nodes)
        starts = np.append(0, np.bincount(places[0], minlength=len(self._nodes)).cumsum())
        shape = len(self._nodes), len(nodes)
        return sparse.csr_array((np.ones(len(places[0])), places[1], starts), shape=shape)

    def destroy(self) -> None:
        """Free what garbage collection cannot, since ranks must do so together."""
        self.matrix.destroy()
        self._scatter.destroy()

    def _places(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Where the nodes that are both this rank's and in `nodes` stand in either list."""
        places = np.searchsorted(self._nodes, nodes.astype(self._nodes.dtype))
        found = np.flatnonzero(places < len(self._nodes))
        found = found[self._nodes[places[found]] == nodes[found]]
        return places[found], found

    def _of_all_ranks(self, places: Ints) -> Ints:
        marked = np.zeros(len(self._nodes), dtype=bool)
        marked[places] = True
        return distinct(concatenate(self._nodes[marked], self._comm)).astype(np.int64)


def _columns(matrix: sparse.csr_array, rows: Ints) -> Ints:
    """`matrix[rows].indices`, without the cost of a new matrix."""
    starts = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - starts
    skipped = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    return matrix.indices[np.arange(len(skipped)) + skipped]


def _unsigned(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
