"""Which sites and bonds a specimen has, by rules, so that nobody has to list them.

Sites are numbered row by row on the smallest grid that covers the specimen. The bond that leaves
site n along `DIRECTIONS[d]` has the id 4 n + d. It exists if its ends and its midpoint are in the
specimen, and it crosses no slit.
"""

from functools import cached_property

import numpy as np
import shapely

from lattice.runs import Runs, among
from solvers.arrays import Floats, Ints, Mask, distinct
from specimen import Slit, Specimen
from specimen.grid import Grid
from specimen.sites import Sites

DIRECTIONS = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
#: No bond is longer, in spacings.
REACH = 1.42


class Connectivity:
    """Time and memory follow the length of the specimen's edge, not its area."""

    def __init__(self, specimen: Specimen, spacing: float) -> None:
        self.specimen, self.spacing = specimen, spacing
        #: The sites, in the user's unit of length.
        self.sites = Sites.square(specimen.shape, spacing)
        grid = self.sites.grid
        x, y = np.rint(np.divide(grid.origin, spacing)).tolist()
        #: The same numbers, with lengths in spacings.
        self.grid = Grid(grid.columns, grid.rows, origin=(x, y))
        #: No site has so large a number, and no bond four times that.
        self.grid_size = grid.columns * grid.rows
        self._hops = self.grid.number(*DIRECTIONS.T)

    @cached_property
    def runs(self) -> Runs:
        return Runs.of(self.sites)

    def holds(self, sites: Ints) -> Mask:
        """Which of these numbers name a site of the specimen."""
        return self.runs.holds(sites)

    def has(self, bonds: Ints) -> Mask:
        """Which of these ids name a bond."""
        return self._spans(bonds) & ~among(bonds, self.cut)

    def bonds_from(self, sites: Ints) -> Ints:
        """The bonds whose first end is among `sites`, in their order."""
        bonds = _leaving(sites)
        return bonds[self.has(bonds)]

    def bonds_at(self, sites: Ints) -> Ints:
        """The bonds with either end among `sites`, by increasing id."""
        bonds = distinct(self.star(sites))
        return bonds[self.has(bonds)]

    def star(self, sites: Ints) -> Ints:
        """The ids (sites, 8) of the bonds that leave each site, and of those that arrive."""
        firsts = sites[:, None] - np.append(0 * self._hops, self._hops)
        return 4 * firsts + np.arange(8) % 4

    def ends(self, bonds: Ints) -> Ints:
        """The first and the second site of each bond, (2, bonds)."""
        first = bonds >> 2
        return np.stack([first, first + self._hops[bonds & 3]])

    def in_line(self, bonds: Ints) -> Ints:
        """The id before each along its line, its own and the one after it, (3, bonds)."""
        return bonds + np.outer([-4, 0, 4], self._hops[bonds & 3])

    def vectors(self, bonds: Ints) -> Floats:
        """From the first end to the second, in spacings, (bonds, 2)."""
        return DIRECTIONS.astype(float)[bonds & 3]

    def positions(self, sites: Ints) -> Floats:
        """In the user's unit of length, (..., 2)."""
        return self.spacing * self.grid.positions(sites)

    def midpoints(self, bonds: Ints) -> Floats:
        """In the user's unit of length, (bonds, 2)."""
        return self.positions(bonds >> 2) + self.spacing * self.vectors(bonds) / 2

    def nearest(self, points: Floats) -> Ints:
        """To each point (n, 2), the nearest site that has a bond and is not beyond a slit."""
        grid, tolerance, steps = self.sites.grid, self.sites.tolerance, np.arange(-1, 2)
        i, j = grid.indices(grid.nearest(points)[:, None, None])
        i, j = (i + steps).clip(0, grid.columns - 1), (j + steps[:, None]).clip(0, grid.rows - 1)
        sites, origins = grid.number(i, j).ravel(), np.repeat(points, 9, axis=0)
        usable = self.has(self.star(sites)).any(axis=1)
        for slit in self.specimen.slits:
            usable &= ~slit.crosses(origins, self.positions(sites), tolerance)
        gaps = np.linalg.norm(self.positions(sites) - origins, axis=1)
        gaps = np.where(usable, gaps, np.inf).reshape(-1, 9)
        first = np.argmax(gaps <= gaps.min(axis=1, keepdims=True) + tolerance, axis=1)
        found = sites[9 * np.arange(len(points)) + first]
        for far in np.flatnonzero(np.isinf(gaps).all(axis=1)):
            found[far] = self.sites.nearest(points[far])
        return found

    def widened(self, sites: Ints, reach: int) -> Ints:
        """The sorted sites of the grid within `reach` columns and rows of any of these."""
        grid, steps = self.grid, np.arange(-reach, reach + 1)
        i, j = grid.indices(sites[:, None])
        along = distinct(grid.number((i + steps).clip(0, grid.columns - 1), j))
        i, j = grid.indices(along[:, None])
        return distinct(grid.number(i, (j + steps).clip(0, grid.rows - 1)))

    @cached_property
    def cut(self) -> Ints:
        """The sorted ids of the bonds that are missing although both their ends are sites."""
        bonds = _leaving(self._near_edge)
        bonds = bonds[self._spans(bonds)]
        tolerance = self.sites.tolerance
        missing = [bonds[~self.specimen.shape.contains(self.midpoints(bonds), tolerance)]]
        for slit in self.specimen.slits:
            bonds = _leaving(self._beside(slit))
            bonds = bonds[self._spans(bonds)]
            first, second = self.positions(self.ends(bonds))
            missing.append(bonds[slit.crosses(first, second, tolerance)])
        return distinct(np.concatenate(missing))

    @cached_property
    def surface(self) -> Ints:
        """The sorted sites that have fewer than eight bonds."""
        sites = distinct(np.append(self._near_edge, self.ends(self.cut)))
        return sites[~self.has(self.star(sites)).all(axis=1)]

    @cached_property
    def _near_edge(self) -> Ints:
        sites = self.sites.near_edge(REACH * self.spacing)
        return sites[self.holds(sites)]

    def _spans(self, bonds: Ints) -> Mask:
        """Which ids are those of two neighbouring sites of the specimen."""
        first, second = self.ends(bonds)
        wraps = (first % self.grid.columns == self.grid.columns - 1) & (bonds & 3 != 1)
        return ~wraps & self.holds(first) & self.holds(second)

    def _beside(self, slit: Slit) -> Ints:
        """The sites of the grid from which a bond might cross a slit."""
        around = self.specimen.bounds + np.array([[-self.spacing], [self.spacing]])
        line = shapely.LineString(slit.ends) & shapely.box(*around.ravel())
        points = shapely.get_coordinates(shapely.segmentize(line, self.spacing))
        return self.widened(self.sites.grid.nearest(points), 2)


def _leaving(sites: Ints) -> Ints:
    return (4 * sites[:, None] + np.arange(4)).ravel()
