"""How many sites each large triangle stands for, without visiting its interior.

A triangle counts the sites inside it, and shares each site on an edge with its neighbour there.
Sites that stand for themselves, and those on the outline, are not counted. The sites of one
triangle and one zone form a group.
"""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from qc.mesh import Mesh, Spans
from solvers.arrays import Floats, Ints, Mask


class SiteCounts(NamedTuple):
    """The groups of a mesh."""

    simplices: Ints
    zones: Ints
    counts: Floats
    #: The mean of each group's sites, in whole-number coordinates.
    centroids: Floats
    #: Some sites of each group, the most central ones among them, and the group of each.
    candidates: Ints
    candidate_groups: Ints

    def of_groups(self, chosen: Mask) -> "SiteCounts":
        kept = chosen[self.candidate_groups]
        renumbered = (np.cumsum(chosen) - 1)[self.candidate_groups[kept]]
        return SiteCounts(
            self.simplices[chosen],
            self.zones[chosen],
            self.counts[chosen],
            self.centroids[chosen],
            self.candidates[kept],
            renumbered,
        )


class Outline(NamedTuple):
    """The first and last column, and the first and last row, of a mesh's nodes."""

    left: int
    right: int
    bottom: int
    top: int

    @classmethod
    def of(cls, mesh: Mesh) -> Self:
        i, j = mesh.grid.indices(mesh.nodes)
        return cls(int(i.min()), int(i.max()), int(j.min()), int(j.max()))

    def encloses(self, i: Ints, j: Ints) -> Mask:
        return (self.left < i) & (i < self.right) & (self.bottom < j) & (j < self.top)

    def runs(self, mesh: Mesh, starts: Ints) -> tuple[Ints, Ints]:
        """The sites that it does not enclose, and for each an increasing label of its run.

        A run is a line of sites with the same surroundings, which ends at a node or a zone.
        """
        grid, (left, right, bottom, top) = mesh.grid, self
        node_i, node_j = grid.indices(mesh.nodes)
        columns, inner_rows = np.arange(grid.columns), np.arange(bottom + 1, top)
        lines, labels = [], []
        for row in np.r_[: bottom + 1, top : grid.rows]:
            on_outline = node_i[node_j == row.clip(bottom, top)]
            breaks = np.unique(np.r_[on_outline, starts, :left, right : grid.columns])
            lines.append(grid.number(columns, row))
            labels.append(np.searchsorted(breaks, columns, "right"))
        for column in np.r_[: left + 1, right : grid.columns]:
            breaks = node_j[node_i == column.clip(left, right)]
            for rows in (inner_rows[first :: grid.period] for first in range(grid.period)):
                lines.append(grid.number(column, rows))
                labels.append(np.searchsorted(breaks, rows, "right"))
        line = np.repeat(np.arange(len(lines)), [len(sites) for sites in lines])
        return np.concatenate(lines), line * (grid.columns + grid.rows + 2) + np.concatenate(labels)


class _PartialSums(NamedTuple):
    """Sites of a triangle, by the lot: one of each lot, how many it has, and their mean."""

    sites: Ints
    triangles: Ints
    counts: np.ndarray
    centroids: np.ndarray


def count(mesh: Mesh, small: Mask, singles: Ints, starts: Ints) -> SiteCounts:
    """The groups of all but the `small` triangles, less the sites `singles`.

    Zones start at the columns `starts`, whose last entry ends the lattice.
    """
    outline = Outline.of(mesh)
    clear = _clear_of_everything(mesh, small, starts, outline)
    others = np.flatnonzero(~small & ~clear)
    closed, interior = mesh.spans(others, edges=True), mesh.spans(others, edges=False)
    parts = [
        _by_picks_theorem(mesh, np.flatnonzero(clear)),
        _on_edges(mesh, closed, interior, singles, starts, outline),
        *(
            _in_rows(mesh, interior, max(low, outline.left + 1), min(stop, outline.right) - 1)
            for low, stop in pairwise(starts)
        ),
    ]
    sites, triangles, counts, centroids = map(np.concatenate, zip(*parts, strict=True))
    zones = _zones(starts, mesh.grid.indices(sites)[0])
    keys, group = np.unique(triangles * len(starts) + zones, return_inverse=True)
    totals = np.bincount(group, counts)
    moments = np.column_stack([np.bincount(group, counts * along) for along in centroids.T])
    simplices, zones = np.divmod(keys, len(starts))
    return SiteCounts(simplices, zones, totals, moments / totals[:, None], sites, group)


def incentres(mesh: Mesh, simplices: Ints) -> Floats:
    """In whole-number coordinates: the corners, each weighted by the size of the opposite face."""
    faces = np.linalg.norm(mesh.slopes, axis=2)
    return (np.vecmat(faces, mesh.corners) / faces.sum(axis=1, keepdims=True))[simplices]


def _zones(starts: Ints, columns: np.ndarray) -> Ints:
    return np.searchsorted(starts, columns, "right") - 1


def _clear_of_everything(mesh: Mesh, small: Mask, starts: Ints, outline: Outline) -> Mask:
    """Tall triangles that are no slivers, and touch no zone's end, outline or small triangle."""
    i, j = mesh.grid.indices(mesh.nodes[mesh.simplices[mesh.tall]])
    low, high = i.min(axis=1), i.max(axis=1)
    one_zone = np.searchsorted(starts, low - 1) == np.searchsorted(starts, high + 1, "right")
    inside = outline.encloses(low - 1, j.min(axis=1)) & outline.encloses(high + 1, j.max(axis=1))
    stout = mesh.volumes[mesh.tall] > 2 * (high - low + np.ptp(j, axis=1))
    near_small = np.isin(mesh.simplices[mesh.tall], mesh.simplices[small]).any(axis=1)
    clear = mesh.tall.copy()
    clear[clear] = one_zone & inside & stout & ~near_small
    return clear


def _by_picks_theorem(mesh: Mesh, triangles: Ints) -> _PartialSums:
    """The interior sites and half of those on the edges are the area less one half."""
    grid = mesh.grid
    central = grid.nearest(grid.origin + incentres(mesh, triangles) * grid.unit)
    centroids = mesh.corners[triangles].mean(axis=1)
    return _PartialSums(central, triangles, mesh.volumes[triangles] - 0.5, centroids)


def _on_edges(
    mesh: Mesh, closed: Spans, interior: Spans, singles: Ints, starts: Ints, outline: Outline
) -> _PartialSums:
    """A site on an edge is shared by the triangles on either side, or goes to that of its zone."""
    grid, no_interior = mesh.grid, interior.first > interior.last
    before = closed._replace(last=np.where(no_interior, closed.last, interior.first - 1))
    after = closed._replace(first=interior.last + 1).where(~no_interior)
    sites, triangles = Spans(*map(np.concatenate, zip(before, after, strict=True))).sites(grid)
    counted = ~np.isin(sites, singles) & outline.encloses(*grid.indices(sites))
    sites, triangles = sites[counted], triangles[counted]

    zone_of_triangle = _zones(starts, incentres(mesh, triangles)[:, 0] / grid.period)
    at_home = _zones(starts, grid.indices(sites)[0]) == zone_of_triangle
    _, site = np.unique(sites, return_inverse=True)
    claims = at_home | (np.bincount(site, at_home)[site] == 0)
    # A site that is met only once has its other half in Pick's theorem.
    holders = np.bincount(site, claims)[site] + (np.bincount(site)[site] == 1)
    sites = sites[claims]
    return _PartialSums(sites, triangles[claims], 1 / holders[claims], grid.coordinates(sites))


def _in_rows(mesh: Mesh, interior: Spans, first: int, last: int) -> _PartialSums:
    """Each row of an interior within these columns, by its site nearest the incentre."""
    grid = mesh.grid
    spans = interior._replace(first=interior.first.clip(first), last=interior.last.clip(None, last))
    spans = spans.where(spans.first <= spans.last)
    stagger = grid.stagger(spans.row)
    central = (incentres(mesh, spans.triangle)[:, 0] - stagger) / grid.period
    column = np.rint(central).astype(np.int64).clip(spans.first, spans.last)
    middle = np.column_stack([(spans.first + spans.last) / 2 * grid.period + stagger, spans.row])
    counts = spans.last - spans.first + 1
    return _PartialSums(grid.number(column, spans.row), spans.triangle, counts, middle)
