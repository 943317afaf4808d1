"""Names for the NumPy arrays that cross package boundaries."""

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Ints = NDArray[np.int64]
type Mask = NDArray[np.bool_]

#: Named arrays that describe a model, whatever the number of ranks. Each is whole, or a `Piece`.
type State = dict[str, np.ndarray]


class Piece(np.ndarray):
    """This rank's rows of an array that is those of all ranks in turn: `rows.view(Piece)`.

    Where the array is cut means nothing. `solvers.parallel.own_rows` cuts it anew.
    """


def distinct(values: np.ndarray) -> np.ndarray:
    """`np.unique`, by sorting: several times faster on runs of whole numbers."""
    values = np.sort(values, axis=None)
    return values[np.append(True, values[1:] != values[:-1])[: len(values)]]


def expand(first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """All whole numbers of the ranges first..last, after the range that each belongs to."""
    counts = np.maximum(last - first + 1, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(counts) - counts))[owner]
