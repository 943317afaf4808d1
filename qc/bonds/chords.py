"""The lines of bonds of a square lattice, and the chords in which they cross the triangles."""

from typing import NamedTuple, Self

import numpy as np

from lattice.connectivity import DIRECTIONS
from lattice.runs import Runs
from qc.mesh import Mesh
from solvers.arrays import Floats, Ints, expand
from specimen.grid import Grid


def keys(grid: Grid, bonds: Ints) -> Ints:
    """Numbers for bonds that follow one another along each line."""
    line, t = _place(bonds & 3, *grid.indices(bonds >> 2))
    return _line_keys(grid, bonds & 3, line) + t


class Chords(NamedTuple):
    """Parts start <= t <= stop of lines. Bond n of a line goes from t = n to n + 1."""

    simplex: Ints
    direction: Ints
    #: Bond n has the key `line` + n and starts at the site `origin` + n r.
    line: Ints
    origin: Ints
    start: Floats
    stop: Floats
    #: 1/2 on a face between two simplices, otherwise 1.
    share: Floats
    #: The barycentric coordinates are `at_origin` + t `rate`.
    at_origin: Floats
    rate: Floats

    @classmethod
    def through(cls, mesh: Mesh, simplices: Ints) -> Self:
        """Of every line that meets one of these simplices."""
        grid = mesh.grid
        simplex, direction = np.repeat(simplices, 4), np.tile(np.arange(4), len(simplices))
        corners = mesh.corners[simplex]
        lines, _ = _place(direction[:, None], corners[..., 0], corners[..., 1])
        pair, line = expand(lines.min(axis=1), lines.max(axis=1))
        rate = mesh.barycentric(corners[:, 0] + DIRECTIONS[direction], simplex)
        rate -= mesh.barycentric(corners[:, 0], simplex)
        rate[abs(rate) < 1e-12] = 0
        simplex, direction, rate = simplex[pair], direction[pair], rate[pair]
        upright = DIRECTIONS[direction, 0] == 0
        i, j = line * upright, line * ~upright
        at_origin = mesh.barycentric(np.column_stack([i, j]), simplex)

        with np.errstate(divide="ignore", invalid="ignore"):
            crossings = -at_origin / rate
        start = _snapped(np.where(rate > 0, crossings, -np.inf).max(axis=1))
        stop = _snapped(np.where(rate < 0, crossings, np.inf).min(axis=1))
        on_face = ((rate == 0) & (at_origin == 0)).any(axis=1)
        last = np.where(upright, grid.columns, grid.rows) - 1
        on_outline = (direction < 2) & ((line == 0) | (line == last))
        share = np.where(on_face & ~on_outline, 0.5, 1.0)
        line_keys, origin = _line_keys(grid, direction, line), grid.number(i, j)
        return cls(simplex, direction, line_keys, origin, start, stop, share, at_origin, rate)

    @property
    def first(self) -> Ints:
        """n of the first bond that has a segment in each."""
        return np.floor(self.start).astype(np.int64)

    @property
    def last(self) -> Ints:
        return np.ceil(self.stop).astype(np.int64) - 1

    def where(self, keep: np.ndarray) -> Self:
        return type(self)(*(column[keep] for column in self))

    def within(self, bonds: Runs) -> Self:
        """Their parts that belong to some bonds, given as runs of keys."""
        last = np.where(self.stop > self.start, self.line + self.last, -1)
        chord, run = meeting(bonds, self.line + self.first, last)
        parts = self.where(chord)
        start, stop = bonds.starts[run] - parts.line, bonds.stops[run] - parts.line
        return parts._replace(
            start=np.maximum(parts.start, start), stop=np.minimum(parts.stop, stop)
        )

    def bond(self, grid: Grid, n: Ints) -> Ints:
        """The id of bond n of each one's line."""
        hops = grid.number(*DIRECTIONS.T)
        return 4 * (self.origin + n * hops[self.direction]) + self.direction

    def bonds(self, grid: Grid) -> Ints:
        """The ids of all that have a segment in one of them, with repeats."""
        chord, n = expand(self.first, self.last)
        return self.where(chord).bond(grid, n)


def meeting(runs: Runs, first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """All pairs of a range from `first` to `last`, and a run that overlaps it."""
    lowest = np.searchsorted(runs.stops, first, "right")
    return expand(lowest, np.searchsorted(runs.starts, last, "right") - 1)


def _place(direction: Ints, i: Ints, j: Ints) -> tuple[Ints, Ints]:
    """The line through (i, j), by where it meets the axis, and t."""
    across, up = DIRECTIONS[direction, 0], DIRECTIONS[direction, 1]
    return np.where(across, j - up * i, i), np.where(across, i, j)


def _line_keys(grid: Grid, direction: Ints, line: Ints) -> Ints:
    extent = grid.columns + grid.rows + 2
    return ((2 * direction + 1) * extent + line) * extent


def _snapped(t: Floats) -> Floats:
    """Round-off must not give a chord a sliver of the next bond."""
    whole = np.rint(t)
    return np.where(abs(t - whole) < 1e-7, whole, t)
