"""The connected pieces into which borders divide the support of each shape function."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lattice.runs import Runs
from qc.bonds.chords import meeting
from qc.bonds.continuity import Continuity
from qc.interpolation import Space
from qc.mesh import Spans
from solvers.arrays import Ints, Mask


class Copies:
    """One copy of each `divided` function for each piece of its support.

    A function that is not divided is its own copy. The others' are numbered from `space.size`.
    `spans` are those of the triangles of the divided functions. A support is widened by one site,
    so that both ends of any smooth bond that passes through it are in one piece.
    """

    def __init__(self, space: Space, continuity: Continuity, divided: Mask, spans: Spans) -> None:
        grid = space.mesh.grid
        self._divided, self._size = divided, space.size
        #: A function and a site make one number, `function * stride + site`.
        self._stride = stride = grid.columns * (grid.rows + 1)
        function, first, last = _widened_supports(space, divided, spans)
        window, row = meeting(continuity.rows, first, last)
        offset = function[window] * stride
        # The vertices of a graph: the runs of sites within each support.
        self._runs = runs = Runs(
            offset + np.maximum(first[window], continuity.rows.starts[row]),
            offset + np.minimum(last[window] + 1, continuity.rows.stops[row]),
        )
        lower, upper = meeting(runs, runs.starts + grid.columns, runs.stops - 1 + grid.columns)
        start = np.maximum(runs.starts[lower], runs.starts[upper] - grid.columns)
        stop = np.minimum(runs.stops[lower], runs.stops[upper] - grid.columns)
        joined = continuity.joins_above(start % stride, (stop - 1) % stride)
        edges = np.ones(np.count_nonzero(joined)), (lower[joined], upper[joined])
        graph = sparse.coo_array(edges, shape=(len(offset), len(offset)))
        pieces, labels = connected_components(graph, directed=False)
        self._copies = np.append(space.size + labels.astype(np.int64), -1)

        self.count = space.size + pieces
        #: A site of each copy's piece.
        self.sites = np.empty(self.count, dtype=np.int64)
        nodes = space.mesh.nodes
        self.sites[: space.size] = np.append(nodes, nodes[space.edges[:, 0]])
        self.sites[self._copies[:-1]] = runs.starts % stride

    def at(self, functions: Ints, sites: Ints) -> Ints:
        """The copy of each function that holds at a site of its support; -1 if there is none."""
        copies, sites = functions.astype(np.int64), np.broadcast_to(sites, functions.shape)
        divided = (copies >= 0) & self._divided[copies]
        places = self._runs.find(copies[divided] * self._stride + sites[divided])
        copies[divided] = self._copies[places]
        return copies


def _widened_supports(space: Space, divided: Mask, spans: Spans) -> tuple[Ints, Ints, Ints]:
    """For each function and row in increasing order: the function, its first and its last site."""
    grid, functions = space.mesh.grid, space.functions[spans.triangle]
    span, slot = np.nonzero((functions >= 0) & divided[functions])
    rows = (spans.row[span] + np.array([[-1], [0], [1]])).clip(0, grid.rows - 1)
    labels, place = np.unique(functions[span, slot] * grid.rows + rows, return_inverse=True)
    first, last = np.full(len(labels), grid.columns), np.full(len(labels), -1)
    np.minimum.at(first, place.ravel(), np.tile(spans.first[span] - 1, 3).clip(0))
    np.maximum.at(last, place.ravel(), np.tile(spans.last[span] + 1, 3).clip(0, grid.columns - 1))
    function, row = np.divmod(labels, grid.rows)
    return function, grid.number(first, row), grid.number(last, row)
