"""The way between a rank's own bonds and the distributed vectors and matrix."""

import numpy as np
from scipy import sparse

from solvers.arrays import Floats, Ints
from solvers.parallel import share
from solvers.runtime import Comm, PETSc, Vec


class Assembly:
    """Two unknowns a node, of which the `fixed` ones stay zero. Every method is collective.

    `stencil` has a row for each of this rank's bonds and a column for each node of any rank.
    """

    def __init__(self, stencil: sparse.csr_array, fixed: Ints, comm: Comm) -> None:
        count = stencil.shape[1]
        used = np.zeros(count, dtype=bool)
        used[stencil.indices] = True
        nodes = np.flatnonzero(used).astype(PETSc.IntType)
        local = sparse.csr_array(stencil[:, nodes]).sorted_indices()
        local.eliminate_zeros()
        #: The stencil over the nodes that this rank needs. Unsigned indices compile tighter.
        self.stencil = (local.indptr.astype(np.uint32), local.indices.astype(np.uint32), local.data)

        owned = share(count, comm)
        sizes = (2 * (owned.stop - owned.start), 2 * count)
        self._template = PETSc.Vec().createMPI(sizes, bsize=2, comm=comm)
        self._local = PETSc.Vec().createSeq(2 * len(nodes), bsize=2, comm=PETSc.COMM_SELF)
        wanted = PETSc.IS().createBlock(2, nodes, comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._template, wanted, self._local, None)
        self._fixed = fixed[(fixed // 2 >= owned.start) & (fixed // 2 < owned.stop)]
        self._first = 2 * owned.start

        pairs = sparse.csr_array(abs(local).T @ abs(local)).sorted_indices()
        #: The pairs of nodes that share a bond, as the indptr and indices of a CSR matrix.
        self.pattern = (pairs.indptr.astype(np.uint32), pairs.indices.astype(np.uint32))
        rows = 2 * np.repeat(nodes, np.diff(pairs.indptr))[:, None] + np.int32([0, 0, 1, 1])
        columns = 2 * nodes[pairs.indices][:, None] + np.int32([0, 1, 0, 1])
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
        return np.zeros((self._local.size // 2, 2))

    def add_up(self, contributions: Floats, out: Vec) -> None:
        """Sum the contributions of all ranks into `out`."""
        self._local.array[:] = contributions.ravel()
        out.zeroEntries()
        self._scatter.scatter(self._local, out, addv=True, mode=PETSc.ScatterMode.REVERSE)
        out.array[self._fixed - self._first] = 0

    def fill(self, blocks: Floats) -> None:
        """Sum the blocks of all ranks, one for each pair of `pattern`, into the matrix."""
        self.matrix.setValuesCOO(blocks.ravel())
        self.matrix.zeroRowsColumns(self._fixed.astype(PETSc.IntType))

    def destroy(self) -> None:
        """Free what garbage collection cannot, since ranks must do so together."""
        self.matrix.destroy()
        self._scatter.destroy()
