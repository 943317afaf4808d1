"""From rows of distances and energies, in any units, to a smooth well of unit depth at r = 1."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, CubicSpline, PPoly
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import find_peaks

from atomistic.pair_spline import FEWEST_ROWS, derivatives, steadiest_spline
from solvers.arrays import Floats

#: A dip that is narrower than this share of its distance is scatter, and no well.
_NARROWEST_WELL = 0.02
#: A barrier of this many well depths, whose top is within this share of r_m, is a repulsive core.
_CORE_HEIGHT, _CORE_TOP = 100, 0.6
#: Rows above this many well depths, or closer than this many r_m, are out of any atom's reach.
_HIGHEST, _CLOSEST = 1000, 0.55
#: A slope, in depths per r_m, under which a potential has died away. Cutting it off at that slope
#: changes the elastic constants by about 0.4%.
_FLAT = 3e-3
#: A table that ends before this many r_m has no tail that could be extrapolated.
_SHORTEST_TAIL = 1.5
#: A table that leaves the curvature more uncertain than this is refused.
_MOST_UNCERTAIN = 0.03
#: Successive fits share much of their error, which is taken to be this times their difference.
_SAFETY = 3
#: Rows a step apart leave about (step / this)^4 open in the wells of Morse and Buckingham, in r_m.
_WELL_WIDTH = 0.47


class SeveralWellsError(ValueError):
    """The table does not show which of its wells holds the crystal's neighbours."""


@dataclass(frozen=True)
class Well:
    """A table's energy is `zero + depth * shape(r / distance)`."""

    #: Its minimum is -1 at 1. It goes on as a parabola below the rows, and straight beyond them.
    shape: PPoly
    #: r_m, and the two energies, in the table's units.
    distance: float
    depth: float
    zero: float
    #: The distances, in r_m, between which the shape is fitted to rows.
    first: float
    last: float
    #: An estimate of the error in the curvature, as a share of that at r_m.
    uncertainty: float

    def check_range(self, cutoff: float) -> None:
        """Refuse a cut-off, in r_m, beyond the rows, unless the potential has died away by then."""
        if self.last < cutoff and abs(self.shape(self.last, 1)) > _FLAT:
            raise _too_short(self.last * self.distance, cutoff * self.distance)


def _too_short(end: float, cutoff: float) -> ValueError:
    return ValueError(
        f"its energies end at {end:.4g}, where the force is not yet zero, short of the cut-off at "
        f"about {cutoff:.3g}"
    )


def fit_well(
    distances: ArrayLike, energies: ArrayLike, reach: float, near: float | None = None
) -> Well:
    """The well of a table, for cut-offs of about `reach` r_m, or a `ValueError` with the cause.

    Of several wells, it is the one nearest the distance `near`, if that is given.
    """
    r, energy = _sorted_rows(distances, energies)
    bottom = _choose_well(r, energy, near)
    # The rows alone give units that are good enough to fit in.
    length, floor = r[bottom], energy[bottom]
    height = energy[bottom:].max() - floor
    r, energy = r / length, (energy - floor) / height
    rows = _rows_to_fit(r, energy, bottom, reach)
    if rows.stop - rows.start < FEWEST_ROWS:
        raise ValueError(
            f"it is too coarse: it has {rows.stop - rows.start} rows around the well at "
            f"{length:.4g}, and needs {FEWEST_ROWS} or more"
        )
    fit, difference, where = steadiest_spline(r[rows], energy[rows], reach)
    step = np.diff(r[bottom - 1 : bottom + 2]).max()
    uncertainty = float(max(_SAFETY * difference, _last_digit(energy), (step / _WELL_WIDTH) ** 4))
    if uncertainty > _MOST_UNCERTAIN:
        raise ValueError(
            f"its rows leave the curvature of the energy uncertain by {uncertainty:.0%}, most of "
            f"all near the distance {where * length:.4g}. They are too far apart or have too few "
            "digits, or one of them is wrong, or the curvature jumps there"
        )

    first, last = r[rows.start], r[rows.stop - 1]
    if rows.stop < len(r):
        # The potential's own cut-off, if it has one, lies before the next row.
        gap = np.linspace(last, min(r[rows.stop], 2 * last - r[rows.stop - 2]), 50)
        last = gap[abs(derivatives(fit, gap)[1]).argmin()]
    distance = _minimum(fit, min(r[bottom - 1], 0.95), max(r[bottom + 1], 1.05), first, last)
    lowest = float(derivatives(fit, distance)[0])
    end_slope = derivatives(fit, last)[1]
    if last < min(reach, _SHORTEST_TAIL) * distance and abs(end_slope) > _FLAT:
        raise _too_short(last * length, reach * distance * length)
    limit = _limit(r[rows], energy[rows], end_slope, origin=-floor / height)
    if limit <= lowest:
        raise ValueError(f"its well at {length:.4g} lies above the energy of separate atoms")
    samples = np.geomspace(first, last, 8000)
    value, slope, _ = derivatives(fit, samples) / (limit - lowest)
    ends = ((1, slope[0] * distance), (1, slope[-1] * distance))
    shape = CubicSpline(samples / distance, value - limit / (limit - lowest), bc_type=ends)
    return Well(
        _extended(shape),
        distance=float(distance * length),
        depth=float((limit - lowest) * height),
        zero=float((limit + floor / height) * height),
        first=float(first / distance),
        last=float(last / distance),
        uncertainty=uncertainty,
    )


def _sorted_rows(distances: ArrayLike, energies: ArrayLike) -> tuple[Floats, Floats]:
    """By increasing distance, without r = 0 and without rows that are given twice."""
    rows = np.column_stack([distances, energies]).astype(float)
    if not np.isfinite(rows).all() or (rows[:, 0] < 0).any():
        raise ValueError("it needs finite numbers, and distances that are not negative")
    r, energy = np.unique(rows[rows[:, 0] > 0], axis=0).T
    if len(twice := r[1:][np.diff(r) == 0]):
        raise ValueError(
            f"it has two energies for the distance {twice[0]:g}: the distances have too few "
            "digits, or the rows are those of two potentials"
        )
    if len(r) < FEWEST_ROWS:
        raise ValueError(f"it has {len(r)} rows, and needs {FEWEST_ROWS} or more")
    return r, energy


def _choose_well(r: Floats, energy: Floats, near: float | None) -> int:
    """The lowest row of the crystal's well: the deepest one outside the repulsive core.

    Inside the core a potential may collapse, as Buckingham's does, to any depth.
    """
    bottoms, found = find_peaks(-energy, prominence=0, width=0)
    left, right = (np.interp(found[f"{side}_ips"], range(len(r)), r) for side in ("left", "right"))
    wide = right - left > _NARROWEST_WELL * r[bottoms]
    bottoms, depths = bottoms[wide], found["prominences"][wide]
    if not len(bottoms):
        raise ValueError(
            f"it has no well: the energy has no minimum between the distances {r[0]:g} and "
            f"{r[-1]:g}"
        )
    if near is not None:
        return int(bottoms[abs(r[bottoms] - near).argmin()])

    tops = np.array([a + energy[a:b].argmax() for a, b in pairwise(bottoms)], dtype=int)
    walled = energy[tops] - energy[bottoms[1:]] > _CORE_HEIGHT * depths[1:]
    cores = np.flatnonzero(walled & (r[tops] < _CORE_TOP * r[bottoms[1:]]))
    start = cores[-1] + 1 if len(cores) else 0
    deepest = start + energy[bottoms[start:]].argmin()
    # Shallower wells further out are those of further neighbours, unless a wall shuts them off.
    inner = slice(start, deepest)
    distinct = energy[tops[inner]] - energy[bottoms[inner]] > 0.02 * depths[deepest]
    rivals = np.append(bottoms[inner][distinct], bottoms[deepest + 1 :][walled[deepest:]])
    if len(rivals):
        places = " and at ".join(f"{x:.4g}" for x in np.sort(r[[bottoms[deepest], *rivals[:4]]]))
        raise SeveralWellsError(f"it has wells at {places}, and a crystal could rest in either")
    return int(bottoms[deepest])


def _rows_to_fit(r: Floats, energy: Floats, bottom: int, reach: float) -> slice:
    """From where the core stops rising or is out of reach, to where the energy stops changing."""
    inner = energy[: bottom + 1]
    capped = (inner[1:] > 1) & (inner[:-1] <= inner[1:])
    unreached = (inner[:-1] > _HIGHEST) | (r[:bottom] < _CLOSEST)
    beyond = np.flatnonzero(unreached | capped | np.append(False, capped[:-1]))
    stop = min(_end_of_range(energy), np.searchsorted(r, 2 * reach))
    return slice(beyond[-1] + 1 if len(beyond) else 0, stop)


def _end_of_range(energy: Floats) -> int:
    """The first row beyond a potential's own cut-off, where tables jump or bend to a constant."""
    if _last_digit(energy):
        return len(energy)  # a tail that is constant by rounding is part of the curve
    steps = abs(np.diff(energy))
    changing = int(np.flatnonzero(steps)[-1]) + 1
    return changing if changing < len(steps) or steps[-1] > 2 * steps[-2] else len(energy)


def _last_digit(energy: Floats) -> float:
    """What the energies are rounded to, if the tail ends in a step of just that size; else 0."""
    steps = abs(np.diff(energy))
    digit = steps[np.flatnonzero(steps)[-1]]
    multiples = steps[steps < 1] / digit
    return float(digit) if np.allclose(multiples, multiples.round(), rtol=0, atol=1e-3) else 0.0


def _minimum(fit: BSpline, low: float, high: float, first: float, last: float) -> float:
    r = np.linspace(max(low, first), min(high, last), 200)
    lowest = int(derivatives(fit, r)[0].argmin())
    if lowest in (0, len(r) - 1):
        raise ValueError("it has no well: its lowest row is out of line with those beside it")
    return brentq(lambda at: derivatives(fit, at)[1], r[lowest - 1], r[lowest + 1], xtol=1e-14)


def _limit(r: Floats, energy: Floats, end_slope: float, origin: float) -> float:
    """The energy of separate atoms: `origin`, the table's zero, unless its tail leads elsewhere.

    The last third of the rows' range is extrapolated as a power of r or as an exponential.
    """
    tail = slice(min(np.searchsorted(r, r[-1] / 1.5), len(r) - 4), None)
    x, y = r[tail] / r[-1], energy[tail]

    def decay(rate: float, measure: Floats) -> tuple[float, float]:
        """The misfit of limit + c exp(-rate measure), and the limit."""
        terms = np.column_stack([np.ones_like(x), np.exp(-rate * (measure - measure[0]))])
        coefficients = np.linalg.lstsq(terms, y)[0]
        return float(np.std(terms @ coefficients - y)), float(coefficients[0])

    def best_decay(measure: Floats) -> tuple[float, float]:
        return decay(minimize_scalar(lambda n: decay(n, measure)[0], bounds=(1, 60)).x, measure)

    misfit, limit = min(best_decay(np.log(x)), best_decay(x))
    rest = limit - y[-1]
    if abs(end_slope) < _FLAT:
        # A force that was switched off has less to go than its decay suggests.
        rest = math.copysign(min(abs(rest), abs(end_slope) * r[-1] / 2), rest)
    oscillates = misfit > 0.1 * np.ptp(y)
    limit, doubt = (y[-1], np.ptp(y)) if oscillates else (y[-1] + rest, abs(rest) / 2 + 3 * misfit)
    return origin if abs(limit - origin) <= doubt else float(limit)


def _extended(shape: PPoly) -> PPoly:
    """With a parabola before it and a straight line after, both without a kink."""
    first, last = shape.x[[0, -1]]
    value, slope, curvature = shape(first), shape(first, 1), max(shape(first, 2), 0)
    parabola = [0, curvature / 2, slope - curvature, value - slope + curvature / 2]
    line = [0, 0, shape(last, 1), shape(last)]
    return PPoly(np.column_stack([parabola, shape.c, line]), np.r_[first - 1, shape.x, last + 1])
