"""A mesh of simplices whose nodes are sites, and which simplex holds a site."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from qc.triangulation import Triangulation, delaunay
from solvers.arrays import Ints, Mask, distinct, expand
from specimen.grid import Grid

#: A triangle of more rows than this is not taken apart row by row where that can be avoided.
TALL = 64


class Spans(NamedTuple):
    """Runs of sites along rows: columns `first` to `last` of `row` lie in `triangle`."""

    triangle: Ints
    row: Ints
    first: Ints
    last: Ints

    def where(self, keep: np.ndarray) -> "Spans":
        """The spans that an index or a mask picks."""
        return Spans(*(column[keep] for column in self))

    def sites(self, grid: Grid) -> tuple[Ints, Ints]:
        """Every site of every span, and its triangle."""
        span, column = expand(self.first, self.last)
        return grid.number(column, self.row[span]), self.triangle[span]


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product of plane vectors along the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


class Mesh(Triangulation):
    """The Delaunay triangulation of the repatoms `nodes`, given as sorted site numbers.

    Its coordinates are the grid's whole numbers. Its cost follows the nodes and the sites that are
    asked for, not the size of the triangles.
    """

    def __init__(self, grid: Grid, nodes: Ints, triangles: Ints | None = None) -> None:
        self.grid, self.nodes = grid, nodes
        coordinates = grid.coordinates(nodes)
        if triangles is None:
            triangles = delaunay((coordinates - coordinates.mean(axis=0)) * grid.unit)
        first, second, third = np.moveaxis(coordinates[triangles], 1, 0)
        doubled_area = cross(second - first, third - first)
        super().__init__(coordinates, triangles[doubled_area > 0], grid.unit)
        #: In sites. A fully resolved triangle has 1/2.
        self.volumes = doubled_area[doubled_area > 0] / (2 * grid.period)
        #: Which triangles span more than `TALL` rows.
        self.tall = np.ptp(self.corners[..., 1], axis=1) > TALL

    @cached_property
    def atomic(self) -> Mask:
        return self.volumes == 0.5

    def spans(self, triangles: Ints, *, edges: bool) -> Spans:
        """A span for each row of these triangles, with or without the sites on their edges.

        Spans may be empty, and come in the same order either way.
        """
        heights = self.corners[triangles, :, 1]
        owner, row = expand(heights.min(axis=1), heights.max(axis=1))
        return self._spans(triangles[owner], row, edges=edges)

    def _spans(self, triangle: Ints, row: Ints, *, edges: bool) -> Spans:
        start = self.corners[triangle]
        run, rise = np.moveaxis(np.roll(start, -1, axis=1) - start, -1, 0)
        # A site at (x, row) is inside an edge if rise * (x - start_x) <= room.
        room = run * (row[:, None] - start[..., 1]) - (not edges)
        reach = room // np.maximum(abs(rise), 1)
        period, stagger = self.grid.period, self.grid.stagger(row)
        left = np.where(rise < 0, start[..., 0] - reach, 0).max(axis=1)
        right = np.where(rise > 0, start[..., 0] + reach, self.grid.columns * period).min(axis=1)
        first, last = -((stagger - left) // period), (right - stagger) // period
        beyond_flat_edge = ((rise == 0) & (room < 0)).any(axis=1)
        return Spans(triangle, row, first, np.where(beyond_flat_edge, first - 1, last))

    @cached_property
    def _lookup(self) -> "_Lookup":
        """For the nodes, and the sites of all triangles but the tall ones."""
        spans = self.spans(np.flatnonzero((self.volumes > 0.5) & ~self.tall), edges=True)
        holder = np.empty(len(self.nodes), dtype=np.int64)
        holder[self.simplices] = np.arange(len(self.simplices))[:, None]
        column, row = self.grid.indices(self.nodes)
        nodes = Spans(holder, row, column, column)
        return _Lookup(self.grid, Spans(*map(np.concatenate, zip(spans, nodes, strict=True))))

    def locate(self, sites: Ints) -> Ints:
        """A triangle that holds each site, or -1 outside the mesh."""
        found = self._lookup(sites)
        if self.tall.any() and (missing := found < 0).any():
            found[missing] = self._locate_in_tall(sites[missing])
        return found

    def _locate_in_tall(self, sites: Ints) -> Ints:
        """From spans in only those rows and triangles that may hold one of these sites."""
        x, rows = map(distinct, self.grid.coordinates(sites).T)
        tall = np.flatnonzero(self.tall)
        low, high = self.corners[tall].min(axis=1), self.corners[tall].max(axis=1)
        met = np.searchsorted(x, low[:, 0]) < np.searchsorted(x, high[:, 0], "right")
        first, stop = np.searchsorted(rows, low[met, 1]), np.searchsorted(rows, high[met, 1] + 1)
        owner, index = expand(first, stop - 1)
        return _Lookup(self.grid, self._spans(tall[met][owner], rows[index], edges=True))(sites)


class _Lookup:
    """Finds the triangle of a span that holds each site, or -1."""

    def __init__(self, grid: Grid, spans: Spans) -> None:
        spans = spans.where(spans.first <= spans.last)
        first, last = grid.number(spans.first, spans.row), grid.number(spans.last, spans.row)
        order = np.lexsort((last, first))
        self._first = first[order]
        # The last entry answers for the sites before the first span.
        self._last, self._triangle = (np.append(a[order], -1) for a in (last, spans.triangle))

    def __call__(self, sites: Ints) -> Ints:
        span = np.searchsorted(self._first, sites, "right") - 1
        return np.where(sites <= self._last[span], self._triangle[span], -1)
