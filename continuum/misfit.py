"""The law of a glide plane: a misfit energy tabulated over two components of the jump."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from solvers.arrays import Floats


class Misfit(NamedTuple):
    """psi, (n,), and its derivatives by the jump, (n, 2) and (n, 2, 2)."""

    energy: Floats
    traction: Floats
    tangent: Floats


class MisfitSurface:
    """The bicubic spline through `energies[i, j]` = psi(`first[i]`, `second[j]`).

    Both axes are evenly spaced. A periodic one spans a period, with both of its ends. Beyond the
    ends of any other, psi goes on linearly, so it has two continuous derivatives everywhere.
    """

    def __init__(
        self,
        first: ArrayLike,
        second: ArrayLike,
        energies: ArrayLike,
        periodic: tuple[bool, bool] = (True, False),
    ) -> None:
        axes = [np.asarray(axis, dtype=float) for axis in (first, second)]
        self._periodic = periodic
        self._starts = np.array([axis[0] for axis in axes])
        self._steps = np.array([np.ptp(axis) / (len(axis) - 1) for axis in axes])
        table = np.asarray(energies, dtype=float)
        for axis, step, repeats in zip(axes, self._steps, periodic, strict=True):
            if not np.allclose(np.diff(axis), step, rtol=1e-6, atol=0):
                raise ValueError("the axes of a misfit surface must increase in equal steps")
            knots = np.arange(-3.0, len(axis) + 3)
            ends = {"bc_type": "periodic"} if repeats else {"bc_type": "natural", "t": knots}
            table = make_interp_spline(knots[3:-3], table, **ends).c.T
        self._coefficients = np.ascontiguousarray(table)
        #: The extent of the first axis: the Burgers vector of a perfect dislocation.
        self.period = float(np.ptp(axes[0]))

    def __call__(self, jumps: Floats) -> Misfit:
        """The law at jumps (n, 2)."""
        return Misfit(
            *_evaluate(self._coefficients, self._starts, self._steps, self._periodic, jumps)
        )


class Valley:
    """The path of a plane that slips with no normal stress on it, from a table of psi(t, n)."""

    #: How much stiffer than the true law `constrained` holds the opening to the path.
    _PENALTY = 10

    def __init__(self, slips: ArrayLike, openings: ArrayLike, energies: ArrayLike) -> None:
        law = MisfitSurface(slips, openings, energies)
        self._slips, self._openings = np.asarray(slips, float), np.asarray(openings, float)
        path = np.column_stack([slips, self._openings[np.argmin(energies, axis=1)]])
        # Newton's method, within a step of the table. A plane that falls apart has no curvature.
        step, flat = np.diff(self._openings)[0], 1e-6 * law(path[:1]).tangent[0, 1, 1]
        bounds = path[:, 1] - step, path[:, 1] + step
        for _ in range(8):
            _, traction, tangent = law(path)
            path[:, 1] = np.clip(path[:, 1] - traction[:, 1] / tangent[:, 1, 1].clip(flat), *bounds)
        path[-1, 1] = path[0, 1]
        energy, traction, tangent = law(path)
        #: At each slip: the opening, and the energy there.
        self.opening, self.energy = path[:, 1], np.append(energy[:-1], energy[0])
        self._shear, self._dilatancy = (
            traction[:, 0],
            -tangent[:, 0, 1] / tangent[:, 1, 1].clip(flat),
        )
        self._stiffness = tangent[0, 1, 1]

    def strength(self, normal_stress: Floats) -> Floats:
        """The shear that the plane can carry, to first order in a tension, which helps it open."""
        shears = self._shear - np.outer(normal_stress, self._dilatancy)
        return shears.max(axis=1, initial=1e-6 * self._shear.max())

    def constrained(self) -> MisfitSurface:
        """The law of a plane that opens as far as its slip demands, and hardly any further.

        The true law includes the stretching of a row of atoms, which the bulk has as well. Where
        planes lie a row apart, that would count twice.
        """
        astray = self._openings - self.opening[:, None]
        energies = self.energy[:, None] + self._PENALTY * self._stiffness * astray**2 / 2
        return MisfitSurface(self._slips, self._openings, energies)


@numba.njit(cache=True, inline="always")
def _basis(position: float, cells: int, periodic: bool) -> tuple[int, tuple, tuple, tuple]:
    """The first of the four B-splines at `position`, in cells, and their three derivatives."""
    if periodic:
        inside = position - cells * np.floor(position / cells)
        beyond = 0.0
    else:
        inside = min(max(position, 0.0), cells)
        beyond = position - inside
    # The outer clamp also keeps a NaN from reading outside the table.
    cell = max(0, min(int(inside), cells - 1))
    t = inside - cell
    s = 1 - t
    slope = (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2)
    value = (
        s**3 / 6 + beyond * slope[0],
        2 / 3 + t * t * (t / 2 - 1) + beyond * slope[1],
        2 / 3 + s * s * (s / 2 - 1) + beyond * slope[2],
        t**3 / 6 + beyond * slope[3],
    )
    return cell, value, slope, (s, 3 * t - 2, 3 * s - 2, t)


@numba.njit(cache=True)
def _evaluate(
    coefficients: Floats, starts: Floats, steps: Floats, periodic: tuple[bool, bool], jumps: Floats
) -> tuple[Floats, Floats, Floats]:
    """All six derivatives in one pass, where SciPy's `NdBSpline` would search for each anew."""
    count = len(jumps)
    energy, traction, tangent = np.zeros(count), np.zeros((count, 2)), np.zeros((count, 2, 2))
    rows, columns = coefficients.shape[0] - 3, coefficients.shape[1] - 3
    for n in range(count):
        row, a, da, dda = _basis((jumps[n, 0] - starts[0]) / steps[0], rows, periodic[0])
        column, b, db, ddb = _basis((jumps[n, 1] - starts[1]) / steps[1], columns, periodic[1])
        for i in range(4):
            value = slope = curvature = 0.0
            for j in range(4):
                coefficient = coefficients[row + i, column + j]
                value += coefficient * b[j]
                slope += coefficient * db[j]
                curvature += coefficient * ddb[j]
            energy[n] += a[i] * value
            traction[n, 0] += da[i] * value / steps[0]
            traction[n, 1] += a[i] * slope / steps[1]
            tangent[n, 0, 0] += dda[i] * value / steps[0] ** 2
            tangent[n, 0, 1] += da[i] * slope / (steps[0] * steps[1])
            tangent[n, 1, 1] += a[i] * curvature / steps[1] ** 2
        tangent[n, 1, 0] = tangent[n, 0, 1]
    return energy, traction, tangent
