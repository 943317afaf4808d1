"""The sites of a grid that lie in a shape, at a cost that follows the shape's edge."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from solvers.arrays import Floats, Ints, Mask, expand
from specimen.grid import Grid
from specimen.shapes import EDGE_TOLERANCE, Shape

#: Blocks of no more sites a side than this are not divided, but tested site by site.
_SMALLEST_BLOCK = 4


class Rows(NamedTuple):
    """Unbroken runs of sites, by increasing number: columns `first` to `last` of `row`."""

    row: Ints
    first: Ints
    last: Ints


@dataclass(frozen=True, eq=False)
class Sites:
    """An implicit set: only `listed` visits the interior."""

    grid: Grid
    shape: Shape

    @classmethod
    def square(cls, shape: Shape, spacing: float) -> Self:
        """Those at whole multiples of `spacing`, on the smallest grid that covers the shape."""
        low, high = shape.bounds / spacing + np.array([[-EDGE_TOLERANCE], [EDGE_TOLERANCE]])
        first = np.ceil(low)
        columns, rows = (int(count) for count in (np.floor(high) - first + 1).clip(1))
        x, y = (first * spacing).tolist()
        return cls(Grid(columns, rows, (spacing, spacing), (x, y)), shape)

    @property
    def tolerance(self) -> float:
        """The length to which a shape includes its edge."""
        return EDGE_TOLERANCE * max(self.grid.spacing)

    def within(self, region: Shape) -> Self:
        """Those that are in `region` too, with the same numbers."""
        return replace(self, shape=region & self.shape)

    def holds(self, sites: Ints) -> Mask:
        """Which of these sites of the grid belong to the set."""
        points = self.grid.positions(sites.ravel())
        return self.shape.contains(points, self.tolerance).reshape(sites.shape)

    @property
    def count(self) -> int:
        return int((self.rows.last - self.rows.first + 1).sum())

    def listed(self) -> Ints:
        """All of them, sorted."""
        run, column = expand(self.rows.first, self.rows.last)
        return self.grid.number(column, self.rows.row[run])

    @cached_property
    def rows(self) -> Rows:
        """The set, row by row."""
        inside, doubtful = self._blocks(self.tolerance)
        singles = self._sites_of(doubtful)
        singles = singles[self.holds(singles)]
        block, row = expand(inside[:, 0, 1], inside[:, 1, 1])
        first, last = (
            np.sort(np.append(self.grid.number(inside[block, end, 0], row), singles))
            for end in (0, 1)
        )
        starts = (first != np.roll(last, 1) + 1) | (first % self.grid.columns == 0)
        starts[:1] = True
        column, row = self.grid.indices(first[starts])
        return Rows(row, column, self.grid.indices(last[np.roll(starts, -1)])[0])

    def near_edge(self, reach: float) -> Ints:
        """The sorted sites of the grid, inside or not, that may be within `reach` of the edge."""
        sites = np.sort(self._sites_of(self._blocks(reach + self.tolerance)[1]))
        return sites[abs(self.shape.distance(self.grid.positions(sites))) <= reach + self.tolerance]

    def nearest(self, point: Floats) -> int:
        """The site of the set that is closest to a point. Of equals, the first."""
        grid, (row, first, last) = self.grid, self.rows
        along = (point[0] - grid.origin[0]) / grid.spacing[0] - grid.stagger(row) / grid.period
        sites = grid.number(np.ceil(along - 0.5).astype(np.int64).clip(first, last), row)
        gaps = np.linalg.norm(grid.positions(sites) - point, axis=1)
        return int(sites[np.argmax(gaps <= gaps.min() + self.tolerance)])

    def _blocks(self, reach: float) -> tuple[Ints, Ints]:
        """Blocks inside by more than `reach`, and small ones that may come that near the edge.

        Each is its lowest and highest (i, j). Large blocks near the edge are halved.
        """
        grid, spacing = self.grid, np.array(self.grid.spacing)
        stagger = np.array([1 - 1 / grid.period, 0])
        blocks, inside, doubtful = np.array([[[0, 0], [grid.columns - 1, grid.rows - 1]]]), [], []
        while len(blocks):
            sides = blocks[:, 1] - blocks[:, 0]
            centres = grid.origin + (blocks.mean(axis=1) + stagger / 2) * spacing
            radii = np.linalg.norm((sides + stagger) * spacing, axis=1) / 2
            distance = self.shape.distance(centres)
            near, small = abs(distance) <= radii + reach, sides.max(axis=1) < _SMALLEST_BLOCK
            inside.append(blocks[~near & (distance < 0)])
            doubtful.append(blocks[near & small])
            blocks = _halved(_halved(blocks[near & ~small], 0), 1)
        return np.concatenate(inside), np.concatenate(doubtful)

    def _sites_of(self, blocks: Ints) -> Ints:
        block, row = expand(blocks[:, 0, 1], blocks[:, 1, 1])
        run, column = expand(blocks[block, 0, 0], blocks[block, 1, 0])
        return self.grid.number(column, row[run])


def _halved(blocks: Ints, axis: int) -> Ints:
    lower, upper = blocks.copy(), blocks.copy()
    lower[:, 1, axis] = blocks[:, :, axis].sum(axis=1) // 2
    upper[:, 0, axis] = lower[:, 1, axis] + 1
    return np.concatenate([lower, upper[upper[:, 0, axis] <= upper[:, 1, axis]]])
