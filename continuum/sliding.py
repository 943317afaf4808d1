"""Coordinates in which the glide of a dislocation is a straight line.

Among nodal values, a core that moves further than its own width follows a curved valley, and a
minimiser needs several iterations for every such width. So each free core i gets one more
unknown, a shift, which carries the profile s0 of the starting state along the plane:

    s(x) = s0(x - sum of w_i(x) reach_i tanh(shift_i)) + correction(x)

The window w_i is one around the core and zero at its neighbours. The shifts are redundant. They
change the way to a minimum, and not what a minimum is.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from solvers.arrays import Floats

#: A core can move this share of the way to the nearest core or obstacle, and so can pass none.
_REACH = 0.3
#: A core within this many Burgers vectors of either changes shape as it moves, and gets no shift.
_LEAST_ROOM = 2.0
#: A window is one up to the first of these shares of a core's room, and zero from the second on.
_WINDOW = (0.4, 0.8)


def find_cores(positions: Floats, slip: Floats) -> Floats:
    """Where a slip, in Burgers vectors at increasing positions, crosses a half-integer."""
    crossings = np.flatnonzero(np.diff(np.round(slip)))
    return (positions[crossings] + positions[crossings + 1]) / 2


class Sliding:
    """The map from shifts to the values (n, c) of a profile at increasing `positions`."""

    def __init__(
        self, positions: Floats, start: Floats, cores: Floats, obstacles: Floats, burgers: float
    ) -> None:
        apart = np.abs(cores[:, None] - np.concatenate([cores, obstacles]))
        np.fill_diagonal(apart, np.inf)
        room = apart.min(axis=1)
        free = room > _LEAST_ROOM * burgers
        cores, room = cores[free, None], room[free, None]
        self.count = len(cores)
        #: How far each core can go.
        self.reach = _REACH * room[:, 0]
        windows = np.interp(np.abs(positions - cores) / room, _WINDOW, (1, 0))
        self._windows = self.reach[:, None] * windows
        self._positions = positions
        self._profile = CubicSpline(positions, start)

    def values(self, shifts: Floats) -> Floats:
        return self._profile(self._sources(shifts))

    def shift_gradient(self, gradient: Floats, shifts: Floats) -> Floats:
        """The derivative by the shifts of a function with this `gradient` by the values."""
        pull = np.einsum("nc,nc->n", gradient, self._profile(self._sources(shifts), 1))
        return -(self._windows @ pull) * (1 - np.tanh(shifts) ** 2)

    def _sources(self, shifts: Floats) -> Floats:
        return self._positions - np.tanh(shifts) @ self._windows
