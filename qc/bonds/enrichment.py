"""Shape functions on a mesh that knows nothing of the specimen's edge, its parts or its cracks.

    u(x) = sum over functions a of N_a(x) u_(a, p),  p = the piece of a's support that holds x

So a function has one copy for each connected piece, as in the phantom-node method (Hansbo and
Hansbo, 2004, doi 10.1016/j.cma.2003.12.041). A copy needs enough sites to tell it from the others.
Without them, that of an edge is dropped, and that of a node is replaced by an unknown for each of
its few sites. Either way a uniform strain is still represented exactly.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lattice.runs import among
from qc.bonds.chords import meeting
from qc.bonds.continuity import Continuity
from qc.bonds.copies import Copies
from qc.interpolation import Space
from qc.mesh import Spans
from solvers.arrays import Floats, Ints, Mask, distinct

#: A piece with under this share of its triangle is too small for quadratic functions.
SMALLEST_SHARE = 0.01
#: For each corner of a triangle, its functions that vanish on the opposite face.
_OFF_FACE = np.array([[1, 0, 0, 1, 1, 0], [0, 1, 0, 1, 0, 1], [0, 0, 1, 0, 1, 1]], dtype=bool)
_DEGREES = np.array([1, 1, 1, 2, 2, 2])


class Pieces(NamedTuple):
    """Parts of triangles within which the displacement is one polynomial."""

    simplices: Ints
    #: The unknown of each corner's and each edge's function, or -1.
    unknowns: Ints
    #: About how many sites each has.
    volumes: Floats


class EnrichedSpace:
    """Unknowns for each of the `repatoms`, which are their displacements, then for other copies.

    `elements` are the triangles that are no halves of a cell with four nodes.
    """

    def __init__(self, space: Space, continuity: Continuity, elements: Ints) -> None:
        self.plain, self.mesh = space, space.mesh
        mesh, nodes = space.mesh, space.mesh.nodes
        spans = mesh.spans(elements, edges=True)
        divided = _divided_functions(space, continuity, spans)
        #: Which triangles have a function that a border may divide.
        self.cut = np.append(divided, False)[space.functions].any(axis=1)
        spans = spans.where(self.cut[spans.triangle])
        self._copies = copies = Copies(space, continuity, divided, spans)

        self._runs = runs = _within_rows(spans, continuity, mesh.grid.columns)
        of_runs = self._copies_in(runs.triangle, mesh.grid.number(runs.first, runs.row))
        piece, first = row_labels(np.column_stack([runs.triangle, of_runs]))
        volumes = np.bincount(piece, runs.last - runs.first + 1, len(first))
        determined = self._determined(piece, runs.triangle[first], volumes)
        whole = elements[~self.cut[elements]]
        of_pieces = np.vstack([space.functions[whole], of_runs[first]])

        interpolated = continuity.rows.holds(nodes)
        own = copies.at(np.flatnonzero(interpolated), nodes[interpolated])
        kept = np.zeros(copies.count + 1, dtype=bool)
        kept[own] = kept[space.functions[whole]] = kept[of_runs[first][determined]] = True
        kept[-1] = False
        lacking = self._lacking(kept, ~determined[piece, :3].all(axis=1))
        #: The sorted sites that have an unknown to themselves.
        self.repatoms = distinct(np.concatenate([nodes[interpolated], continuity.faces, lacking]))

        kept[own] = False
        others = np.flatnonzero(kept)
        self.size = len(self.repatoms) + len(others)
        self._unknowns = np.full(copies.count + 1, -1)
        self._unknowns[own] = np.searchsorted(self.repatoms, nodes[interpolated])
        self._unknowns[others] = np.arange(len(self.repatoms), self.size)
        #: For each unknown, a site that is held or loaded as all that it moves are.
        self.sites = np.append(self.repatoms, copies.sites[others])
        simplices = np.append(whole, runs.triangle[first])
        volumes = np.minimum(np.append(mesh.volumes[whole], volumes), mesh.volumes[simplices])
        self.pieces = Pieces(simplices, self._unknowns[of_pieces], volumes)

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        """Phi (sites, unknowns), for sites of the specimen."""
        own = among(sites, self.repatoms)
        between = self.extend(self.plain.interpolation(sites[~own]), sites[~own])
        counts = np.ones(len(sites), dtype=np.int64)
        counts[~own] = np.diff(between.indptr)
        of_repatom = np.repeat(own, counts)
        values, columns = np.ones(len(of_repatom)), np.empty(len(of_repatom), dtype=np.int64)
        columns[of_repatom] = np.searchsorted(self.repatoms, sites[own])
        values[~of_repatom], columns[~of_repatom] = between.data, between.indices
        entries = values, columns, np.append(0, np.cumsum(counts))
        return sparse.csr_array(entries, shape=(len(sites), self.size))

    def differences(self, ends: Ints) -> sparse.csr_array:
        """Phi at the second of each pair of sites (2, n), less that at the first."""
        sites = distinct(ends)
        count, places = ends.shape[1], np.searchsorted(sites, ends)
        entries = np.tile([-1.0, 1.0], count), places.T.ravel(), 2 * np.arange(count + 1)
        return sparse.csr_array(entries, shape=(count, len(sites))) @ self.interpolation(sites)

    def extend(self, rows: sparse.csr_array, sites: Ints) -> sparse.csr_array:
        """Move the entries in rows of N or its derivatives to the copies that hold at `sites`."""
        copies = self._copies.at(rows.indices, np.repeat(sites, np.diff(rows.indptr)))
        columns = self._unknowns[copies]
        present = columns >= 0
        starts = np.append(0, np.cumsum(present))[rows.indptr]
        entries = rows.data[present], columns[present], starts
        return sparse.csr_array(entries, shape=(len(sites), self.size))

    def unknowns_in(self, simplices: Ints, sites: Ints) -> Ints:
        """(n, 6), of the functions of each simplex at a site in or beside it; -1 if dropped."""
        return self._unknowns[self._copies_in(simplices, sites)]

    def fit(self, field: Callable[[Ints], Floats]) -> Floats:
        """The unknowns that match a field of the sites: at repatoms exactly, elsewhere best."""
        count = len(self.repatoms)
        if self.size == count:
            return field(self.repatoms)
        probes, of_repatoms, of_others, solve = self._least_squares
        nodal, wanted = np.split(field(np.append(self.repatoms, probes)), [count])
        return np.vstack([nodal, solve(of_others.T @ (wanted - of_repatoms @ nodal))])

    @cached_property
    def _least_squares(self) -> tuple[Ints, sparse.csr_array, sparse.csr_array, Callable]:
        """On the midpoints of edges, and the ends and the middle of each row of a cut triangle."""
        grid, runs, count = self.mesh.grid, self._runs, len(self.repatoms)
        whole = self.plain.functions[~self.cut, 3:]
        edges = self.plain.edges[distinct(whole[whole >= 0]) - len(self.mesh.nodes)]
        midpoints = grid.nearest(grid.positions(self.mesh.nodes[edges]).mean(axis=1))
        columns = np.stack([runs.first, (runs.first + runs.last) // 2, runs.last])
        probes = distinct(np.append(midpoints, grid.number(columns, runs.row)))
        shape = self.interpolation(probes)
        others = shape[:, count:]
        gram = others.T @ others
        # Two edges of a thin element may have the same site nearest their midpoints.
        gram += sparse.diags_array(1e-14 * gram.diagonal() + 1e-30)
        factor = splu(gram.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        return probes, shape[:, :count], others, factor.solve

    def _copies_in(self, simplices: Ints, sites: Ints) -> Ints:
        return self._copies.at(self.plain.functions[simplices], sites[:, None])

    def _determined(self, piece: Ints, simplices: Ints, volumes: Floats) -> Mask:
        """Which functions (pieces, 6) the sites of a piece tell apart, from each run's `piece`.

        A polynomial of degree p is zero if it vanishes on p + 1 sites in each of p + 1 rows. On a
        face of the triangle, p + 1 sites do for the functions that do not vanish there.
        """
        mesh, runs, count = self.mesh, self._runs, len(simplices)
        degree = np.zeros(count, dtype=np.int64)
        for p in (1, 2):
            rows = distinct((piece * mesh.grid.rows + runs.row)[runs.last - runs.first >= p])
            degree += np.bincount(rows // mesh.grid.rows, minlength=count) > p
        degree = np.minimum(degree, 1 + (volumes >= SMALLEST_SHARE * mesh.volumes[simplices]))
        ends = np.stack([np.column_stack([end, runs.row]) for end in (runs.first, runs.last)])
        off_face = np.zeros((count, 3))
        np.add.at(off_face, piece, mesh.barycentric(ends, runs.triangle).sum(axis=0))
        on_face = off_face == 0
        degree = np.where(on_face.any(axis=1), volumes - 1, degree)
        return (degree[:, None] >= _DEGREES) & ~(on_face @ _OFF_FACE)

    def _lacking(self, kept: Mask, doubtful: Mask) -> Ints:
        """The sites of the `doubtful` runs that need a node's copy which is not `kept`."""
        mesh = self.mesh
        sites, simplices = self._runs.where(doubtful).sites(mesh.grid)
        needed = mesh.barycentric(mesh.grid.coordinates(sites), simplices) != 0
        return sites[(needed & ~kept[self._copies_in(simplices, sites)[:, :3]]).any(axis=1)]


def row_labels(rows: Ints) -> tuple[Ints, Ints]:
    """A number from 0 up that equal rows share, and the first row of each number."""
    order = np.lexsort(rows.T[::-1])
    fresh = np.ones(len(rows), dtype=bool)
    fresh[1:] = np.diff(rows[order], axis=0).any(axis=1)
    labels = np.empty(len(rows), dtype=np.int64)
    labels[order] = np.cumsum(fresh) - 1
    return labels, order[fresh]


def _divided_functions(space: Space, continuity: Continuity, spans: Spans) -> Mask:
    """Those of the triangles that come within a site of a border, or lie beyond one."""
    grid = space.mesh.grid
    first, last = (
        grid.number(column.clip(0, grid.columns - 1), spans.row)
        for column in (spans.first - 1, spans.last + 1)
    )
    irregular = continuity.has_border(first, last) | ~continuity.rows.holds(first)
    divided = np.zeros(space.size + 1, dtype=bool)
    divided[space.functions[distinct(spans.triangle[irregular])]] = True
    return divided[:-1]


def _within_rows(spans: Spans, continuity: Continuity, columns: int) -> Spans:
    """The parts of spans that are unbroken runs of interpolated sites."""
    spans, (starts, stops) = spans.where(spans.first <= spans.last), continuity.rows
    start = spans.row * columns
    span, run = meeting(continuity.rows, start + spans.first, start + spans.last)
    first = np.maximum(spans.first[span], starts[run] - start[span])
    last = np.minimum(spans.last[span], stops[run] - 1 - start[span])
    return Spans(spans.triangle[span], spans.row[span], first, last)
