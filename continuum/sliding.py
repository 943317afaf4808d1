"""Coordinates in which the glide of a dislocation is a straight line.

Among nodal values, a core that moves further than its own width follows a curved valley, and a
minimiser needs several iterations for every such width. So each free core i gets one more
unknown, a shift, which carries the profile s0 of the starting state along the plane:

    s(x) = s0(x - sum of w_i(x) reach_i tanh(shift_i)) + correction(x)

The window w_i is one around the core and zero at its neighbours. The shifts are redundant. They
change the way to a minimum, and not what a minimum is.
"""

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from solvers.arrays import Floats

#: A core can move this share of the way to the nearest other core or obstacle, and so can pass none.
_REACH = 0.3


def find_cores(positions: Floats, slip: Floats) -> Floats:
    """Where a slip, in Burgers vectors at increasing positions, crosses a half-integer."""
    crossings = np.flatnonzero(np.diff(np.round(slip)))
    return (positions[crossings] + positions[crossings + 1]) / 2


class Sliding:
    """The map from corrections and shifts to the values (n, c) of a profile at `positions`.

    Cores within `least_room` of an obstacle or of each other change shape as they move, and get
    no shift.
    """

    def __init__(
        self, positions: Floats, start: Floats, cores: Floats, obstacles: Floats, burgers: float
    ) -> None:
        self._positions, self._start = positions, start
        apart = np.abs(cores[:, None] - cores)
        np.fill_diagonal(apart, np.inf)
        to_core = apart.min(axis=1, initial=np.inf)
        cores, to_core = cores[to_core > 3 * burgers], to_core[to_core > 3 * burgers]
        room = np.minimum(to_core, np.abs(cores[:, None] - obstacles).min(axis=1))
        self.count = len(cores)
        #: How far each core can go.
        self.reach = _REACH * np.maximum(room, R1*burgers)
        width = np.minimum(to_core, np.maximum(room, R2*burgers))
        windows = np.clip(2.5 * (0.8 - np.abs(positions[:, None] - cores) / width), 0, 1)
        self._windows = sparse.csr_array(windows * self.reach)
        self._profile = CubicSpline(positions, start)

    def values(self, corrections: Floats, shifts: Floats) -> Floats:
        return self._profile(self._sources(shifts)) + corrections

    def shift_gradient(self, gradient: Floats, shifts: Floats) -> Floats:
        """The derivative by the shifts of a function with this `gradient` by the values."""
        pull = np.einsum("nc,nc->n", gradient, self._profile(self._sources(shifts), 1))
        return -(pull @ self._windows) * (1 - np.tanh(shifts) ** 2)

    def _sources(self, shifts: Floats) -> Floats:
        return self._positions - self._windows @ np.tanh(shifts)
R1=1;R2=9
