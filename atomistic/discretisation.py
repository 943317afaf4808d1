"""Which unknowns describe a crystal, and which sites make up its energy."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from scipy import sparse

from atomistic.crystal import GridCrystal
from solvers import parallel
from solvers.arrays import Floats, Ints, Mask
from solvers.runtime import Comm

#: A crystal's present displacement (n, components) at any sites. It is collective, though each
#: rank may ask for other sites.
type Displacement = Callable[[Ints], Floats]


def for_components(phi: sparse.csr_array, rows: int, columns: int) -> sparse.csr_array:
    """Phi (x) I, for vectors of so many components in its rows and its columns."""
    phi.sum_duplicates()
    entries = _repeat_rows(
        phi.data, phi.indices.astype(np.int32), phi.indptr.astype(np.int32), rows, columns
    )
    repeated = sparse.csr_array(entries, (rows * phi.shape[0], columns * phi.shape[1]))
    repeated.has_canonical_format = True
    return repeated


@numba.njit(cache=True)
def _repeat_rows(
    values: Floats, indices: np.ndarray, starts: np.ndarray, rows: int, columns: int
) -> tuple[Floats, np.ndarray, np.ndarray]:
    """`sparse.kron` with an identity, ten times as fast."""
    size, filled = starts[-1] * min(rows, columns), 0
    data, places = np.empty(size), np.empty(size, np.int32)
    bounds = np.zeros((len(starts) - 1) * rows + 1, np.int32)
    for row in range(len(bounds) - 1):
        if row % rows < columns:
            for entry in range(starts[row // rows], starts[row // rows + 1]):
                data[filled], places[filled] = values[entry], indices[entry] * columns + row % rows
                filled += 1
        bounds[row + 1] = filled
    return data, places, bounds


class Quadrature(NamedTuple):
    """Points at which the strain of a discretisation is integrated exactly."""

    #: The corners (points, d + 1), as sites, of the simplex that holds each.
    simplices: Ints
    #: The sites that each stands for.
    weights: Floats
    #: For each axis, the derivatives (points, functions) of the shape functions.
    slopes: list[sparse.csr_array]

    def where(self, kept: Mask) -> "Quadrature":
        """Only some of the points."""
        return Quadrature(self.simplices[kept], self.weights[kept], [s[kept] for s in self.slopes])


class Discretisation(ABC):
    """u = Phi v, with a shape function for each node and then for each edge. The same on all ranks.

    The unknown of an edge is the displacement of its midpoint less the mean of its ends'.
    """

    #: The free atoms that have unknowns, as sorted site numbers.
    nodes: Ints
    #: The ends (edges, 2) of the edges that have unknowns, as site numbers.
    edges: Ints
    #: The sampling sites, sorted, and how many sites each stands for.
    sampled: Ints
    weights: Floats

    @property
    def size(self) -> int:
        """The number of shape functions."""
        return len(self.nodes) + len(self.edges)

    def owned(self, comm: Comm) -> tuple[Ints, Ints]:
        """The nodes and the edges whose unknowns this rank owns."""
        mine, count = parallel.share(self.size, comm), len(self.nodes)
        return self.nodes[mine], self.edges[max(mine.start - count, 0) : max(mine.stop - count, 0)]

    @abstractmethod
    def interpolation(self, sites: Ints) -> sparse.csr_array:
        """Phi (sites, functions)."""

    def relative(self, sites: Ints, anchors: Ints) -> sparse.csr_array:
        """Phi of each site less that of the sampling site beside it, as that one sees it."""
        return self.interpolation(sites) - self.interpolation(anchors)

    @abstractmethod
    def quadrature(self, comm: Comm) -> Quadrature:
        """This rank's share of the points."""


class EveryAtom(Discretisation):
    """The fully resolved model of a crystal on a grid."""

    def __init__(self, crystal: GridCrystal) -> None:
        self._crystal, self.sampled = crystal, crystal.listed()
        self.weights = np.broadcast_to(1.0, self.sampled.shape)
        self.nodes = self.sampled[~crystal.prescribed(self.sampled)]
        self.edges = np.empty((0, 2), dtype=np.int64)

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        return self._at_nodes(sites[:, None], np.ones((len(sites), 1)))

    def quadrature(self, comm: Comm) -> Quadrature:
        grid = self._crystal.grid
        triangles = grid.smallest_triangles(self.sampled[parallel.share(len(self.sampled), comm)])
        areas, slopes = grid.shape_gradients(triangles)
        return Quadrature(triangles, areas, [self._at_nodes(triangles, s) for s in slopes.T.mT])

    def _at_nodes(self, sites: Ints, values: Floats) -> sparse.csr_array:
        """A row of `values` for each row of `sites`, in the columns of those that are free."""
        columns = np.searchsorted(self.nodes, sites).clip(None, len(self.nodes) - 1)
        free = self.nodes[columns] == sites
        starts = np.append(0, free.sum(axis=1).cumsum())
        return sparse.csr_array((values[free], columns[free], starts), (len(sites), self.size))
