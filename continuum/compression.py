"""A fast stand-in for a dense symmetric matrix whose distant entries vary smoothly.

The rows are split into blocks. What one block exchanges with all the others has a low rank, so

    A = D + U A' U^T

with D and U block diagonal, and the smaller A' is treated in the same way. All of it is found from
the products Y = A Omega with a few random vectors, whose number does not grow with the size of A:
the combinations of them that vanish on a block show what that block receives from elsewhere.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers import interrupts
from solvers.arrays import Floats
from solvers.parallel import concatenate, share
from solvers.runtime import Comm

#: Rows in a block of the first level. Later blocks hold what is left of two earlier ones.
_LEAF = 48
#: Random vectors to start with, to add when those prove too few, and to have beyond a block's rank.
_FIRST_SAMPLES, _MORE_SAMPLES, _SPARE_SAMPLES = 136, 64, 6


class _Level(NamedTuple):
    """This rank's blocks of one level."""

    mine: slice
    #: Blocks on all ranks.
    blocks: int
    diagonal: Floats
    basis: Floats


class CompressedMatrix:
    """The matrix that `multiply` applies to columns, (size, k), to a relative `tolerance` or so.

    Vectors are whole on every rank, and the blocks are shared out. Collective.
    """

    def __init__(
        self, multiply: Callable[[Floats], Floats], size: int, tolerance: float, comm: Comm
    ) -> None:
        self._comm = comm
        random = np.random.default_rng(0)
        probes = images = np.empty((size, 0))
        more = _FIRST_SAMPLES
        while True:
            interrupts.poll(comm)
            fresh = random.standard_normal((size, more))
            probes, images = np.hstack([probes, fresh]), np.hstack([images, multiply(fresh)])
            if self._fit(probes, images, tolerance * np.sqrt(np.mean(images**2))):
                return
            more = _MORE_SAMPLES

    def __matmul__(self, vector: Floats) -> Floats:
        inputs = []
        for level in self._levels:
            blocks = _blocks(vector, level.blocks, level.basis.shape[1])[level.mine]
            inputs.append((len(vector), blocks))
            vector = self._gather(np.vecmat(blocks, level.basis))
        vector = self._root @ vector
        for level, (size, blocks) in zip(self._levels[::-1], inputs[::-1], strict=True):
            coarse = vector.reshape(level.blocks, -1)[level.mine]
            product = np.matvec(level.diagonal, blocks) + np.matvec(level.basis, coarse)
            vector = self._gather(product)[:size]
        return vector

    def _gather(self, blocks: Floats) -> Floats:
        return (blocks if self._comm.size == 1 else concatenate(blocks, self._comm)).ravel()

    def _fit(self, probes: Floats, images: Floats, threshold: float) -> bool:
        """Find all levels, or return False if these samples are too few for some block."""
        comm, samples, rows = self._comm, probes.shape[1], _LEAF
        self._levels: list[_Level] = []
        while len(probes) > samples - _SPARE_SAMPLES:
            count = -(-len(probes) // rows)
            mine = share(count, comm)
            omega, y = (_blocks(columns, count, rows)[mine] for columns in (probes, images))
            inverse = np.linalg.pinv(omega, rtol=1e-10)
            own = y @ inverse
            basis, strengths, _ = np.linalg.svd(y - own @ omega, full_matrices=False)
            needed = (strengths > threshold * np.sqrt(max(samples - rows, 0))).sum(axis=1)
            rank = max(comm.allgather(int(needed.max(initial=1))))
            if rows + rank + _SPARE_SAMPLES > samples:
                return False
            basis = np.ascontiguousarray(basis[..., :rank])
            inside = basis @ basis.mT
            outside = own - inside @ own
            diagonal = outside + inside @ outside.mT
            diagonal = (diagonal + diagonal.mT) / 2
            self._levels.append(_Level(mine, count, diagonal, basis))
            probes, images = (
                concatenate(basis.mT @ columns, comm).reshape(-1, samples)
                for columns in (omega, y - diagonal @ omega)
            )
            rows = 2 * rank
        root = images @ np.linalg.pinv(probes, rtol=1e-10)
        self._root = (root + root.T) / 2
        return True


def _blocks(array: Floats, count: int, rows: int) -> Floats:
    """The rows of an array as `count` blocks, filled up with zeros."""
    padded = np.zeros((count * rows, *array.shape[1:]))
    padded[: len(array)] = array
    return padded.reshape(count, rows, *array.shape[1:])
