"""An X-braced beam, described by rules so that nobody has to list its sites.

Site (i, j) lies at x = i - L/2, y = j. The bond that leaves site n along `DIRECTIONS[d]` has the
id 4 n + d. Lengths are in l0 and stiffnesses in EA.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Ints, Mask
from solvers.grid import Grid

DIRECTIONS = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])


class Box(NamedTuple):
    """The sites with left <= i <= right and bottom <= j <= top."""

    left: int
    right: int
    bottom: int
    top: int

    def holds(self, i: Ints, j: Ints) -> Mask:
        return (self.left <= i) & (i <= self.right) & (self.bottom <= j) & (j <= self.top)

    def sites(self, grid: Grid) -> Ints:
        j, i = np.mgrid[self.bottom : self.top + 1, self.left : self.right + 1]
        return grid.number(i, j).ravel()


@dataclass(frozen=True)
class Beam:
    """Pinned at the bottom left, on a roller at the bottom right, loaded at the top centre."""

    length: int
    height: int
    #: Bonds that cross x = 1/2 are missing if their midpoint is below this.
    notch: int = 0
    #: A bond with both ends in one of these boxes is stiffer and never damages.
    padding: tuple[Box, ...] = ()
    padding_stiffness: float = 1.0
    #: Only bonds with their midpoint within this of x = 0 can damage.
    damage_half_width: float = np.inf

    @property
    def grid(self) -> Grid:
        return Grid(self.length + 1, self.height + 1, origin=(-self.length / 2, 0.0))

    @property
    def anchors(self) -> Ints:
        """The sites of the pin, the roller and the load."""
        i, j = np.array([(0, 0), (self.length, 0), (self.length // 2, self.height)]).T
        return self.grid.number(i, j)

    def bonds_from(self, sites: Ints) -> Ints:
        """The bonds whose first end is among `sites`, in their order."""
        i, j = self.grid.indices(sites[:, None])
        di, dj = DIRECTIONS.T
        inside = Box(0, self.length, 0, self.height).holds(i + di, j + dj)
        cut = (i == self.length // 2) & (di == 1) & (j + dj / 2 < self.notch)
        return (4 * sites[:, None] + np.arange(4))[inside & ~cut]

    def bonds_at(self, sites: Ints) -> Ints:
        """The bonds with either end among `sites`, by increasing id."""
        neighbours = self.grid.neighbours(sites, 1.5)
        bonds = self.bonds_from(np.union1d(sites, neighbours[neighbours >= 0]))
        return bonds[np.isin(self.ends(bonds), sites).any(axis=0)]

    def ends(self, bonds: Ints) -> Ints:
        """The first and the second site of each bond, (2, bonds)."""
        first = bonds // 4
        return np.stack([first, first + self.grid.number(*DIRECTIONS.T)[bonds % 4]])

    def vectors(self, bonds: Ints) -> Floats:
        """From the first end to the second, (bonds, 2)."""
        return DIRECTIONS.astype(float)[bonds % 4]

    def padded(self, bonds: Ints) -> Mask:
        boxes = [np.empty(0, np.int64), *(box.sites(self.grid) for box in self.padding)]
        return np.any([np.isin(self.ends(bonds), box).all(axis=0) for box in boxes], axis=0)

    def stiffness(self, bonds: Ints) -> Floats:
        return np.where(self.padded(bonds), self.padding_stiffness, 1.0)

    def breakable(self, bonds: Ints) -> Mask:
        middle = self.grid.indices(self.ends(bonds))[0].mean(axis=0) - self.length / 2
        return (np.abs(middle) <= self.damage_half_width) & ~self.padded(bonds)
