"""Which pieces of a lattice are rigid, and which of them can move without stretching a bond.

Two bonds are in one rigid block if they are sides of one triangle. A ragged outline leaves small
blocks that hang on the others by a hinge or by nothing: single bonds, threads and islands.
All is found from the sites at the surface, and from the rows of inner sites between them.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from lattice.connectivity import DIRECTIONS, Connectivity
from lattice.runs import among
from solvers.arrays import Floats, Ints, Mask, distinct

#: The steps along the eight bonds of a site, in the order of `Connectivity.star`.
_STEPS = np.vstack([DIRECTIONS, -DIRECTIONS])
#: Motions that violate their constraints by less than the root of this count as free.
_SLACK = 1e-10
#: In a random free motion of size one, what moves less than this is still.
_STILL = 1e-5


class Mobility(NamedTuple):
    """What some held sites leave free."""

    #: Whether each block can move, and whether each of the given sites can.
    blocks: Mask
    sites: Mask
    #: Whether the prescribed displacements stretch any bond.
    strained: bool


class Blocks:
    """The rigid blocks of a lattice, numbered from 0."""

    def __init__(self, lattice: Connectivity) -> None:
        # A site beside a cut may have all its bonds, and yet lack the triangles between them.
        beside = lattice.widened(lattice.ends(lattice.cut).ravel(), 1)
        surface = distinct(np.append(lattice.surface, beside[lattice.holds(beside)]))
        self._lattice, self._surface = lattice, surface
        self._inner = lattice.runs.without(surface)
        star = lattice.star(surface)
        present = lattice.has(star)
        bonds = distinct(star[present])
        place = np.searchsorted(bonds, star)

        # A graph whose vertices are the bonds at the surface, and then the runs of inner sites.
        run = self._inner.find(lattice.ends(bonds)).max(axis=0, initial=-1)
        links = [np.stack([np.flatnonzero(run >= 0), len(bonds) + run[run >= 0]])]
        for one, other, third in _triangles(lattice):
            both = np.flatnonzero(present[:, one] & present[:, other])
            both = both[lattice.has(4 * surface[both] + third)]
            links.append(place[both][:, [one, other]].T)
        edges, size = np.hstack(links), len(bonds) + len(self._inner.starts)
        graph = sparse.coo_array((np.ones(edges.shape[1]), tuple(edges)), shape=(size, size))
        self.count, labels = connected_components(graph, directed=False)
        self._of_runs = labels[len(bonds) :]

        spokes = np.where(present, np.append(labels, -1)[place], -1)
        self._of_surface = spokes.max(axis=1)
        site, spoke = np.nonzero(present & (spokes != self._of_surface[:, None]))
        #: A site, and a block other than its own that it belongs to, (2, hinges).
        self.hinges = np.unique(np.stack([surface[site], spokes[site, spoke]]), axis=1)
        #: The sites with no bond.
        self.lone = surface[self._of_surface < 0]
        #: The number of sites of each block.
        self.sizes = np.bincount(self._of_runs, self._inner.lengths, self.count) + np.bincount(
            np.append(self._of_surface[self._of_surface >= 0], self.hinges[1]), None, self.count
        )

    def of(self, sites: Ints) -> Ints:
        """A block that each site belongs to; -1 if it has no bond."""
        surface = self._surface
        outer, blocks = among(sites, surface), np.empty(len(sites), dtype=np.int64)
        blocks[outer] = self._of_surface[np.searchsorted(surface, sites[outer])]
        blocks[~outer] = self._of_runs[self._inner.find(sites[~outer])]
        return blocks

    def site_in(self, block: int) -> int:
        """One of its sites, to say where it is."""
        own = self._surface[self._of_surface == block]
        sites = np.append(own, self.hinges[0, self.hinges[1] == block])
        return int(sites[len(own) // 2])

    def mobility(self, sites: Ints, held: Mask, displacement: Floats) -> Mobility:
        """With some components (sites, 2) of some sites, which have bonds, held at a displacement.

        Each block has two translations and a rotation. The free motions are the null space of the
        constraints A, onto which inverse iteration with A^T A projects a random motion.
        """
        hinges, others = self.hinges
        blocks = np.concatenate([self.of(sites), self.of(hinges), others])
        points = self._lattice.grid.positions(np.concatenate([sites, hinges, hinges]))
        motions = _rigid_motions(points, blocks, self.count)
        first, second = 2 * len(sites), 2 * (len(sites) + len(hinges))
        at_sites = motions[:first]
        at_hinges = motions[first:second] - motions[second:]
        constraints = sparse.vstack([at_sites[np.flatnonzero(held)], at_hinges], "csr")
        normal = constraints.T @ constraints
        slack = _SLACK * normal.diagonal().clip(1)
        factor = splu(sparse.csc_array(normal + sparse.diags_array(slack)))

        free = np.random.default_rng(0).standard_normal(3 * self.count)
        wanted = np.append(displacement[held], np.zeros(at_hinges.shape[0]))
        misfit = wanted
        for _ in range(3):
            free = factor.solve(slack * free)
            misfit = misfit - constraints @ factor.solve(constraints.T @ misfit)
        return Mobility(
            blocks=(abs(free).reshape(-1, 3) > _STILL).any(axis=1),
            sites=(abs(at_sites @ free).reshape(-1, 2) > _STILL).any(axis=1),
            strained=bool(np.linalg.norm(misfit) > 1e-8 * np.linalg.norm(wanted)),
        )


def _triangles(lattice: Connectivity) -> list[tuple[int, int, int]]:
    """Two bonds of the star of site n, and the id less 4 n of the bond that joins their ends."""
    found = []
    for one, other in combinations(range(8), 2):
        for spoke in np.flatnonzero((_STEPS[other] - _STEPS[one] == _STEPS).all(axis=1)):
            found.append(
                (one, other, int(lattice.star(lattice.grid.number(*_STEPS.T))[one, spoke]))
            )
    return found


def _rigid_motions(points: Floats, blocks: Ints, count: int) -> sparse.csr_array:
    """Takes (x, y, rotation) of each block to the displacements of points, each in one block."""

    def mean(values: Floats) -> Floats:
        return (np.bincount(blocks, values, count) / np.bincount(blocks, None, count).clip(1))[
            blocks
        ]

    arms = points - np.column_stack([mean(along) for along in points.T])
    arms /= np.sqrt(mean((arms**2).sum(axis=1))).clip(1)[:, None]
    ones = np.ones(len(points))
    entries = np.column_stack([ones, -arms[:, 1], ones, arms[:, 0]]).ravel()
    columns = (3 * blocks[:, None] + [0, 2, 1, 2]).ravel()
    starts = np.arange(0, len(entries) + 1, 2)
    return sparse.csr_array((entries, columns, starts), shape=(2 * len(points), 3 * count))
