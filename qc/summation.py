"""The central summation rule: a few weighted sites stand for the energy of all.

    sum over all sites of v  ~  sum over sampling sites of w v

Repatoms, and all sites of triangles too small to hold a neighbourhood, stand for themselves. A
larger triangle has one sampling site, which stands for its interior and its share of its edges.
Sites on the mesh's outline or beyond it have fewer neighbours, so they are summed apart: one
stands for each line of them between two nodes. The weights add up to the sites of each zone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qc.mesh import Mesh, Spans
from solvers.arrays import Floats, Ints, Mask

#: How many sites around a triangle's incentre compete to be its sampling site.
CANDIDATES = 6
#: However far a potential reaches, a triangle of more sites than this gets a sampling site.
LARGEST_EXACT = 18


class Sampling(NamedTuple):
    """Sorted site numbers, and how many sites each stands for."""

    sites: Ints
    weights: Floats


def central_rule(
    mesh: Mesh, reach: float, zones: Sequence[int] = (), exact: Mask | None = None
) -> Sampling:
    """The sampling sites of a mesh whose sites feel each other within `reach`.

    `zones` lists the columns at which another material starts; no site stands for one of
    another zone. Triangles marked `exact` are sampled site by site whatever their size.
    """
    offsets = mesh.grid.offsets(reach)
    small = mesh.areas <= min(len(offsets), LARGEST_EXACT)
    if exact is not None:
        small |= exact
    within_small = mesh.spans(np.flatnonzero(small & (mesh.areas > 0.5)), edges=True)
    singles = np.union1d(mesh.nodes, within_small.sites(mesh.grid)[0])
    starts = np.array([0, *zones, mesh.grid.columns])
    plain = _plain(mesh, small, starts)
    parts = [
        Sampling(singles, np.ones(len(singles))),
        _centres(mesh, np.flatnonzero(~small & ~plain), singles, starts, offsets),
        # By Pick's theorem, the interior and half of the edges' sites are the area less one half.
        Sampling(_at_incentres(mesh, plain), mesh.areas[plain] - 0.5),
        _rim(mesh, singles, starts),
    ]
    sites, index = np.unique(np.concatenate([part.sites for part in parts]), return_inverse=True)
    return Sampling(sites, np.bincount(index, np.concatenate([part.weights for part in parts])))


def _outline(mesh: Mesh) -> tuple[int, int, int, int]:
    """The first and last column, and the first and last row, of the nodes."""
    i, j = mesh.grid.indices(mesh.nodes)
    return int(i.min()), int(i.max()), int(j.min()), int(j.max())


def _plain(mesh: Mesh, small: Mask, starts: Ints) -> Mask:
    """Tall triangles that need no counting: no slivers, and clear of all that is summed apart."""
    left, right, bottom, top = _outline(mesh)
    i, j = mesh.grid.indices(mesh.nodes[mesh.triangles])
    low, high = i.min(axis=1), i.max(axis=1)
    one_zone = np.searchsorted(starts, low - 1) == np.searchsorted(starts, high + 1, "right")
    inside = (
        (left < low - 1) & (high + 1 < right) & (bottom < j.min(axis=1)) & (j.max(axis=1) < top)
    )
    stout = mesh.areas > 2 * (high - low + np.ptp(j, axis=1))
    near_small = np.isin(mesh.triangles, mesh.triangles[small]).any(axis=1)
    return mesh.tall & one_zone & inside & stout & ~near_small


def _at_incentres(mesh: Mesh, triangles: Mask) -> Ints:
    return mesh.grid.nearest(mesh.grid.origin + _incentres(mesh)[triangles] * mesh.grid.unit)


def _centres(mesh: Mesh, large: Ints, singles: Ints, starts: Ints, offsets: Ints) -> Sampling:
    """One site for each large triangle and zone."""
    grid = mesh.grid
    left, right, bottom, top = _outline(mesh)
    closed, interior = mesh.spans(large, edges=True), mesh.spans(large, edges=False)
    incentres = _incentres(mesh)

    def zone(columns: np.ndarray) -> Ints:
        return np.searchsorted(starts, columns, "right") - 1

    # A site on an edge is shared by the triangles on either side, or by the one of its zone.
    hollow = interior.first > interior.last
    before = closed._replace(last=np.where(hollow, closed.last, interior.first - 1))
    after = closed._replace(first=interior.last + 1).where(~hollow)
    sites, triangles = Spans(*map(np.concatenate, zip(before, after, strict=True))).sites(grid)
    i, j = grid.indices(sites)
    counted = ~np.isin(sites, singles) & (left < i) & (i < right) & (bottom < j) & (j < top)
    sites, triangles, i = sites[counted], triangles[counted], i[counted]
    at_home = zone(i) == zone(incentres[triangles, 0] / grid.period)
    _, index = np.unique(sites, return_inverse=True)
    beside_plain = np.bincount(index)[index] == 1
    claim = at_home | (np.bincount(index, at_home)[index] == 0)
    holders = np.bincount(index, claim)[index] + beside_plain
    members = [(sites[claim], triangles[claim], 1 / holders[claim])]

    # An interior span is counted, and offers only its site nearest to the incentre.
    for low, high in zip(starts[:-1].clip(left + 1), starts[1:].clip(None, right) - 1, strict=True):
        spans = interior._replace(
            first=interior.first.clip(low), last=interior.last.clip(None, high)
        )
        spans = spans.where(spans.first <= spans.last)
        central = (incentres[spans.triangle, 0] - grid.stagger(spans.row)) / grid.period
        column = np.rint(central).astype(np.int64).clip(spans.first, spans.last)
        members.append(
            (grid.number(column, spans.row), spans.triangle, spans.last - spans.first + 1)
        )

    sites, triangles, counts = map(np.concatenate, zip(*members, strict=True))
    _, group = np.unique(triangles * len(starts) + zone(sites % grid.columns), return_inverse=True)
    coordinates = grid.coordinates(sites)
    distance = np.linalg.norm((coordinates - incentres[triangles]) * grid.unit, axis=1)
    near = _leading(group, np.lexsort((distance, group)), CANDIDATES)
    neighbours = coordinates[near, None] + offsets
    inside = (mesh.barycentric(neighbours, triangles[near, None]) >= 0).all(axis=-1).sum(axis=1)
    best = _leading(group, near[np.lexsort((distance[near], -inside, group[near]))], 1)
    return Sampling(sites[best], np.bincount(group, counts))


def _leading(group: Ints, order: Ints, count: int) -> Ints:
    """The first `count` entries of each group, in an order that sorts the groups."""
    sorted_groups = group[order]
    return order[np.arange(len(order)) - np.searchsorted(sorted_groups, sorted_groups) < count]


def _incentres(mesh: Mesh) -> Floats:
    """In whole-number coordinates: the corners, weighted by the length of the opposite side."""
    opposite = np.roll(mesh.corners, -1, axis=1) - np.roll(mesh.corners, -2, axis=1)
    lengths = np.linalg.norm(opposite * mesh.grid.unit, axis=2, keepdims=True)
    return (lengths * mesh.corners).sum(axis=1) / lengths.sum(axis=1)


def _rim(mesh: Mesh, singles: Ints, starts: Ints) -> Sampling:
    """The middle site of each line of alike sites that runs along the outline between nodes."""
    grid = mesh.grid
    left, right, bottom, top = _outline(mesh)
    node_i, node_j = grid.indices(mesh.nodes)
    columns, inner_rows = np.arange(grid.columns), np.arange(bottom + 1, top)
    lines = []  # each as its sites, and the run between two nodes that each site is in
    for row in np.r_[: bottom + 1, top : grid.rows]:
        on_outline = node_i[node_j == row.clip(bottom, top)]
        breaks = np.unique(np.r_[on_outline, starts, :left, right : grid.columns])
        lines.append((grid.number(columns, row), np.searchsorted(breaks, columns, "right")))
    for column in np.r_[: left + 1, right : grid.columns]:
        breaks = node_j[node_i == column.clip(left, right)]
        for rows in (inner_rows[first :: grid.period] for first in range(grid.period)):
            lines.append((grid.number(column, rows), np.searchsorted(breaks, rows, "right")))
    sites, weights = [], []
    for line, run in lines:
        unsampled = ~np.isin(line, singles)
        _, first, counts = np.unique(run[unsampled], return_index=True, return_counts=True)
        sites.append(line[unsampled][first + counts // 2])
        weights.append(counts)
    return Sampling(np.concatenate(sites), np.concatenate(weights).astype(float))
