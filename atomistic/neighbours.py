"""Pairs of atoms that are close to each other, in space or with a period along z."""

from math import ceil
from typing import NamedTuple

import numba
import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Floats, Ints


class Pairs(NamedTuple):
    """Sorted by the first atom. A pair occurs once for each periodic image that is in reach."""

    first: Ints
    second: Ints
    #: From the first to the second, (n, 3).
    vectors: Floats


def pairs(positions: Floats, period: float | None, radius: float, centres: Ints) -> Pairs:
    """Each of the rows `centres` of `positions` (n, 3), as counted there, with its neighbours."""
    flat = positions[:, : 3 if period is None else 2]
    ours, everyone = (
        KDTree(p, balanced_tree=False, compact_nodes=False) for p in (flat[centres], flat)
    )
    found = ours.sparse_distance_matrix(everyone, radius, output_type="ndarray")
    found = found[np.argsort(found["i"], kind="stable")]
    first, second = found["i"], found["j"]
    vectors = positions[second] - positions[centres[first]]
    shifts: np.ndarray = np.zeros(1)
    if period is not None:
        vectors[:, 2] -= period * np.rint(vectors[:, 2] / period)
        most = ceil(radius / period - 0.5)
        shifts = period * np.arange(-most, most + 1)
    squares = (vectors[:, 0] ** 2 + vectors[:, 1] ** 2)[:, None] + (vectors[:, 2:] + shifts) ** 2
    pair, image = np.nonzero((squares <= radius**2) & (squares > 0))
    vectors = vectors[pair]
    vectors[:, 2] += shifts[image]
    return Pairs(first[pair], second[pair], vectors)


def sums(rows: Ints, values: Floats, count: int) -> Floats:
    """Of `values` (n, ...) in each of `count` rows."""
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    columns = [np.bincount(rows, column, count) for column in flat.T]
    return np.column_stack(columns).reshape(count, *values.shape[1:])


@numba.njit(cache=True)
def differences(ends: Ints, values: Floats) -> Floats:
    """For pairs (n, 2) of rows of `values` (m, 3), the length of the difference between them."""
    lengths = np.empty(len(ends))
    for n in range(len(ends)):
        square = 0.0
        for axis in range(3):
            square += (values[ends[n, 1], axis] - values[ends[n, 0], axis]) ** 2
        lengths[n] = np.sqrt(square)
    return lengths
