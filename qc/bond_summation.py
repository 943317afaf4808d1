"""A summation rule for bonds that has no ghost forces.

A bond from x to x + r stretches by the mean of grad u . r along it. So it is cut into its segments
in each simplex, and each segment counts with its length and the gradient in that simplex (Shapeev,
arXiv 1010.0512). Under a uniform strain the forces are then exactly the lattice's.

1. `_chords`: each line of bonds crosses a simplex in a chord.
2. `_runs`: the bonds that are summed one by one are taken out of the chords.
3. `_moments`: the runs of one simplex, direction and piece form a group. Their segments have a
   total length, a mean position and a covariance.
4. `_sampling_points`: in a linear simplex, one sampling bond at the mean stands for the group. In a
   quadratic one, d + 1 share its length and have its mean and covariance. grad u is linear there,
   so an energy that is quadratic in it is summed exactly.

A sampling bond is no bond of the lattice: it stretches by grad u . r at its point.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lattice.beam import DIRECTIONS
from qc.interpolation import Space
from qc.mesh import Mesh
from solvers.arrays import Floats, Ints, Mask, expand
from specimen.grid import Grid


class _Runs(NamedTuple):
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

    def where(self, keep: np.ndarray) -> "_Runs":
        return _Runs(*(column[keep] for column in self))


class Segments(NamedTuple):
    """The parts of some bonds that the groups stand for."""

    #: Places in the list of those bonds.
    bond: Ints
    group: Ints
    length: Floats
    #: Interpolate (segments, d + 1) linearly between the values at the group's sampling bonds.
    shares: Floats


class BondRule:
    """Sampling bonds for all bonds in the given `simplices` but those `taken` out.

    `piece` labels sites from 0 up, or with -1 where there is no material. The bonds between
    different labels must be among those taken out, which may also name bonds that do not exist.
    """

    def __init__(
        self, space: Space, simplices: Ints, taken: Ints, piece: Callable[[Ints], Ints]
    ) -> None:
        self._grid = grid = space.mesh.grid
        runs = _runs(_chords(space.mesh, simplices), np.sort(_keys(grid, taken)))
        first_ends: Ints = runs.origin + _floor(runs.start) * _hops(grid)[runs.direction]
        pieces = piece(first_ends)
        if (pieces < 0).any():
            runs, first_ends, pieces = (
                runs.where(kept := pieces >= 0),
                first_ends[kept],
                pieces[kept],
            )
        labels = (pieces * len(space.mesh.simplices) + runs.simplex) * 4 + runs.direction
        _, first, self._group_of_run = np.unique(labels, return_index=True, return_inverse=True)
        self._runs = runs

        #: For each group: its simplex, one of its bonds, and the mean of its segments.
        self.simplices, self.bonds = (
            runs.simplex[first],
            4 * first_ends[first] + runs.direction[first],
        )
        counts, self._means, covariances = _moments(runs, self._group_of_run)
        curved = space.curved[self.simplices]
        offsets, self._inverse_offsets = _sampling_points(covariances, curved)
        corners = offsets.shape[1]
        #: The group of each sampling bond.
        self.group, corner = np.nonzero(curved[:, None] | (np.arange(corners) == 0))
        points = self._means[self.group] + offsets[self.group, corner]
        sizes = np.bincount(self.group)
        self.weights = (counts / sizes)[self.group]
        #: The sampling bond (groups, d + 1) nearest each corner.
        self._nearest = (np.cumsum(sizes) - sizes)[:, None] + np.outer(curved, np.arange(corners))
        #: Maps the space's unknowns to grad u . r of each sampling bond.
        self.stencil = _stencil(
            space, self.simplices[self.group], points, runs.rate[first[self.group]]
        )

    def at_points(self, values: Floats) -> Floats:
        """Values of the sampling bonds, arranged (groups, d + 1) by the nearest corner."""
        return values[self._nearest]

    def at_corners(self, values: Floats) -> Floats:
        """The same, extrapolated from the Gauss points of a whole simplex to its corners."""
        values = self.at_points(values)
        mean = values.mean(axis=1, keepdims=True)
        return mean + np.sqrt(values.shape[1] + 1) * (values - mean)

    def segments(self, bonds: Ints) -> Segments:
        """Where these bonds are among those that the groups stand for."""
        runs, keys = self._runs, _keys(self._grid, bonds)
        order = np.argsort(keys)
        keys = keys[order]
        low = np.searchsorted(keys, runs.line + _floor(runs.start))
        high = np.searchsorted(keys, runs.line + np.ceil(runs.stop).astype(int))
        run, place = expand(low, high - 1)
        runs = runs.where(run)
        start = np.maximum(runs.start, keys[place] - runs.line)
        stop = np.minimum(runs.stop, keys[place] - runs.line + 1)
        middle = runs.at_origin + (start + stop)[:, None] / 2 * runs.rate
        group = self._group_of_run[run]
        shares = np.vecmat(middle - self._means[group], self._inverse_offsets[group])
        return Segments(
            order[place], group, runs.share * (stop - start), shares + 1 / middle.shape[1]
        )

    def means(self, bonds: Ints, values: Floats) -> Floats:
        """At each sampling bond, the local mean of `values` of some `bonds` and 0 of all others.

        In a quadratic simplex, that is the best linear fit.
        """
        bond, group, length, shares = self.segments(bonds)
        terms = (length * values[bond])[:, None] * shares
        return (
            np.bincount(self._nearest[group].ravel(), terms.ravel(), len(self.group)) / self.weights
        )


def _floor(t: Floats) -> Ints:
    return np.floor(t).astype(np.int64)


def _hops(grid: Grid) -> Ints:
    """What a bond of each direction adds to the number of a site."""
    return grid.number(*DIRECTIONS.T)


def _place(direction: Ints, i: Ints, j: Ints) -> tuple[Ints, Ints]:
    """The line through (i, j), by where it meets the axis, and t."""
    across, up = DIRECTIONS[direction, 0], DIRECTIONS[direction, 1]
    return np.where(across, j - up * i, i), np.where(across, i, j)


def _line_keys(grid: Grid, direction: Ints, line: Ints) -> Ints:
    extent = grid.columns + grid.rows + 2
    return ((2 * direction + 1) * extent + line) * extent


def _keys(grid: Grid, bonds: Ints) -> Ints:
    """Numbers that follow one another along each line of bonds."""
    line, t = _place(bonds & 3, *grid.indices(bonds >> 2))
    return _line_keys(grid, bonds & 3, line) + t


def _chords(mesh: Mesh, simplices: Ints) -> _Runs:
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
    keys, origin = _line_keys(grid, direction, line), grid.number(i, j)
    return _Runs(simplex, direction, keys, origin, start, stop, share, at_origin, rate)


def _snapped(t: Floats) -> Floats:
    """Round-off must not give a chord a sliver of the next bond."""
    whole = np.rint(t)
    return np.where(abs(t - whole) < 1e-7, whole, t)


def _runs(chords: _Runs, taken: Ints) -> _Runs:
    """What is left of the chords in the gaps between the sorted keys `taken`."""
    bounds = np.concatenate([[-1], taken, [2**62]])
    gaps = np.flatnonzero(np.diff(bounds) > 1)
    opens, closes = bounds[gaps] + 1, bounds[gaps + 1]
    first = np.searchsorted(closes, chords.line + _floor(chords.start), "right")
    last = np.searchsorted(opens, chords.line + np.ceil(chords.stop).astype(int)) - 1
    chord, gap = expand(first, np.where(chords.stop > chords.start, last, -1))
    runs = chords.where(chord)
    start, stop = opens[gap] - runs.line, closes[gap] - runs.line
    return runs._replace(start=np.maximum(runs.start, start), stop=np.minimum(runs.stop, stop))


def _moments(runs: _Runs, group: Ints) -> tuple[Floats, Floats, Floats]:
    """Each group's length, and the mean and covariance of its segments' barycentric midpoints."""
    length = runs.stop - runs.start
    head = np.minimum(np.ceil(runs.start), runs.stop) - runs.start
    whole = np.maximum(np.floor(runs.stop) - np.ceil(runs.start), 0)
    tail = length - head - whole
    # The variance of t over a run, less that within each of its segments.
    variance = (length**3 - head**3 - whole - tail**3) / (12 * length)
    middle = runs.at_origin + (runs.start + runs.stop)[:, None] / 2 * runs.rate
    squares = middle[:, :, None] * middle[:, None]
    squares += (variance[:, None] * runs.rate)[:, :, None] * runs.rate[:, None]

    lengths = runs.share * length
    totals = np.bincount(group, lengths)
    entries = lengths / totals[group], group, np.arange(len(group) + 1)
    average = sparse.csc_array(entries, shape=(len(totals), len(group)))
    means, corners = average @ middle, middle.shape[1]
    squares = (average @ squares.reshape(-1, corners**2)).reshape(-1, corners, corners)
    return totals, means, squares - means[:, :, None] * means[:, None]


def _sampling_points(covariances: Floats, curved: Mask) -> tuple[Floats, Floats]:
    """Their offsets (groups, d + 1, d + 1) from the mean, and the pseudo-inverse of those.

    In a curved simplex they are the rows of the square root of (d + 1) C. The symmetric root treats
    all corners alike, so a mirror image gets the mirrored points.
    """
    values, vectors = np.linalg.eigh(covariances.shape[1] * covariances[curved])
    spread = values > 1e-10
    roots = np.sqrt(np.where(spread, values, 1))
    offsets, inverses = np.zeros((2, *covariances.shape))
    offsets[curved] = (vectors * (spread * roots)[:, None]) @ vectors.mT
    inverses[curved] = (vectors * (spread / roots)[:, None]) @ vectors.mT
    return offsets - offsets.mean(axis=1, keepdims=True), inverses


def _stencil(space: Space, simplices: Ints, points: Floats, rate: Floats) -> sparse.csr_array:
    """grad N . r, for barycentric coordinates that change by `rate` along r."""
    first, second = np.array(list(combinations(range(points.shape[1]), 2))).T
    of_edges = 4 * (points[:, first] * rate[:, second] + points[:, second] * rate[:, first])
    return space.matrix(np.hstack([rate, of_edges]), simplices)
