"""A spline through the rows of a pair potential, whose distances are in about r_m.

Elastic constants are second derivatives, and a cubic spline in r gets those wrong in two ways: it
rings over the steep rows of the core, and it magnifies the rounding of a fine table. So the splines
here are in 1/r^2, in which core and tail are both gentle, and have only as many knots as the rows
can determine.
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline, make_lsq_spline

from solvers.arrays import Floats

_DEGREE, _MOST_KNOTS = 7, 1000
#: As many as give three splines to compare.
FEWEST_ROWS = 10
#: An error of s in the slope at the far neighbours acts like one of this times s in the curvature.
_PULL = 100


def steadiest_spline(r: Floats, energy: Floats, reach: float) -> tuple[BSpline, float, float]:
    """The fit whose curvature differs least from that of the one before, by how much, and where.

    With too many knots, fits differ by the scatter of the rows; with too few, by what they miss.
    The least difference balances the two (the quasi-optimality criterion of regularisation).
    """
    fits = list(_fits(r, energy))
    # The nearest neighbours, and all the others.
    ranges = np.linspace((0.93, 1.07), (1.07, reach), 500).T.clip(r[0], r[-1])
    _, slopes, curvatures = np.stack([derivatives(fit, ranges) for fit in fits], axis=1)
    # The pull of the many far neighbours sets the spacing, and through it the curvature there.
    changes = ranges**2 * abs(np.diff(curvatures, axis=0))
    changes[:, 1] += _PULL * abs(np.diff(slopes[:, 1], axis=0))
    changes /= np.median(abs(curvatures[:, 0].mean(axis=1)))
    sizes = np.sqrt((changes**2).mean(axis=2)).max(axis=1)
    # Two fits may agree by chance. The next is coarser, and so is allowed to differ by more.
    sizes[:-1] = np.maximum(sizes[:-1], sizes[1:] / 2)
    best = int(sizes.argmin())
    return fits[best + 1], float(sizes[best]), float(ranges.flat[changes[0].argmax()])


def derivatives(fit: BSpline, r: Floats | float) -> Floats:
    """The energy and its first two derivatives by r."""
    x = -(r**-2)
    slope, curvature = fit(x, 1), fit(x, 2)
    return np.array([fit(x), 2 * slope / r**3, 4 * curvature / r**6 - 6 * slope / r**4])


def _fits(r: Floats, energy: Floats) -> Iterator[BSpline]:
    """Splines in x = -1/r^2, from one through every row to a single polynomial."""
    x, pieces = -(r**-2), len(r) - _DEGREE
    if pieces <= _MOST_KNOTS:
        yield make_interp_spline(x, energy, _DEGREE - 2)
        yield make_interp_spline(x, energy, _DEGREE)
    # Numbers are rounded to so many digits, so the rows of the core are the least exact.
    weights = 1 / (1 + abs(energy))
    while pieces := min(int(pieces / 1.5), _MOST_KNOTS):
        knots = np.pad(-(_breakpoints(r, pieces) ** -2), _DEGREE, mode="edge")
        yield make_lsq_spline(x, energy, knots, _DEGREE, weights)


def _breakpoints(r: Floats, pieces: int) -> Floats:
    """Evenly spaced in ln r, as far as that leaves each piece more than one row."""
    rows = np.arange(len(r))
    wanted = np.interp(np.geomspace(r[0], r[-1], pieces + 1)[1:-1], r, rows)
    least = _DEGREE / 2 + 1.25 * np.arange(1, pieces)
    spare = np.maximum.accumulate(wanted - least).clip(0, len(r) - 1 - _DEGREE - 1.25 * pieces)
    return np.interp(np.concatenate([[0], least + spare, rows[-1:]]), rows, r)
