"""The parts of a beam, as sets of its sites (i, j)."""

from collections.abc import Sequence
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from solvers.arrays import Ints, Mask, distinct
from specimen.grid import Grid


class Box(NamedTuple):
    """The sites with left <= i <= right and bottom <= j <= top."""

    left: int
    right: int
    bottom: int
    top: int

    def holds(self, i: Ints, j: Ints) -> Mask:
        return (self.left <= i) & (i <= self.right) & (self.bottom <= j) & (j <= self.top)

    def sites(self, grid: Grid) -> Ints:
        """Those that the grid has."""
        columns = np.arange(max(self.left, 0), min(self.right + 1, grid.columns))
        rows = np.arange(max(self.bottom, 0), min(self.top + 1, grid.rows))
        return grid.number(columns, rows[:, None]).ravel()


class Notch(NamedTuple):
    """A cut between `column` and the next: bonds with their midpoint below `depth` are missing."""

    column: int
    depth: int

    def faces(self, grid: Grid) -> Ints:
        """The sites that have lost a bond."""
        return Box(self.column, self.column + 1, 0, self.depth).sites(grid)


class Disc(NamedTuple):
    """The sites within `radius` of (i, j), which need not be a site."""

    i: float
    j: float
    radius: float

    def sites(self, grid: Grid, inner: float = -np.inf, outer: float = 0.0) -> Ints:
        """The sites whose distance beyond the rim is over `inner` and at most `outer`."""
        reach = self.radius + outer
        box = Box(
            ceil(self.i - reach), floor(self.i + reach), ceil(self.j - reach), floor(self.j + reach)
        )
        sites = box.sites(grid)
        i, j = grid.indices(sites)
        beyond = np.hypot(i - self.i, j - self.j) - self.radius
        return sites[(inner < beyond) & (beyond <= outer)]

    def rim(self, grid: Grid) -> Ints:
        """The sites, inside and out, that may have a neighbour across the rim."""
        return self.sites(grid, -1.42, 1.42)


def widened(grid: Grid, sites: Ints, reach: int) -> Ints:
    """The sorted sites within `reach` columns and rows of any of these."""
    steps = np.arange(-reach, reach + 1)
    i, j = grid.indices(sites[:, None])
    i, j = grid.indices(distinct(grid.number((i + steps).clip(0, grid.columns - 1), j))[:, None])
    return distinct(grid.number(i, (j + steps).clip(0, grid.rows - 1)))


def paint(discs: Sequence[Disc], grid: Grid) -> Ints:
    """For every site of the grid, the disc that holds it, counted from 1, or else 0."""
    labels = np.zeros(grid.columns * grid.rows, dtype=np.int64)
    for label, disc in enumerate(discs, start=1):
        labels[disc.sites(grid)] = label
    return labels
