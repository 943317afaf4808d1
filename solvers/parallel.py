"""Move data between NumPy, SciPy and distributed PETSc objects. All calls are collective."""

import numpy as np
from scipy import sparse

from solvers.arrays import Floats
from solvers.runtime import Comm, Mat, PETSc, Vec


def share(count: int | np.integer, comm: Comm) -> slice:
    """This rank's contiguous, near-equal part of `count` items. It may be empty."""
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def concatenate(local: np.ndarray, comm: Comm) -> np.ndarray:
    """Every rank's rows in rank order, on every rank."""
    return np.concatenate(comm.allgather(local) if comm.size > 1 else [local])


def whole(vector: Vec) -> Floats:
    """A copy of all entries of a distributed vector, on every rank."""
    entries = np.empty(vector.size)
    counts = np.diff(vector.getOwnershipRanges())
    vector.comm.tompi4py().Allgatherv(vector.array_r, (entries, counts))
    return entries


def assign(vector: Vec, entries: Floats) -> None:
    """Set a distributed vector from all its entries; the inverse of `whole`."""
    vector.array[:] = entries[slice(*vector.getOwnershipRange())]


def stack_rows(rows: sparse.sparray, owned_columns: int, comm: Comm) -> Mat:
    """The distributed matrix made of each rank's `rows`, which use global column numbers.

    It acts on vectors of which this rank owns `owned_columns` entries.
    """
    rows = sparse.csr_array(rows)
    rows.sum_duplicates()
    return PETSc.Mat().createAIJ(
        size=((rows.shape[0], None), (owned_columns, rows.shape[1])),
        csr=(rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data),
        comm=comm,
    )
