"""An X-braced beam, described by rules so that nobody has to list its sites.

Site (i, j) lies at x = i - L/2, y = j. The bond that leaves site n along `DIRECTIONS[d]` has the
id 4 n + d. Lengths are in l0 and stiffnesses in EA.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lattice.shapes import Box, Disc, Notch, paint
from solvers.arrays import Floats, Ints, Mask, distinct
from specimen.grid import Grid

DIRECTIONS = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])


@dataclass(frozen=True)
class Beam:
    """Pinned at the bottom left, on a roller at the bottom right, loaded on the top edge."""

    length: int
    height: int
    #: The force is shared equally by the top sites of these columns.
    load_columns: tuple[int, ...]
    #: A bond with both ends in one of these boxes is stiffer and never damages.
    padding: tuple[Box, ...] = ()
    padding_stiffness: float = 1.0
    #: The elastic zones at the supports: a bond with both ends in one never damages.
    guards: tuple[Box, ...] = ()
    notches: tuple[Notch, ...] = ()
    #: Sites in a hole have no bonds.
    holes: tuple[Disc, ...] = ()
    #: A bond with both ends in one aggregate is stiffer and never damages; one that leaves an
    #: aggregate has `interface_strength` times the strength of the others.
    aggregates: tuple[Disc, ...] = ()
    aggregate_stiffness: float = 1.0
    interface_strength: float = 1.0
    #: Only bonds with their midpoint within this of a notch's column, or else of midspan, damage.
    damage_half_width: float = np.inf
    structure: Any = None

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.length + 1, self.height + 1, origin=(-self.length / 2, 0.0))

    @property
    def anchors(self) -> Ints:
        """The sites of the pin, the roller and then the loads."""
        loads = self.height * self.grid.columns + np.array(self.load_columns)
        return np.array([0, self.length, *loads])

    def has(self, bonds: Ints) -> Mask:
        """Which of these ids, whose first ends are sites, name a bond of the beam."""
        i, j = self.grid.indices(bonds >> 2)
        di, dj = (steps[bonds & 3] for steps in DIRECTIONS.T)
        exists = Box(0, self.length, 0, self.height).holds(i + di, j + dj)
        for notch in self.notches:
            exists &= (i != notch.column) | (di == 0) | (2 * j + dj >= 2 * notch.depth)
        if self.holes:
            exists[exists] = ~self.in_hole(self.ends(bonds[exists])).any(axis=0)
        return exists

    def bonds_from(self, sites: Ints) -> Ints:
        """The bonds whose first end is among `sites`, in their order."""
        bonds = (4 * sites[:, None] + np.arange(4)).ravel()
        return bonds[self.has(bonds)]

    def bonds_at(self, sites: Ints) -> Ints:
        """The bonds with either end among `sites`, by increasing id."""
        behind = sites[:, None] - self.grid.number(*DIRECTIONS.T)
        firsts = distinct(np.append(behind, sites))
        bonds = self.bonds_from(firsts[(firsts >= 0) & (firsts < self.site_count)])
        return bonds[np.isin(self.ends(bonds), sites).any(axis=0)]

    @property
    def site_count(self) -> int:
        return self.grid.columns * self.grid.rows

    def ends(self, bonds: Ints) -> Ints:
        """The first and the second site of each bond, (2, bonds)."""
        first = bonds >> 2
        return np.stack([first, first + self.grid.number(*DIRECTIONS.T)[bonds & 3]])

    def in_line(self, bonds: Ints) -> Ints:
        """The id before each along its line, its own and the one after it, (3, bonds)."""
        return bonds + np.outer([-4, 0, 4], self.grid.number(*DIRECTIONS.T)[bonds & 3])

    def vectors(self, bonds: Ints) -> Floats:
        """From the first end to the second, (bonds, 2)."""
        return DIRECTIONS.astype(float)[bonds & 3]

    def in_hole(self, sites: Ints) -> Mask:
        return self._holes[sites] > 0 if self.holes else np.zeros(sites.shape, dtype=bool)

    def aggregate(self, sites: Ints) -> Ints:
        """The aggregate that holds each site, counted from 1; 0 for the matrix."""
        return self._aggregates[sites] if self.aggregates else np.zeros_like(sites)

    def material(self, bonds: Ints) -> tuple[Floats, Floats]:
        """Each bond's EA, and its strength over the law's: infinite if it never damages."""
        ends = self.ends(bonds)
        stiffness, strength = np.ones(len(bonds)), np.ones(len(bonds))
        if self.aggregates:
            first, second = self.aggregate(ends)
            strength[first != second] = self.interface_strength
            within = (first == second) & (first > 0)
            stiffness[within], strength[within] = self.aggregate_stiffness, np.inf
        i, j = self.grid.indices(ends)
        for box in self.padding:
            within = box.holds(i, j).all(axis=0)
            stiffness[within], strength[within] = self.padding_stiffness, np.inf
        for box in self.guards:
            strength[box.holds(i, j).all(axis=0)] = np.inf
        if np.isfinite(self.damage_half_width):
            strength[self.off_centre(bonds) > self.damage_half_width] = np.inf
        return stiffness, strength

    def off_centre(self, bonds: Ints) -> Floats:
        """How far along the beam each bond's midpoint is from the nearest notch, or midspan."""
        columns = [notch.column for notch in self.notches] or [self.length // 2]
        i, _ = self.grid.indices(self.ends(bonds))
        return np.abs(i.mean(axis=0) - np.array(columns)[:, None]).min(axis=0)

    @cached_property
    def _holes(self) -> Ints:
        return paint(self.holes, self.grid)

    @cached_property
    def _aggregates(self) -> Ints:
        return paint(self.aggregates, self.grid)
