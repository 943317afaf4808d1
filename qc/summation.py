"""The summation rule: a few weighted sites stand for the energy of all.

    sum over all sites of v  ~  sum over sampling sites of w v

1. Repatoms, and all sites of simplices too small to hold a neighbourhood, stand for themselves.
2. A larger simplex stands for its interior and its share of its edges: see `qc.counting`.
3. Under linear interpolation its strain is uniform, and its most central site takes that whole
   weight. This is the central rule of Beex, Peerlings and Geers (2014). Under quadratic
   interpolation the d + 1 sites nearest its Gauss points share the weight.
4. Sites on the mesh's outline or beyond it have fewer neighbours, so they are summed apart, along
   each line of them between two nodes.

The weights add up to the sites of each zone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qc.counting import Outline, SiteCounts, count, incentres
from qc.interpolation import Space
from qc.mesh import Mesh
from qc.quadrature import gauss_points, shares
from solvers.arrays import Floats, Ints, Mask, distinct

#: How many sites around a simplex's incentre compete to be its central site.
CANDIDATES = 6
#: However far a potential reaches, a simplex of more sites than this is sampled, by order. Order 2
#: samples all of a cell of 8 x 8 sites, since a border with exact sums inside it has ghost forces.
LARGEST_EXACT = {1: 18, 2: 9}
#: Gauss sites do not represent a simplex if one of them would get less than this share of it.
LEAST_SHARE = 0.1


class Sampling(NamedTuple):
    """Site numbers, and how many sites each stands for."""

    sites: Ints
    weights: Floats


def summation_rule(space: Space, reach: float, zones: Sequence[int] = ()) -> Sampling:
    """The sorted sampling sites of a space whose sites feel each other within `reach`.

    `zones` lists the columns at which another material starts; no site stands for one of
    another zone.
    """
    mesh = space.mesh
    offsets, starts = mesh.grid.offsets(reach), np.array([0, *zones, mesh.grid.columns])
    small = summed_exactly(space, reach)
    within_small = mesh.spans(np.flatnonzero(small & (mesh.volumes > 0.5)), edges=True)
    singles = distinct(np.append(mesh.nodes, within_small.sites(mesh.grid)[0]))
    groups = count(mesh, small, singles, starts)
    parts = [Sampling(singles, np.ones(len(singles))), _rim(mesh, singles, starts, space.order)]
    if space.order == 2:
        spread, done = _gauss_sites(mesh, groups, starts)
        parts.append(spread)
        groups = groups.of_groups(~done)
    parts.append(_central_sites(mesh, groups, offsets))
    sites, index = np.unique(np.concatenate([part.sites for part in parts]), return_inverse=True)
    return Sampling(sites, np.bincount(index, np.concatenate([part.weights for part in parts])))


def summed_exactly(space: Space, reach: float) -> Mask:
    """Which simplices are too small, or too thin, to be sampled."""
    mesh = space.mesh
    small = mesh.volumes <= min(len(mesh.grid.offsets(reach)), LARGEST_EXACT[space.order])
    if space.order == 2:
        small[~small] = _too_thin_for_gauss_sites(mesh, np.flatnonzero(~small))
    return small


def _central_sites(mesh: Mesh, groups: SiteCounts, offsets: Ints) -> Sampling:
    """Of each group, the site with most neighbours in its simplex, then nearest the incentre."""
    grid, group = mesh.grid, groups.candidate_groups
    coordinates, simplices = grid.coordinates(groups.candidates), groups.simplices[group]
    distance = np.linalg.norm((coordinates - incentres(mesh, simplices)) * grid.unit, axis=1)
    near = _leading(group, np.lexsort((distance, group)), CANDIDATES)
    neighbours = coordinates[near, None] + offsets
    inside = (mesh.barycentric(neighbours, simplices[near, None]) >= 0).all(axis=-1).sum(axis=1)
    best = _leading(group, near[np.lexsort((distance[near], -inside, group[near]))], 1)
    return Sampling(groups.candidates[best], groups.counts)


def _gauss_sites(mesh: Mesh, groups: SiteCounts, starts: Ints) -> tuple[Sampling, Mask]:
    """d + 1 sites for each group that fills its simplex, and which groups those are.

    The others are a few sites of another zone along an edge.
    """
    grid = mesh.grid
    sites = _nearest_gauss_points(mesh, groups.simplices)
    found = shares(grid.coordinates(sites), groups.centroids)
    zones = np.searchsorted(starts, grid.indices(sites)[0], "right") - 1
    done = (zones == groups.zones[:, None]).all(axis=1)
    # Where the counted sites lean far to one side, equal shares are safer than tiny ones.
    found[~(found >= LEAST_SHARE).all(axis=1)] = 1 / sites.shape[1]
    return Sampling(sites[done].ravel(), (groups.counts[:, None] * found)[done].ravel()), done


def _nearest_gauss_points(mesh: Mesh, simplices: Ints) -> Ints:
    grid, corners = mesh.grid, mesh.corners[simplices]
    return grid.nearest(grid.origin + gauss_points(corners.shape[2]) @ corners * grid.unit)


def _too_thin_for_gauss_sites(mesh: Mesh, simplices: Ints) -> Mask:
    """Whether rounding to sites takes a Gauss point out of the interior, or flattens the set."""
    points = mesh.grid.coordinates(_nearest_gauss_points(mesh, simplices))
    inside = (mesh.barycentric(points, simplices[:, None]) > 0).all(axis=(1, 2))
    return ~(inside & (shares(points, mesh.corners[simplices].mean(axis=1)) > 0).all(axis=1))


def _leading(group: Ints, order: Ints, most: int) -> Ints:
    """The first `most` entries of each group, in an order that sorts the groups."""
    sorted_groups = group[order]
    return order[np.arange(len(order)) - np.searchsorted(sorted_groups, sorted_groups) < most]


def _rim(mesh: Mesh, singles: Ints, starts: Ints, order: int) -> Sampling:
    """For each run of alike sites along the outline, those at its `order` Gauss points."""
    sites, runs = Outline.of(mesh).runs(mesh, starts)
    unsampled = ~np.isin(sites, singles)
    _, first, counts = np.unique(runs[unsampled], return_index=True, return_counts=True)
    along = (np.polynomial.legendre.leggauss(order)[0] + 1) / 2
    chosen = first[:, None] + (counts[:, None] * along).astype(np.int64)
    return Sampling(sites[unsampled][chosen.ravel()], np.repeat(counts / order, order))
