"""Leaps of dislocations that run free, in place of a walk over each Peierls barrier.

Between its source and the next obstacle, the force on a dislocation rises and then falls. So one
that runs free at two places does so all the way between, and a descent would have passed there.
A leap from which a core does not run on is taken back, and its target becomes an obstacle.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from atomistic.crystal import GridCrystal
from atomistic.defects import Cores
from atomistic.discretisation import Displacement
from atomistic.volterra import edge_dipole
from solvers.arrays import Floats, Ints, Mask, State

#: A core that breaks loose in a pile-up slips by about so many spacings. That is no free run.
LONGEST_SLIP = 12
#: A leap takes this share of the way to the next obstacle, or this multiple of the run so far,
SHARE_OF_ROOM, GROWTH = 0.6, 10
#: and is not worth its check under so many spacings.
SHORTEST_LEAP = 10
#: A leap is right if its core then walks on by this many spacings: more than a rough start gives.
RUN_ON = 1.9
#: Cores within this many spacings of a glide plane are obstacles on it.
CLOSE_PLANES = 10
#: That of every plane crystal with pair forces, by Cauchy's relation.
POISSON_RATIO = 0.25


class Leaps(NamedTuple):
    """Edge dislocations that move along x, each by a whole number of spacings."""

    crystal: GridCrystal
    cores: Cores
    spacings: Ints
    #: How many spacings each has to its next obstacle.
    room: Floats

    @property
    def steps(self) -> Floats:
        """One spacing (n, 2) along each."""
        return np.outer(np.sign(self.spacings), [self.crystal.spacing, 0])

    @property
    def targets(self) -> Floats:
        return self.cores.positions + abs(self.spacings)[:, None] * self.steps

    def beyond(self, cores: Cores) -> Floats:
        """How many spacings past each target the nearest of `cores` is; -inf if off its plane.

        A rough landing can push an atom across the plane, and the core then goes on in the next.
        """
        if not len(cores.positions):
            return np.full(len(self.spacings), -np.inf)
        apart = cores.positions[cdist(self.targets, cores.positions).argmin(axis=1)] - self.targets
        on_plane = abs(apart[:, 1]) < self.crystal.grid.spacing[1] / 2
        return np.where(on_plane, np.vecdot(apart, self.steps) / self.crystal.spacing**2, -np.inf)

    def field(self, displacement: Displacement) -> Callable[[Floats, Floats], Floats]:
        """What to add at a current x and a reference y: a dipole from each core to its target."""
        grid, positions = self.crystal.grid, self.cores.positions
        rows = np.floor((positions[:, 1] - grid.origin[1]) / grid.spacing[1]) + 0.5
        on_planes = np.column_stack([positions[:, 0], grid.origin[1] + rows * grid.spacing[1]])
        sides = grid.nearest(on_planes[:, None] + np.outer([-0.5, 0.5], [0, grid.spacing[1]]))
        starts = positions[:, 0] + displacement(sides.ravel())[:, 0].reshape(-1, 2).mean(axis=1)
        halves = self.spacings * self.crystal.spacing / 2
        dipoles = list(
            zip(starts + halves, on_planes[:, 1], halves, self.cores.burgers[:, 0], strict=True)
        )

        def added(x: Floats, y: Floats) -> Floats:
            fields = [
                np.sign(-burgers)
                * edge_dipole(x - middle, y - plane, half, abs(burgers), POISSON_RATIO)
                for middle, plane, half, burgers in dipoles
            ]
            return np.sum(fields, axis=0)

        return added


class Runs:
    """Follows the cores through one relaxation: plans their leaps, and checks them."""

    def __init__(self, crystal: GridCrystal, start: Cores) -> None:
        self._crystal, self._start = crystal, start
        self._running = np.zeros(len(start.positions), dtype=bool)
        #: The x at which leaps have failed.
        self._too_far = np.empty(0)
        #: The last leaps and the state before them, until their cores have run on.
        self.unchecked: tuple[Leaps, State] | None = None

    def to_move(self, stirring: Floats) -> Floats:
        """A leap that went too far would push other cores on, and then seem right. So they wait."""
        return self.unchecked[0].targets if self.unchecked else stirring

    def review(self, before: Cores, cores: Cores, *, at_rest: bool) -> State | None:
        """Note how the cores have walked. If a leap has failed, the state to go back to."""
        spacing = self._crystal.spacing
        if len(cores.positions) != len(self._start.positions):
            self._start = cores
        self._running = (abs(cores.since(before)[:, 0]) > spacing) & (not at_rest)
        if self.unchecked is None:
            return None
        beyond = self.unchecked[0].beyond(cores)
        short = beyond < RUN_ON
        if short.any() and not at_rest and beyond.min() > -1 and beyond.max() < 3 * RUN_ON:
            return None
        if short.any():
            return self.take_back(short)
        self.unchecked = None
        return None

    def take_back(self, failed: Mask | None = None) -> State:
        """The state before the last leaps, of which these have `failed`: by default all."""
        assert self.unchecked is not None
        (leaps, state), self.unchecked = self.unchecked, None
        targets = leaps.targets[:, 0]
        self._too_far = np.append(self._too_far, targets if failed is None else targets[failed])
        return state

    def plan(self, cores: Cores) -> Leaps | None:
        """For the cores that run free along x, if any has room for a leap."""
        crystal = self._crystal
        if self.unchecked or not crystal.pairwise:
            return None
        runs = cores.since(self._start)[:, 0] / crystal.spacing
        along_x = abs(cores.burgers[:, 1]) < 1e-6 * crystal.spacing
        free = self._running & along_x & (abs(runs) >= LONGEST_SLIP)
        headings = np.sign(runs).astype(np.int64) * free
        room = _room(crystal, cores, headings, self._too_far)
        lengths = np.minimum(SHARE_OF_ROOM * room, GROWTH * abs(runs)).astype(np.int64)
        if not (chosen := lengths >= SHORTEST_LEAP).any():
            return None
        leaping = Cores(cores.positions[chosen], cores.burgers[chosen])
        return Leaps(crystal, leaping, (headings * lengths)[chosen], room[chosen])


def _room(crystal: GridCrystal, cores: Cores, headings: Ints, too_far: Floats) -> Floats:
    """The spacings from each core along its heading to a phase boundary, held atoms or a core.

    One that heads for a core of the other sign has none: that one will not wait for it.
    """
    grid, (x, y), signs = crystal.grid, cores.positions.T, cores.burgers[:, 0]
    boundaries = grid.origin[0] + grid.spacing[0] * np.array(crystal.zones)
    walls = np.concatenate([boundaries, crystal.free_half_box[0] * np.array([-1, 1]), too_far])
    to_cores = (x - x[:, None]) * (abs(y - y[:, None]) <= CLOSE_PLANES * crystal.spacing)
    ahead = np.hstack([to_cores, walls - x[:, None]]) * headings[:, None]
    ahead[ahead <= 0] = np.inf
    attracted = np.append(signs, np.zeros(len(walls)))[ahead.argmin(axis=1)] * signs < 0
    return np.where(attracted | (headings == 0), 0, ahead.min(axis=1) / crystal.spacing)
