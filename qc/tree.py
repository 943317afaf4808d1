"""A graded choice of repatoms: the corners of a balanced quadtree or octree over site indices."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from math import ceil
from typing import Self

import numpy as np

from solvers.arrays import Ints
from specimen.grid import CubicGrid, Grid


@dataclass(frozen=True, eq=False)
class Tree[G: (Grid, CubicGrid)]:
    """Cells that share a side differ by one level at most. Refining returns a new tree.

    To coarsen, refine the coarsest tree again around fewer sites.
    """

    grid: G
    #: For each level and each axis, the indices on which its cells end. Cell a of one level has
    #: the children 2a and 2a + 1; a cell one site wide has an empty child.
    lines: tuple[tuple[Ints, ...], ...]
    #: A row (level, a, b, ...) for each cell that is split, sorted. With `lines`, the whole state.
    split: Ints
    #: Cells of these sides may be split although their neighbours are twice as large. That saves a
    #: layer of elements, which quadratic interpolation can do without.
    unbalanced: tuple[int, ...] = ()

    @classmethod
    def coarsest(cls, grid: G, columns: list[int], rows: list[int], size: float) -> Self:
        """Cells of at most `size` sites a side, with edges on the given columns and rows.

        The first and last of each bound the mesh.
        """
        lines = [(_subdivide(columns, size, 1), _subdivide(rows, size, grid.period))]
        while max(np.diff(along).max() for along in lines[-1]) > 1:
            lines.append((_bisect(lines[-1][0], 1), _bisect(lines[-1][1], grid.period)))
        return cls(grid, tuple(lines), np.empty((0, 3), dtype=np.int64))

    @classmethod
    def uniform(cls, grid: G, side: int) -> Self:
        """Cubes of `side` sites, a power of two, that fill a grid of any number of axes."""
        sides = side >> np.arange(side.bit_length())
        lines = tuple(tuple(np.arange(0, count, s) for count in grid.shape) for s in sides)
        return cls(grid, lines, np.empty((0, 1 + len(grid.shape)), dtype=np.int64))

    def refined(self, sites: Ints, size: Ints | int = 1) -> Self:
        """Split the cell above and to the right of each site until it is at most `size` wide.

        The default makes the sites repatoms, if they are within the mesh.
        """
        axes = np.eye(len(self.lines[0]), dtype=np.int64)
        split: list[Ints] = []
        needed = axes[:0]
        for level in reversed(range(len(self.lines) - 1)):
            cells, extent = self._cells(sites, level)
            already = self.split[self.split[:, 0] == level, 1:]
            shape = self._shape(level)
            keys = np.ravel_multi_index(
                np.concatenate([already, cells[extent > size], needed]).T, shape, mode="clip"
            )
            cells = np.column_stack(np.unravel_index(np.unique(keys), shape))
            split.append(np.insert(cells, 0, level, axis=1))
            needed = (cells[:, None] + np.vstack([axes, -axes])).reshape(-1, len(axes)) // 2
            if 2 ** (len(self.lines) - 1 - level) in self.unbalanced:
                needed = cells // 2
        return replace(self, split=np.concatenate([self.split[:0], *reversed(split)]))

    def unrefined(self) -> Self:
        """The coarsest tree on the same lines."""
        return replace(self, split=self.split[:0])

    def within(self, other: Self) -> Self:
        """With only those cells split that `other`, on the same lines, splits too."""
        shape = len(self.lines), *self._shape(len(self.lines) - 1)
        ours, theirs = (np.ravel_multi_index(tree.split.T, shape) for tree in (self, other))
        return replace(self, split=self.split[np.isin(ours, theirs)])

    def cell_size(self, sites: Ints) -> Ints:
        """The longest side, in sites, of the leaf above and to the right of each site."""
        size = self._cells(sites, 0)[1]
        for level in range(len(self.lines) - 1):
            shape = self._shape(level)
            keys = np.ravel_multi_index(self._cells(sites, level)[0].T, shape)
            split = np.ravel_multi_index(self.split[self.split[:, 0] == level, 1:].T, shape)
            size = np.where(np.isin(keys, split), self._cells(sites, level + 1)[1], size)
        return size

    def repatoms(self) -> Ints:
        """The numbers of all cell corners, sorted."""
        dimension = len(self.lines[0])
        corners = [self.grid.number(*np.ix_(*self.lines[0])).ravel()]
        steps = np.indices((3,) * dimension).reshape(dimension, -1)
        for level, lines in enumerate(self.lines[1:]):
            cells = self.split[self.split[:, 0] == level, 1:].T[..., None]
            indices = (along[2 * a + k] for along, a, k in zip(lines, cells, steps, strict=True))
            corners.append(self.grid.number(*indices).ravel())
        return np.unique(np.concatenate(corners))

    def _shape(self, level: int) -> tuple[int, ...]:
        return tuple(len(along) - 1 for along in self.lines[level])

    def _cells(self, sites: Ints, level: int) -> tuple[Ints, Ints]:
        """The cell (a, b, ...) of this level at each site, and its longest side."""
        cells, sides = [], []
        for lines, index in zip(self.lines[level], self.grid.indices(sites), strict=True):
            cell = np.searchsorted(lines, np.clip(index, lines[0], lines[-1] - 1), "right") - 1
            cells.append(cell)
            sides.append(lines[cell + 1] - lines[cell])
        return np.column_stack(cells), reduce(np.maximum, sides)


def _subdivide(breaks: list[int], size: float, period: int) -> Ints:
    """Near-equal pieces. Lines on multiples of the period keep vertical edges straight."""
    step = period if size >= 4 * period else 1
    most = max(int(size) // step, 1) * step
    inner = [
        np.linspace(low, high, ceil((high - low) / most) + 1)[1:-1] // step * step
        for low, high in pairwise(sorted(set(breaks)))
    ]
    return np.unique(np.concatenate([breaks, *inner])).astype(np.int64)


def _bisect(lines: Ints, period: int) -> Ints:
    low, high = lines[:-1], lines[1:]
    middle = (low + high) // 2
    aligned = (low + high + period) // (2 * period) * period
    middle = np.where(high - low > 2 * period, aligned, middle)
    return np.insert(lines, np.arange(1, len(lines)), middle)
