"""A pair potential given as a table."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from atomistic.potentials import PairPotential
from atomistic.scratch import stored
from atomistic.well_fit import fit_well
from solvers.arrays import Floats

#: Rows of the table that LAMMPS is given, and its least distance in r_m.
_ROWS, _CLOSEST = 4000, 0.1


@dataclass(frozen=True)
class Tabulated(PairPotential):
    """A spline fitted to a table, scaled to have its minimum of -1 at r = 1."""

    spline: PPoly

    @classmethod
    def through(
        cls, depths: Sequence[float], cutoff: float, distances: ArrayLike, energies: ArrayLike
    ) -> Self:
        """From a table in any units and any order, or a `ValueError` that says what it lacks."""
        well = fit_well(distances, energies, cutoff)
        well.check_range(cutoff)
        return cls(depths, cutoff, well.shape)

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
