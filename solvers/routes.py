"""Send rows of arrays between ranks, again and again along the same way. All is collective."""

import numpy as np
from scipy import sparse

from solvers import parallel
from solvers.arrays import Floats, Ints
from solvers.runtime import Comm


class Route:
    """Takes this rank's row `rows[i]` to the rank `ranks[i]`. A row may go to many, or to none.

    What arrives is in the order of the ranks that have sent it, and from each as it was listed.
    """

    def __init__(self, rows: Ints, ranks: Ints, comm: Comm) -> None:
        #: In the order in which they are sent.
        self.rows = rows[np.argsort(ranks, kind="stable")]
        self._sent, self._comm = np.bincount(ranks, minlength=comm.size), comm
        self._received = np.empty_like(self._sent)
        comm.Alltoall(self._sent, self._received)

    def forward(self, own: np.ndarray) -> np.ndarray:
        """The rows that arrive here."""
        sent = own.take(self.rows, axis=0)
        return parallel.exchange(sent, self._sent, self._received, self._comm)

    def back(self, answers: np.ndarray) -> np.ndarray:
        """From an answer to each row that has arrived, the answers to this rank's `rows`."""
        return parallel.exchange(answers, self._received, self._sent, self._comm)

    def appended(self, own: np.ndarray) -> np.ndarray:
        """This rank's rows, and after them those that arrive."""
        arrived = self.forward(own)
        return np.concatenate([own, arrived]) if len(arrived) else own


class Sorting:
    """Puts the rows of all ranks in the order of their distinct `keys`, and back.

    Each rank but the first then has the keys from its entry of `cuts` on. By default those give
    all ranks an equal share.
    """

    def __init__(self, keys: Ints, comm: Comm, cuts: np.ndarray | None = None) -> None:
        if cuts is None:
            counts = comm.allreduce(len(keys)) * np.arange(1, comm.size) // comm.size
            cuts = parallel.cuts(keys, counts, comm)
        self._route = Route(np.arange(len(keys)), np.searchsorted(cuts, keys, "right"), comm)
        self._order = np.argsort(self._route.forward(keys), kind="stable")
        self._as_arrived, self._as_given = _inverse(self._order), _inverse(self._route.rows)

    def __len__(self) -> int:
        """The number of sorted rows that this rank has."""
        return len(self._order)

    def sorted(self, rows: np.ndarray) -> np.ndarray:
        """From a row for each of this rank's keys, its part of the sorted rows."""
        return self._route.forward(rows).take(self._order, axis=0)

    def unsorted(self, rows: np.ndarray) -> np.ndarray:
        """The inverse of `sorted`."""
        return self._route.back(rows.take(self._as_arrived, axis=0)).take(self._as_given, axis=0)


class Window:
    """Onto the rows with these sorted `numbers` of an array of which this rank has `count` rows."""

    def __init__(self, numbers: Ints, count: int, comm: Comm) -> None:
        starts = parallel.starts(count, comm)
        owners = np.searchsorted(starts[1:-1], numbers, "right")
        self._requests = Route(np.arange(len(numbers)), owners, comm)
        self._wanted = self._requests.forward(numbers) - starts[comm.rank]

    def __call__(self, own: np.ndarray) -> np.ndarray:
        return self._requests.back(own.take(self._wanted, axis=0))


def product(matrix: sparse.csr_array, own: Floats, comm: Comm) -> Floats:
    """Each rank's own matrix times the rows of all ranks, of which it gets only those it needs."""
    if comm.size == 1:
        return matrix @ own
    needed, columns = np.unique(matrix.indices.astype(np.int64), return_inverse=True)
    narrow = sparse.csr_array((matrix.data, columns, matrix.indptr), (matrix.shape[0], len(needed)))
    return narrow @ Window(needed, len(own), comm)(own)


def halo(points: Floats, radius: float, comm: Comm) -> Route:
    """Brings each rank the others' points within `radius` of the box around its own points."""
    own = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    low, high = np.swapaxes(comm.allgather(own), 0, 1)
    # A rank with no points has an empty box, and is infinitely far from all.
    gaps = np.maximum(low - own[1], own[0] - high).max(axis=1)
    beside = np.flatnonzero((gaps <= radius) & (gaps < np.inf))
    beside = beside[beside != comm.rank]
    rows = [
        np.flatnonzero(((low[rank] - radius <= points) & (points <= high[rank] + radius)).all(1))
        for rank in beside
    ]
    ranks = np.repeat(beside, np.array([len(part) for part in rows], dtype=np.int64))
    return Route(np.concatenate([np.empty(0, np.int64), *rows]), ranks, comm)


def _inverse(permutation: Ints) -> Ints:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation))
    return inverse
