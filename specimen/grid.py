"""A lattice that is never stored: sites are numbers, and their geometry is arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers.arrays import Floats, Ints, distinct


@dataclass(frozen=True)
class Grid:
    """Rows of equally spaced sites, each row shifted against the one below.

    Site (i, j) has the number j * columns + i and lies at
        origin + ((i + (j * shift mod period) / period) * spacing[0], j * spacing[1]).
    A square lattice has period 1, a hexagonal one period 2 and shift 1.
    """

    columns: int
    rows: int
    spacing: tuple[float, float] = (1.0, 1.0)
    origin: tuple[float, float] = (0.0, 0.0)
    period: int = 1
    shift: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        return self.columns, self.rows

    def number(self, i: Ints | int, j: Ints | int) -> Ints:
        """The numbers of sites (i, j)."""
        return np.asarray(j * self.columns + i)

    def indices(self, sites: Ints) -> tuple[Ints, Ints]:
        """(i, j) of numbered sites."""
        j, i = np.divmod(sites, self.columns)
        return i, j

    def stagger(self, j: Ints) -> Ints:
        """How far row j is shifted, in 1/period of the spacing."""
        return j * self.shift % self.period

    def coordinates(self, sites: Ints) -> Ints:
        """Whole-number coordinates (..., 2), an affine image of the positions.

        Tests of which side of a line a site lies on are exact in them.
        """
        i, j = self.indices(sites)
        return np.stack([i * self.period + self.stagger(j), j], axis=-1)

    @property
    def unit(self) -> Floats:
        """The length of a step of one in each whole-number coordinate."""
        return np.array([self.spacing[0] / self.period, self.spacing[1]])

    def positions(self, sites: Ints) -> Floats:
        """Reference positions (..., 2)."""
        return self.origin + self.coordinates(sites) * self.unit

    def offsets(self, radius: float) -> Ints:
        """Steps (k, 2) in whole-number coordinates to every other site within `radius`."""
        reach = (radius / self.unit).astype(int)
        x, y = np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1]
        steps = np.stack([x, y], axis=-1)[(x - y * self.shift) % self.period == 0]
        length = np.linalg.norm(steps * self.unit, axis=1)
        return steps[(length > 0) & (length <= radius)]

    def hops(self, steps: Ints) -> Ints:
        """Into how many equal steps from site to site each of these steps (..., 2) divides."""
        return np.gcd((steps[..., 0] - self.shift * steps[..., 1]) // self.period, steps[..., 1])

    def neighbours(self, sites: Ints, radius: float) -> Ints:
        """The sites (n, k) at `offsets(radius)` from each site; -1 beyond the lattice's edge."""
        return self._reached(sites, self.offsets(radius))

    def first_shell(self, sites: Ints) -> Ints:
        """The same for the sites that surround each one."""
        return self.neighbours(sites, 1.2 * max(self.spacing))

    def smallest_triangles(self, sites: Ints) -> Ints:
        """Anticlockwise triangles (n, 3) on either side of each site's bond to the right."""
        steps = [[self.period - self.shift, -1], [self.period, 0], [self.shift, 1]]
        corners = np.column_stack([sites, self._reached(sites, np.array(steps))])
        triangles = corners[:, [[0, 1, 2], [0, 2, 3]]]
        return triangles[(triangles >= 0).all(axis=-1)]

    def _reached(self, sites: Ints, steps: Ints) -> Ints:
        reached = self.coordinates(sites)[:, None] + steps
        i, j = reached[..., 0] // self.period, reached[..., 1]
        exists = (i >= 0) & (i < self.columns) & (j >= 0) & (j < self.rows)
        return np.where(exists, self.number(i, j), -1)

    def middle(self, columns: int, rows: int) -> Ints:
        """The sites within so many columns and rows of the lattice's centre."""
        i, j = (
            np.arange(max(count // 2 - reach, 0), min(count // 2 + reach, count))
            for count, reach in ((self.columns, columns), (self.rows, rows))
        )
        return self.number(i, j[:, None]).ravel()

    def nearest(self, points: Floats) -> Ints:
        """The closest site in the closest row to each point (..., 2), within the lattice."""
        x, y = np.moveaxis((points - self.origin) / self.spacing, -1, 0)
        j = np.clip(np.rint(y), 0, self.rows - 1).astype(np.int64)
        i = np.clip(np.rint(x - self.stagger(j) / self.period), 0, self.columns - 1)
        return self.number(i.astype(np.int64), j)

    def centres(self, triangles: Ints) -> Ints:
        """For each triangle (n, 3) of sites, the site at the mean column and row, rounded down."""
        i, j = self.indices(triangles)
        return self.number(i.sum(axis=1) // 3, j.sum(axis=1) // 3)

    def shape_gradients(self, triangles: Ints) -> tuple[Floats, Floats]:
        """The area in sites of each triangle (n, 3), and its shape functions' slopes (n, 3, 2)."""
        corners = self.coordinates(triangles)
        x, y = np.moveaxis(np.roll(corners, -1, axis=1) - np.roll(corners, -2, axis=1), -1, 0)
        doubled_area = x[:, 0] * y[:, 1] - y[:, 0] * x[:, 1]
        slopes = np.stack([y, -x], axis=-1) / doubled_area[:, None, None] / self.unit
        return abs(doubled_area) / (2 * self.period), slopes


@dataclass(frozen=True)
class CubicGrid:
    """Sites at origin + (i, j, ...) * spacing, on any number of axes. The first runs fastest.

    A cell is the square or cube between sites, and has the number of its lowest corner.
    """

    shape: tuple[int, ...]
    spacing: float
    origin: tuple[float, ...]

    #: No row is shifted.
    period: ClassVar[int] = 1

    def number(self, *indices: Ints) -> Ints:
        """The numbers of sites (i, j, ...)."""
        return np.asarray(np.ravel_multi_index(indices, self.shape, order="F"))

    def indices(self, sites: Ints) -> tuple[Ints, ...]:
        """(i, j, ...) of numbered sites."""
        return np.unravel_index(sites, self.shape, order="F")

    def coordinates(self, sites: Ints) -> Ints:
        """The same as one array (..., d)."""
        return np.stack(self.indices(sites), axis=-1)

    def positions(self, sites: Ints) -> Floats:
        return np.add(self.origin, self.coordinates(sites) * self.spacing)

    def middles(self, cells: Ints) -> Floats:
        """The centre of each cell."""
        return self.positions(cells) + self.spacing / 2

    def cells_at(self, points: Floats) -> Ints:
        """The cell that holds each point (..., d), or else the nearest."""
        return self._cells(np.floor((points - self.origin) / self.spacing).astype(np.int64))

    def widened(self, cells: Ints, layers: int = 1) -> Ints:
        """The cells and so many layers around them, corners included, sorted."""
        for axis in np.eye(len(self.shape), dtype=np.int64):
            steps = np.outer(np.arange(-layers, layers + 1), axis)
            cells = distinct(self._cells(self.coordinates(cells)[:, None] + steps))
        return cells

    def cells_near(self, distance: Callable[[Floats], Floats], reach: float) -> Ints:
        """The sorted cells whose centre has a `distance` within `reach`, found by halving blocks.

        The distance must change no faster than the position.
        """
        d = len(self.shape)
        halves = np.indices((2,) * d).reshape(d, -1).T
        blocks, side = halves[:1], 1 << max(self.shape).bit_length()
        while side > 1:
            side //= 2
            blocks = (blocks[:, None] + side * halves).reshape(-1, d)
            blocks = blocks[(blocks < np.subtract(self.shape, 1)).all(axis=1)]
            centres = np.add(self.origin, (blocks + side / 2) * self.spacing)
            blocks = blocks[distance(centres) <= reach + (side - 1) * self.spacing * d**0.5 / 2]
        return np.sort(self._cells(blocks))

    def _cells(self, coordinates: Ints) -> Ints:
        return self.number(*np.moveaxis(coordinates.clip(0, np.subtract(self.shape, 2)), -1, 0))
