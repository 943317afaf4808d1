"""A pair potential given as a table."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PPoly

from atomistic.potentials import PairPotential
from atomistic.scratch import stored
from solvers.arrays import Floats

#: Rows of the table that LAMMPS is given, and its least distance in r_m.
_ROWS, _CLOSEST = 4000, 0.1


@dataclass(frozen=True)
class Tabulated(PairPotential):
    """The cubic spline through a table, scaled to have its minimum of -1 at r = 1."""

    spline: PPoly

    @classmethod
    def through(
        cls, depths: Sequence[float], cutoff: float, distances: ArrayLike, energies: ArrayLike
    ) -> Self:
        """From a table in any units. Below its first row the well goes on as a parabola."""
        r, phi = np.asarray(distances, dtype=float), np.asarray(energies, dtype=float)
        if len(r) < 8 or not np.isfinite([r, phi]).all() or (np.diff(r) <= 0).any():
            raise ValueError("it needs 8 or more rows of finite numbers, at increasing distances")
        raw = CubicSpline(r, phi)
        level = raw.derivative().roots(extrapolate=False)
        level = level[np.isfinite(level)]
        if not len(level) or not raw(level).min() < min(0, phi[0], phi[-1]):
            raise ValueError("it has no well: the energy needs a negative minimum inside the table")
        nearest = level[raw(level).argmin()]
        if r[-1] < cutoff * nearest:
            raise ValueError(
                f"it ends at {r[-1]:g}, short of the cut-off at {cutoff * nearest:.4g}"
            )
        spline = CubicSpline(r / nearest, phi / -raw(nearest))
        first = spline.x[0]
        value, slope, curvature = spline(first), spline(first, 1), max(spline(first, 2), 0)
        parabola = [0, curvature / 2, slope - curvature, value - slope + curvature / 2]
        spline.extend(np.array(parabola)[:, None], [first - 1])
        return cls(depths, cutoff, spline)

    def well(self, distance: Floats | float, order: int) -> Floats:
        return self.spline(distance, order)

    def style(self) -> str:
        return f"table spline {_ROWS}"

    def coefficients(self, depth: float) -> str:
        r, scale = np.linspace(_CLOSEST, self.cutoff, _ROWS), depth / self.depths[0]
        rows = np.column_stack([np.arange(_ROWS) + 1, r, scale * self(r), -scale * self(r, 1)])
        header, table = f"PAIR\nN {_ROWS} R {_CLOSEST} {float(self.cutoff)!r}\n", io.StringIO()
        np.savetxt(table, rows, "%d %.17g %.17g %.17g", header=header, comments="")
        return f'"{stored(table.getvalue())}" PAIR'
