"""A summation rule for bonds that has no ghost forces.

A bond from x to x + r stretches by the mean of grad u . r along it. So it is cut into its segments
in each simplex, and each segment counts with its length and the gradient in that simplex (Shapeev,
arXiv 1010.0512). Under a uniform strain the forces are then exactly the lattice's.

1. `Chords.through`: each line of bonds crosses a simplex in a chord.
2. `Chords.within`: the bonds that do not exist, or are summed one by one, are cut out of it.
3. `_moments`: the runs that are left of one simplex, direction and piece form a group. Their
   segments have a total length, a mean position and a covariance.
4. `_sampling_points`: in a linear simplex, one sampling bond at the mean stands for the group. In a
   quadratic one, d + 1 share its length and have its mean and covariance. grad u is linear there,
   so an energy that is quadratic in it is summed exactly.

A sampling bond is no bond of the lattice: it stretches by grad u . r at its point.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qc.bonds.chords import Chords, keys
from qc.interpolation import Space
from solvers.arrays import Floats, Ints, Mask, expand


class Segments(NamedTuple):
    """The parts of some bonds that the groups stand for."""

    #: Places in the list of those bonds.
    bond: Ints
    group: Ints
    length: Floats
    #: Interpolate (segments, d + 1) linearly between the values at the group's sampling bonds.
    shares: Floats


class BondRule:
    """Sampling bonds for the segments in some `runs`, which are labelled by their `pieces`."""

    def __init__(self, space: Space, runs: Chords, pieces: Ints) -> None:
        self._grid, self._runs = space.mesh.grid, runs
        labels = (pieces * len(space.mesh.simplices) + runs.simplex) * 4 + runs.direction
        _, first, self._group_of_run = np.unique(labels, return_index=True, return_inverse=True)
        leading = runs.where(first)
        #: For each group: its simplex, and one of its bonds.
        self.simplices, self.bonds = leading.simplex, leading.bond(self._grid, leading.first)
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
        #: Maps the space's functions to grad u . r of each sampling bond.
        self.stencil = _stencil(space, self.simplices[self.group], points, leading.rate[self.group])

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
        runs, wanted = self._runs, keys(self._grid, bonds)
        order = np.argsort(wanted)
        wanted = wanted[order]
        low = np.searchsorted(wanted, runs.line + runs.first)
        run, place = expand(low, np.searchsorted(wanted, runs.line + runs.last, "right") - 1)
        runs = runs.where(run)
        start = np.maximum(runs.start, wanted[place] - runs.line)
        stop = np.minimum(runs.stop, wanted[place] - runs.line + 1)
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


def _moments(runs: Chords, group: Ints) -> tuple[Floats, Floats, Floats]:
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
