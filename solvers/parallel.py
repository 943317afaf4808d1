"""Move data between NumPy, SciPy and distributed PETSc objects. All calls are collective."""

import numpy as np
from scipy import sparse

from solvers.arrays import Floats, Ints, Piece
from solvers.runtime import MPI, Comm, Mat, PETSc, Vec

#: `cuts` finds its values to one part in two to this power.
_HALVINGS = 32


def share(count: int | np.integer, comm: Comm) -> slice:
    """This rank's contiguous, near-equal part of `count` items. It may be empty."""
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def starts(count: int, comm: Comm) -> Ints:
    """Where the `count` items of each rank start among those of all, and where the last end."""
    return np.cumsum([0, *comm.allgather(count)])


def bounds(points: Floats, comm: Comm) -> Floats:
    """The lowest and the highest corner (2, d) of the box around the points of all ranks."""
    corners = np.array([points.min(axis=0, initial=np.inf), -points.max(axis=0, initial=-np.inf)])
    comm.Allreduce(MPI.IN_PLACE, corners, op=MPI.MIN)
    return corners * [[1], [-1]]


def cuts(values: np.ndarray, counts: Ints, comm: Comm) -> Floats:
    """The highest numbers that have at most `counts` of the values of all ranks below them."""
    ordered = np.sort(values).astype(float)
    least, most = bounds(ordered[:, None], comm)[:, 0]
    low, high = np.full(len(counts), least), np.full(len(counts), most + 1)
    for _ in range(_HALVINGS if len(counts) else 0):
        middle = (low + high) / 2
        below = np.searchsorted(ordered, middle)
        comm.Allreduce(MPI.IN_PLACE, below)
        low, high = np.where(below <= counts, (middle, high), (low, middle))
    return low


def concatenate(local: np.ndarray, comm: Comm) -> np.ndarray:
    """Every rank's rows in rank order, on every rank."""
    return np.concatenate(comm.allgather(local) if comm.size > 1 else [local])


def exchange(rows: np.ndarray, sent: Ints, received: Ints, comm: Comm) -> np.ndarray:
    """Send so many consecutive rows to each rank in turn, and receive so many from each."""
    width = int(np.prod(rows.shape[1:]))
    found = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
    given, taken = (width * sent).tolist(), (width * received).tolist()
    comm.Alltoallv((np.ascontiguousarray(rows), given), (found, taken))
    return found


def own_rows(array: np.ndarray, count: int, comm: Comm) -> np.ndarray:
    """This rank's `count` rows of a whole array, or of a `Piece` that was cut in any other way."""
    wanted = starts(count, comm)
    given = starts(len(array), comm) if isinstance(array, Piece) else None
    if (total := len(array) if given is None else given[-1]) != wanted[-1]:
        raise ValueError(f"an array has {total} rows, where {wanted[-1]} are needed")
    mine = slice(comm.rank, comm.rank + 2)
    if given is None:
        return array[slice(*wanted[mine])]
    sent, received = np.diff(wanted.clip(*given[mine])), np.diff(given.clip(*wanted[mine]))
    return exchange(array, sent, received, comm)


def whole(vector: Vec) -> Floats:
    """A copy of all entries of a distributed vector, on every rank."""
    entries = np.empty(vector.size)
    counts = np.diff(vector.getOwnershipRanges())
    vector.comm.tompi4py().Allgatherv(vector.array_r, (entries, counts))
    return entries


def piece(vector: Vec) -> Piece:
    """A copy of this rank's entries of a distributed vector, for a snapshot."""
    return vector.array_r.copy().view(Piece)


def assign(vector: Vec, entries: Floats) -> None:
    """Set a distributed vector from all its entries, or from a `Piece` of them."""
    if isinstance(entries, Piece):
        vector.array[:] = own_rows(entries, vector.getLocalSize(), vector.comm.tompi4py())
    else:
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
